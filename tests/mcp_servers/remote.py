"""A real MCP server on streamable HTTP, in a thread of the test, that notes what it is sent."""

import socket
import threading

import uvicorn
from mcp.server.mcpserver import Context, MCPServer
from mcp_types import ToolAnnotations

from tests.harness.waiting import eventually


class RemoteServer:
    """Each named tool answers `<label>: <text>`. The tool `wipe` is destructive."""

    def __init__(self, *tools, label="remote", sse=False):
        self.headers = []
        """Those of every request."""
        self.calls = []
        self.meta = None
        """The `_meta` of the last call."""
        self.refusal = None
        """A response that every request then gets."""
        self._label, self._is_sse = label, sse
        self._mcp = MCPServer(label, log_level="CRITICAL")
        for name in tools:
            self._add(name)

    def _add(self, name):
        hints = ToolAnnotations(destructive_hint=name == "wipe")

        @self._mcp.tool(name=name, annotations=hints, structured_output=False)
        async def answer(context: Context, text: str = "") -> str:
            self.meta = dict(context.request_context.meta or {})
            self.calls.append(name)
            return f"{self._label}: {text}"

    def __enter__(self):
        app = (
            self._mcp.sse_app(sse_path="/mcp") if self._is_sse else self._mcp.streamable_http_app()
        )

        async def noting(scope, receive, send):
            if scope["type"] == "http":
                self.headers.append({k.decode(): v.decode() for k, v in scope["headers"]})
            await (self.refusal or app)(scope, receive, send)

        listener = socket.create_server(("127.0.0.1", 0))
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.url = f"http://127.0.0.1:{listener.getsockname()[1]}/mcp"
        self._server = uvicorn.Server(
            uvicorn.Config(noting, log_config=None, timeout_graceful_shutdown=0, ws="none")
        )
        self._thread = threading.Thread(target=self._server.run, args=([listener],), daemon=True)
        self._thread.start()
        eventually(lambda: self._server.started)
        return self

    def __exit__(self, *_):
        self._server.should_exit = True
        self._thread.join()
