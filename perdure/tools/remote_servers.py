"""Connections to the MCP servers that users have named. Each is kept open while it is in use."""

import asyncio
import time
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass

import httpx2

from perdure.background import cancel_all
from perdure.config import McpServerConfig
from perdure.errors import Unavailable
from perdure.tools.definitions import MAX_RESULT_BYTES
from perdure.tools.mcp_server import McpServer
from perdure.url_guard import LimitedStream, UrlGuard

_STARTUP_SECONDS = 10
_IDLE_SECONDS = 60


@dataclass(frozen=True)
class RemoteAddress:
    name: str
    url: str
    headers: tuple[tuple[str, str], ...]
    owner: str
    """Keeps two assets from sharing a session, and whatever state the server keeps in it."""


@dataclass
class _Connection:
    server: McpServer
    users: int = 0
    used_at: float = 0


class RemoteServers:
    def __init__(self, guard: UrlGuard) -> None:
        self._guard = guard
        self._connections: dict[RemoteAddress, _Connection] = {}
        self._keepers: set[asyncio.Task[None]] = set()

    @asynccontextmanager
    async def use(self, address: RemoteAddress) -> AsyncIterator[McpServer]:
        """Once the first attempt to connect has ended, either way."""
        connection = self._connections.get(address) or self._open(address)
        connection.users += 1
        try:
            await connection.server.tried.wait()
            yield connection.server
        finally:
            connection.users -= 1
            connection.used_at = time.monotonic()

    async def close(self) -> None:
        await cancel_all(list(self._keepers))

    def _open(self, address: RemoteAddress) -> _Connection:
        # Unvalidated, since validation would fill in `${NAME}` from the server's environment.
        config = McpServerConfig.model_construct(
            url=address.url,
            headers=_identity(dict(address.headers)),
            startup_seconds=_STARTUP_SECONDS,
        )
        server = McpServer(address.name, config, lambda: None, lambda: _Guarded(self._guard))
        connection = self._connections[address] = _Connection(server)
        keeper = asyncio.create_task(self._keep(address, connection))
        self._keepers.add(keeper)
        keeper.add_done_callback(self._keepers.discard)
        return connection

    async def _keep(self, address: RemoteAddress, connection: _Connection) -> None:
        async with connection.server.connected():
            try:
                while True:
                    await asyncio.sleep(_IDLE_SECONDS / 4)
                    idle = time.monotonic() - connection.used_at
                    if not connection.users and idle > _IDLE_SECONDS:
                        return
            finally:
                del self._connections[address]


def _identity(headers: Mapping[str, str]) -> dict[str, str]:
    return {**headers, "accept-encoding": "identity"}


class _Guarded(httpx2.AsyncBaseTransport):
    """Checks the address of every request, and bounds every answer. It serves one host."""

    def __init__(self, guard: UrlGuard) -> None:
        self._guard = guard
        self._transport = httpx2.AsyncHTTPTransport(limits=httpx2.Limits(max_connections=None))

    async def handle_async_request(self, request: httpx2.Request) -> httpx2.Response:
        *others, last = await self._guard.addresses(request.url)
        for address in others:
            try:
                return await self._send(request, str(address))
            except (httpx2.ConnectError, httpx2.ConnectTimeout):
                continue
        return await self._send(request, str(last))

    async def aclose(self) -> None:
        await self._transport.aclose()

    async def _send(self, request: httpx2.Request, address: str) -> httpx2.Response:
        pinned = httpx2.Request(
            request.method,
            request.url.copy_with(host=address),
            headers=request.headers,
            stream=request.stream,
            extensions={**request.extensions, "sni_hostname": request.url.raw_host.decode()},
        )
        response = await self._transport.handle_async_request(pinned)
        if response.headers.get("content-encoding", "identity") != "identity":
            await response.aclose()  # a limit on its bytes would say nothing of their size
            raise Unavailable("it sent a compressed answer, which was not asked for")
        assert isinstance(response.stream, httpx2.AsyncByteStream)
        # A call's stream has its progress as well as its result, which has its own limit. The
        # stream of a GET serves the whole session, so only each of its events is bounded.
        if request.method != "GET":
            response.stream = LimitedStream(response.stream, 2 * MAX_RESULT_BYTES)
        return response
