"""Opening a session with an MCP server, over whichever transport it speaks."""

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from typing import Any

import httpx2
import mcp_types
from mcp import Client
from mcp.client.session import ClientSession, MessageHandlerFnT

from perdure.config import McpServerConfig
from perdure.documents import JsonObject
from perdure.errors import Unavailable
from perdure.tools.mcp_http import HttpEndpoint
from perdure.tools.mcp_listing import mend_page
from perdure.tools.mcp_questions import QuestionRouter, raise_if_questions
from perdure.tools.mcp_stdio import open_child


@dataclass(frozen=True)
class Listeners:
    on_end: Callable[[], None]
    """A child process has closed its output."""
    on_log: Callable[[str], None]
    on_message: MessageHandlerFnT
    on_question: QuestionRouter


@asynccontextmanager
async def open_client(
    name: str,
    config: McpServerConfig,
    listeners: Listeners,
    make_http: Callable[[], httpx2.AsyncBaseTransport] | None,
) -> AsyncIterator[Client]:
    async def read_result(message: Any, send: Callable[[Any], Awaitable[JsonObject]]) -> JsonObject:
        result = await send(message)
        session: ClientSession = message.context
        if message.method == "tools/list":
            return mend_page(name, str(session.protocol_version), result)
        if message.method in ("tools/call", "resources/read"):
            raise_if_questions(result)
        return result

    async def connect(transport: Any, mode: str = "auto") -> Client:
        client = Client(
            transport,
            mode=mode,
            cache=None,
            # The SDK would apply a tool's output schema on the event loop, however long that takes.
            validate_tool_results=False,
            message_handler=listeners.on_message,
            middleware=[read_result],
            elicitation_callback=listeners.on_question,
            elicitation_capabilities=mcp_types.ElicitationCapability(),  # forms, and no URLs
        )
        return await stack.enter_async_context(client)

    async with AsyncExitStack() as stack:
        if config.url is None:
            yield await connect(open_child(config, listeners.on_end, listeners.on_log))
        else:
            yield await _over_http(HttpEndpoint(config, make_http), config.transport, connect)


async def _over_http(
    endpoint: HttpEndpoint, transport: str | None, connect: Callable[..., Awaitable[Client]]
) -> Client:
    """With no transport named, a server that refuses a POST is tried on SSE, as MCP advises."""
    first_error: Exception | None = None
    if transport != "sse":
        try:
            return await connect(endpoint.streamable())
        except Exception as error:
            if transport or endpoint.last_status not in (400, 404, 405):
                raise
            first_error = error
    try:
        return await connect(endpoint.sse(), "legacy")  # no newer protocol runs on it
    except Exception as error:
        if first_error and endpoint.last_status not in (401, 403):
            raise first_error from None
        # The SDK's own error would quote the URL, which may hold a secret.
        raise Unavailable(endpoint.refusal) if endpoint.refusal else error from None
