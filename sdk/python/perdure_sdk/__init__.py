"""Durable pipelines and tools as plain Python, and a client for a Perdure server."""

from perdure_sdk.blocking import Client, JobHandle
from perdure_sdk.client import AsyncClient
from perdure_sdk.errors import (
    APIError,
    ConnectionFailed,
    IgnoredFieldsWarning,
    JobCancelled,
    JobError,
    JobFailed,
    PerdureError,
)
from perdure_sdk.handles import AsyncJobHandle
from perdure_sdk.streams import (
    CallChanged,
    Continued,
    Done,
    Reasoning,
    StreamEvent,
    Superseded,
    Text,
    ToolText,
)

__version__ = "0.2.0"

__all__ = [
    "APIError",
    "AsyncClient",
    "AsyncJobHandle",
    "CallChanged",
    "Client",
    "ConnectionFailed",
    "Continued",
    "Done",
    "IgnoredFieldsWarning",
    "JobCancelled",
    "JobError",
    "JobFailed",
    "JobHandle",
    "PerdureError",
    "Reasoning",
    "StreamEvent",
    "Superseded",
    "Text",
    "ToolText",
]
