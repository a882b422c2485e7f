"""Reaching an MCP server by its URL: over streamable HTTP, or the older SSE transport."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any

import httpx2
import mcp_types
from mcp.client.sse import sse_client
from mcp.client.streamable_http import streamable_http_client
from mcp.shared.exceptions import MCPError

from perdure.config import McpServerConfig
from perdure.documents import dump_json
from perdure.tools.definitions import MAX_RESULT_BYTES, RESULT_TOO_LARGE


class HttpEndpoint:
    def __init__(
        self, config: McpServerConfig, make_http: Callable[[], httpx2.AsyncBaseTransport] | None
    ) -> None:
        self.last_status: int | None = None
        self.refusal: str | None = None
        """What the last answer meant, if it was an error."""
        self._config = config
        self._make_http = make_http

    @asynccontextmanager
    async def streamable(self) -> AsyncIterator[Any]:
        async with (
            self._client() as client,
            streamable_http_client(
                str(self._config.url),
                http_client=client,
                max_sse_event_size=MAX_RESULT_BYTES,
                keep_open_on_network_error=True,
            ) as streams,
        ):
            yield streams

    def sse(self) -> Any:
        return sse_client(
            str(self._config.url),
            httpx_client_factory=self._client,
            max_sse_event_size=MAX_RESULT_BYTES,
        )

    def _client(self, *_: Any, **__: Any) -> httpx2.AsyncClient:
        return httpx2.AsyncClient(
            headers={"accept-encoding": "identity", **self._config.headers},
            timeout=httpx2.Timeout(30, read=None),  # a tool's own timeout bounds its answer
            limits=httpx2.Limits(max_connections=None),
            transport=self._make_http() if self._make_http else None,
            event_hooks={"response": [self._inspect]},
        )

    async def _inspect(self, response: httpx2.Response) -> None:
        status, media_type = response.status_code, response.headers.get("content-type", "").lower()
        self.last_status, self.refusal = status, _explain(response) if response.is_error else None
        assert isinstance(response.stream, httpx2.AsyncByteStream)
        # The SDK says only "an error response", unless the body is a JSON-RPC error.
        if self.refusal and (status in (401, 403) or (status != 404 and "json" not in media_type)):
            response.headers["content-type"] = "application/json"
            response.stream = _LimitedBody(response.stream, refusal=self.refusal)
        elif not media_type.startswith("text/event-stream"):
            response.stream = _LimitedBody(response.stream)


def _explain(response: httpx2.Response) -> str:
    status, challenge = response.status_code, response.headers.get("www-authenticate", "").lower()
    if "insufficient_scope" in challenge:
        return f"its OAuth token lacks a scope that it needs (HTTP {status})"
    if status != 401:
        return f"it answered HTTP {status} {httpx2.codes.get_reason_phrase(status)}".rstrip()
    remedy = "Perdure cannot sign in by itself, so give it a token for the Authorization header"
    if "authorization" in response.request.headers:
        kind = "OAuth token" if "resource_metadata" in challenge else "credentials"
        return f"it refused the {kind} in the Authorization header, perhaps as expired (HTTP 401)"
    if "bearer" in challenge:
        return f"it wants OAuth (HTTP 401). {remedy}"
    return f"it wants OAuth or an API key (HTTP 401). {remedy}"


def is_too_large(error: MCPError) -> bool:
    """The second wording is the SDK's, for an event of a stream."""
    return (
        error.message == RESULT_TOO_LARGE or f"the {MAX_RESULT_BYTES} byte limit" in error.message
    )


class _LimitedBody(httpx2.AsyncByteStream):
    """A refusal, or too long a body, becomes a JSON-RPC error. An exception ends every call."""

    def __init__(self, source: httpx2.AsyncByteStream, refusal: str | None = None) -> None:
        self._source = source
        self._refusal = refusal

    async def __aiter__(self) -> AsyncIterator[bytes]:
        if self._refusal:
            yield _as_error(mcp_types.INTERNAL_ERROR, self._refusal)
            return
        chunks, size = [], 0
        async for chunk in self._source:
            chunks.append(chunk)
            if (size := size + len(chunk)) > MAX_RESULT_BYTES:
                chunks = [_as_error(mcp_types.PARSE_ERROR, RESULT_TOO_LARGE)]
                break
        for chunk in chunks:
            yield chunk

    async def aclose(self) -> None:
        await self._source.aclose()


def _as_error(code: int, message: str) -> bytes:
    error = {"code": code, "message": message}
    return dump_json({"jsonrpc": "2.0", "id": None, "error": error}).encode()
