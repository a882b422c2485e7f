"""Durable pipelines and tools as plain Python, and a client for a Perdure server."""

from perdure_sdk.app import App
from perdure_sdk.blocking import Client, JobHandle
from perdure_sdk.client import AsyncClient
from perdure_sdk.context import Context
from perdure_sdk.errors import (
    APIError,
    ConnectionFailed,
    IgnoredFieldsWarning,
    JobCancelled,
    JobError,
    JobFailed,
    OutcomeUnknown,
    PerdureError,
    PipelineError,
    StepFailed,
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
from perdure_sdk.tool_context import ToolContext
from perdure_sdk.worker.worker import Worker

__version__ = "0.2.0"

__all__ = [
    "APIError",
    "App",
    "AsyncClient",
    "AsyncJobHandle",
    "CallChanged",
    "Client",
    "ConnectionFailed",
    "Context",
    "Continued",
    "Done",
    "IgnoredFieldsWarning",
    "JobCancelled",
    "JobError",
    "JobFailed",
    "JobHandle",
    "OutcomeUnknown",
    "PerdureError",
    "PipelineError",
    "Reasoning",
    "StepFailed",
    "StreamEvent",
    "Superseded",
    "Text",
    "ToolContext",
    "ToolText",
    "Worker",
]
