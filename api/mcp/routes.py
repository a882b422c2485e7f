"""MCP over streamable HTTP, and its discovery."""

from typing import Any, Literal

from fastapi import APIRouter, Request, Response
from mcp.server.streamable_http_manager import StreamableHTTPSessionManager
from starlette.types import Receive, Scope, Send

from api.access import ANYONE, USER
from api.long_polls import while_serving
from api.mcp import server
from api.mcp.base import Asker
from api.mcp.tools import TOOLS
from api.replies import CamelReply
from api.routing import ProtocolRoute, services_of
from perdure import __version__
from perdure.documents import MAX_DOCUMENT_BYTES
from perdure.errors import PerdureError

_SERVER_ERROR = -32000


class McpRoute(ProtocolRoute):
    def error_body(self, error: PerdureError, status: int) -> Any:
        problem = {"code": _SERVER_ERROR, "message": str(error)}
        return {"jsonrpc": "2.0", "id": None, "error": problem}


router = APIRouter(
    tags=["MCP"],
    route_class=McpRoute,
    generate_unique_id_function=lambda route: f"mcp_{route.name}",
)


class ToolSummary(CamelReply):
    name: str
    description: str


class Discovery(CamelReply):
    name: str = server.NAME
    version: str = __version__
    description: str = server.INSTRUCTIONS
    url: str
    transport: Literal["streamable-http"] = "streamable-http"
    authentication: Literal["bearer"] = "bearer"
    tools: list[ToolSummary]


class Discoveries(CamelReply):
    servers: list[Discovery]


class _Exchange(Response):
    """Hands the request, with its body unread, to the SDK."""

    def __init__(self, request: Request) -> None:
        super().__init__()
        self._request = request

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = self._request
        with while_serving(request) as is_closing:
            manager = StreamableHTTPSessionManager(
                server.server_for(Asker(request, is_closing)),
                stateless=True,
                json_response=True,
                json_cancel_on_disconnect=True,
                max_request_body_size=MAX_DOCUMENT_BYTES,
            )
            async with manager.run():
                await manager.handle_request(scope, receive, send)


@router.post("/mcp", openapi_extra=USER)
async def exchange(request: Request) -> Response:
    """JSON-RPC, for an MCP client. Each tool needs its own scope."""
    return _Exchange(request)


@router.get("/mcp", response_model=Discovery, openapi_extra=ANYONE)
async def describe(request: Request) -> Discovery | Response:
    """What this server offers. An MCP client that asks for a stream here gets 405."""
    if "text/event-stream" in request.headers.get("accept", ""):
        return Response(status_code=405, headers={"Allow": "POST"})
    return _discovery(request)


@router.get("/mcps", openapi_extra=ANYONE)
async def list_servers(request: Request) -> Discoveries:
    return Discoveries(servers=[_discovery(request)])


def _discovery(request: Request) -> Discovery:
    base = services_of(request).settings.public_url or str(request.base_url).rstrip("/")
    tools = [ToolSummary.model_validate(server.describe_tool(name)) for name in TOOLS]
    return Discovery(url=f"{base}/mcp", tools=tools)
