"""A loopback web server with the pages that a test puts on it."""

from dataclasses import dataclass, field

from tests.stand_ins.gate import Gate
from tests.stand_ins.loopback import LoopbackServer

__all__ = ["Gate", "Website"]


@dataclass(frozen=True)
class _Page:
    body: bytes
    status: int
    headers: dict = field(default_factory=dict)
    gate: Gate | None = None


class Website(LoopbackServer):
    def __init__(self, host="127.0.0.1"):
        super().__init__(host)
        self.requests = []
        """Each has `method`, `path` (with the query), `headers`, `body` and `disconnected`."""
        self._pages = {}

    def serve(self, path, body=b"", status=200, headers=None, gate=None):
        """Answer any method and query at `path`, once `gate` is open. Returns the URL.

        A `content-length` header that overstates the body makes an answer that breaks off.
        """
        body = body.encode() if isinstance(body, str) else body
        headers = {name.lower(): value for name, value in (headers or {}).items()}
        self._pages[path.partition("?")[0]] = _Page(body, status, headers, gate)
        return self.url + path

    async def answer(self, exchange):
        self.requests.append(exchange)
        page = self._pages.get(exchange.path.partition("?")[0], _Page(b"Not found", 404))
        if page.gate:
            await page.gate.hold()
        exchange.respond(page.status, page.headers, page.body)
        if int(page.headers.get("content-length", 0)) > len(page.body):
            exchange.drop()
