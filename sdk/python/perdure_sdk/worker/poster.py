"""Posts reports at the least cost in CPU, since a chain of steps waits for one at every step."""

import asyncio
import contextlib
import http.client
import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any
from urllib.parse import urlsplit

from perdure_sdk.connection import Connection

_JSON = {"content-type": "application/json"}
_TIMEOUT_SECONDS = 40
_KEEP_ALIVE_SECONDS = 2


class Poster:
    """Tries `http.client`, which takes a third of httpx2's time, on a server on this machine.

    Reports may be sent twice, so whatever fails that way goes through `connection`, which knows
    proxies, TLS and the server's errors. Post one at a time.
    """

    def __init__(self, connection: Connection, path: str) -> None:
        self._connection = connection
        self._path = path
        self._address = urlsplit(connection.url + path)
        self._http = http.client.HTTPConnection(
            str(self._address.hostname), self._address.port or 80, timeout=_TIMEOUT_SECONDS
        )
        self._thread = ThreadPoolExecutor(1, "perdure-reports")
        self._used_at = 0.0

    async def post(self, body: bytes) -> Any:
        if self._connection.is_local_http:
            loop = asyncio.get_running_loop()
            if reply := await loop.run_in_executor(self._thread, self._post_directly, body):
                return reply
        return await self._connection.send("POST", self._path, content=body, headers=_JSON)

    def close(self) -> None:
        if open_socket := self._http.sock:
            with contextlib.suppress(OSError):
                open_socket.shutdown(socket.SHUT_RDWR)  # wakes the thread if it awaits a reply
        self._thread.submit(self._http.close)
        self._thread.shutdown(wait=False)

    def _post_directly(self, body: bytes) -> Any:
        """None if it did not work."""
        if time.monotonic() - self._used_at > _KEEP_ALIVE_SECONDS:
            self._http.close()  # the server may have closed its end
        try:
            self._http.request("POST", self._address.path, body, self._connection.headers | _JSON)
            response = self._http.getresponse()
            content = response.read()
            self._used_at = time.monotonic()
            return json.loads(content) if response.status == 200 else None
        except (OSError, ValueError, http.client.HTTPException):
            self._http.close()
            return None
