"""What one session with an MCP server offers: its own tools, and those for its resources."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import anyio
import mcp_types
from mcp import Client
from mcp.shared.dispatcher import ProgressFnT
from mcp.shared.exceptions import MCPError

from perdure.config import McpServerConfig
from perdure.documents import JsonObject
from perdure.tools.mcp_listing import list_tools
from perdure.tools.mcp_questions import Answers
from perdure.tools.mcp_resources import RESOURCE_TOOLS, call_resource_tool, resource_tools

_LOOK_AGAIN_SECONDS = 25
"""Between looks at a server that had no resources. Tools are listed far more often."""
_LOOK_SECONDS = 3


class Offer:
    def __init__(self, server: str, config: McpServerConfig, client: Client) -> None:
        self._server = server
        self._config = config
        self._client = client
        self._own_names: set[str] = set()
        self._for_resources: list[mcp_types.Tool] = []
        self._looked_at = -math.inf

    async def tools(self) -> list[mcp_types.Tool]:
        own = []
        with self._allowing_no_tools():
            own = await list_tools(self._client)
        self._own_names = {tool.name for tool in own}
        if not self._for_resources and time.monotonic() > self._looked_at + _LOOK_AGAIN_SECONDS:
            self._looked_at = time.monotonic()
            with anyio.move_on_after(_LOOK_SECONDS):
                self._for_resources = await resource_tools(self._server, self._client)
        every = own + [tool for tool in self._for_resources if tool.name not in self._own_names]
        included, excluded = self._config.include_tools, self._config.exclude_tools
        return [
            tool
            for tool in every
            if tool.name not in excluded and (included is None or tool.name in included)
        ]

    async def probe(self) -> None:
        """One request. Not a ping, which newer protocol versions lack."""
        with self._allowing_no_tools():
            await self._client.list_tools()

    async def call(
        self,
        tool: str,
        arguments: JsonObject,
        progress: ProgressFnT,
        meta: JsonObject,
        answers: Answers | None,
    ) -> mcp_types.CallToolResult:
        options: dict[str, Any] = {"meta": meta}
        if answers:
            options |= {
                "input_responses": answers.responses,
                "request_state": answers.request_state,
            }
        if tool in RESOURCE_TOOLS and tool not in self._own_names:
            return await call_resource_tool(self._client, tool, arguments, **options)
        return await self._client.call_tool(tool, arguments, progress_callback=progress, **options)

    @contextmanager
    def _allowing_no_tools(self) -> Iterator[None]:
        """A server may have only resources."""
        try:
            yield
        except MCPError as error:
            offers = self._client.server_capabilities
            has_only_resources = offers.tools is None and offers.resources is not None
            if error.code != mcp_types.METHOD_NOT_FOUND or not has_only_resources:
                raise
