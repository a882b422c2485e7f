"""The HTTP server under the stand-ins: it runs in a thread, and can break off an answer."""

import asyncio
import socket
import threading
from http.client import responses

import httptools


class Exchange:
    """One request, and the means to answer it. Header names are in lower case."""

    def __init__(self, transport):
        self.method = ""
        self.path = ""
        self.headers = {}
        self.body = b""
        self.disconnected = threading.Event()
        self.ended = False
        self._transport = transport

    def respond(self, status, headers, body):
        head = _head(status, {"content-length": len(body), **headers})
        self._transport.write(head if self.method == "HEAD" else head + body)
        self.ended = True

    def start(self, status, headers):
        self._transport.write(_head(status, {"transfer-encoding": "chunked", **headers}))

    def send(self, chunks):
        self._transport.write(b"".join(b"%x\r\n%b\r\n" % (len(c), c) for c in chunks if c))

    def end(self):
        self._transport.write(b"0\r\n\r\n")
        self.ended = True

    def drop(self):
        # A reset could discard what the client has not read yet; a close always delivers it first.
        self.ended = True
        self._transport.close()


def _head(status, headers):
    lines = [f"HTTP/1.1 {status} {responses.get(status, 'Error')}"]
    lines += [f"{name}: {value}" for name, value in headers.items()]
    return "\r\n".join([*lines, "", ""]).encode()


class _Connection(asyncio.Protocol):
    def __init__(self, answer, connections):
        self._answer = answer
        self._connections = connections
        self._parser = httptools.HttpRequestParser(self)
        self._task = None

    def connection_made(self, transport):
        self.transport = transport
        self._connections.add(self)
        # Otherwise a small write waits 40 ms for the acknowledgement of the one before it.
        transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def connection_lost(self, error):
        self._connections.discard(self)
        if self._task and not self._exchange.ended:
            self._exchange.disconnected.set()
            self._task.cancel()

    def data_received(self, data):
        try:
            self._parser.feed_data(data)
        except httptools.HttpParserError:
            self.transport.close()

    def on_message_begin(self):
        self._exchange = Exchange(self.transport)
        self._pieces = []

    def on_url(self, piece):
        self._exchange.path += piece.decode()

    def on_header(self, name, value):
        self._exchange.headers[name.decode().lower()] = value.decode(errors="replace")

    def on_body(self, piece):
        self._pieces.append(piece)

    def on_message_complete(self):
        self._exchange.method = self._parser.get_method().decode()
        self._exchange.body = b"".join(self._pieces)
        self._task = asyncio.create_task(self._answer(self._exchange))


class LoopbackServer:
    """Serves on a free port for the length of a `with` block. Subclasses write `answer`."""

    def __init__(self, host="127.0.0.1"):
        self.host = host

    async def answer(self, exchange):
        raise NotImplementedError

    def __enter__(self):
        listener = socket.create_server((self.host, 0), backlog=1024)
        self.port = listener.getsockname()[1]
        self.url = f"http://{self.host}:{self.port}"
        self._loop = asyncio.new_event_loop()
        self._stopping = asyncio.Event()
        self._thread = threading.Thread(target=self._run, args=(listener,), daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._loop.call_soon_threadsafe(self._stopping.set)
        self._thread.join()

    def _run(self, listener):
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve(listener))

    async def _serve(self, listener):
        connections = set()
        server = await self._loop.create_server(
            lambda: _Connection(self.answer, connections), sock=listener, backlog=1024
        )
        await self._stopping.wait()
        server.close()
        for connection in list(connections):
            connection.transport.abort()
