"""Durable pipelines and tools as plain Python, and a client for a Perdure server."""

from perdure_sdk.errors import APIError, ConnectionFailed, IgnoredFieldsWarning, PerdureError

__version__ = "0.2.0"

__all__ = [
    "APIError",
    "ConnectionFailed",
    "IgnoredFieldsWarning",
    "PerdureError",
]
