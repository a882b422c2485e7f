"""The provider itself: it matches each request to a script, checks it and plays the reply."""

import asyncio
import json
import traceback
from pathlib import Path

from tests.stand_ins.gate import Gate
from tests.stand_ins.loopback import LoopbackServer

from .anthropic import Anthropic
from .gemini import Gemini
from .local import LlamaCpp, LocalServer, Ollama, Vllm
from .openai import OpenAI
from .options import check_options
from .replies import Drop, Recording, Refuse, Say, Truncate, events_in
from .responses import Responses
from .rules import Malformed
from .script import DEFAULT_TITLE, MARKER, Script, asks_for_title

_EVENT_STREAM = {"content-type": "text/event-stream; charset=utf-8"}
_NO_SCRIPT = Refuse(400, "The stand-in has no script whose marker is in this request.")


class Provider(LoopbackServer):
    def __init__(self):
        super().__init__()
        self.refusals = []
        """Why each malformed request was refused, and any error in a test's own reply."""
        self._scripts = {}
        self._local = {"ollama": Ollama(), "vllm": Vllm(), "llama.cpp": LlamaCpp()}
        self._formats = {
            "/v1/messages": Anthropic("stand-in-anthropic-key"),
            "/v1/chat/completions": OpenAI("stand-in-openai-key"),
            "/v1/responses": Responses("stand-in-openai-key"),
            "/v1beta/models/": Gemini("stand-in-google-key"),
            **{f"/{name}/v1/chat/completions": server for name, server in self._local.items()},
        }

    @property
    def environment(self):
        return {
            "ANTHROPIC_BASE_URL": self.url,
            "ANTHROPIC_API_KEY": self._format_at("/v1/messages").key,
            "OPENAI_BASE_URL": f"{self.url}/v1",
            "OPENAI_API_KEY": self._format_at("/v1/chat/completions").key,
            "GOOGLE_GEMINI_BASE_URL": self.url,
            "GOOGLE_API_KEY": self._format_at("/v1beta/models/").key,
            "OLLAMA_BASE_URL": f"{self.url}/ollama/v1",
            "VLLM_BASE_URL": f"{self.url}/vllm/v1",
        }

    def script(self, *replies, title=None, then=None):
        """Replies are used in order, and `then` after them. Each may be `(request) -> reply`."""
        script = Script(replies, title, then)
        self._scripts[script.marker.encode()] = script
        return script

    async def answer(self, exchange):
        if (description := self._describe(exchange)) is not None:
            headers = {"content-type": "application/json"}
            exchange.respond(200, headers, json.dumps(description).encode())
            return
        wire = self._format_at(exchange.path)
        if wire is None:
            self.refusals.append(f"Nothing is served at {exchange.path}.")
            exchange.respond(404, {}, b"")
            return
        try:
            request, reply = self._choose_reply(wire, exchange)
            if callable(reply):
                # In a thread, so that a test's function may block without holding up the others.
                reply = await asyncio.to_thread(reply, request)
            await _play(reply, wire, request, exchange)
        except Exception:
            self.refusals.append(f"The reply could not be played: {traceback.format_exc()}")
            exchange.drop()

    def _describe(self, exchange):
        """What a server says of its models. OpenAI's list gives no windows."""
        name, _, route = exchange.path.removeprefix("/").partition("/")
        if name in self._local:
            return self._local[name].describe(route, exchange.body)
        return {"object": "list", "data": []} if exchange.path == "/v1/models" else None

    def _format_at(self, path):
        return next((wire for at, wire in self._formats.items() if path.startswith(at)), None)

    def _script_in(self, body):
        """The script of the first marker: later ones may be quoted in a tool's input or output."""
        scripts = (self._scripts.get(match[0]) for match in MARKER.finditer(body))
        return next(filter(None, scripts), None)

    def _choose_reply(self, wire, exchange):
        if not wire.accepts_key(exchange.headers):
            return None, Refuse(401, "The API key is not valid.")
        script = self._script_in(exchange.body)
        try:
            request = wire.read(exchange, json.loads(exchange.body))
            if script:
                script.record(request)
            wire.check(request)
            if not isinstance(wire, LocalServer):
                check_options(request)
        except (Malformed, AttributeError, LookupError, TypeError, ValueError) as error:
            reason = str(error) if isinstance(error, Malformed) else f"Invalid body: {error!r}"
            self.refusals.append(f"{wire.api}: {reason}")
            return None, Refuse(400, reason)
        if isinstance(wire, LocalServer) and (overflow := wire.fit(request)):
            return request, overflow
        if script:
            return request, script.take_reply(request)
        return request, DEFAULT_TITLE if asks_for_title(request) else _NO_SCRIPT


async def _play(reply, wire, request, exchange):
    match reply:
        case Refuse():
            headers = {"content-type": "application/json"}
            if reply.retry_after is not None:
                headers["retry-after"] = reply.retry_after
            exchange.respond(
                reply.status, headers, json.dumps(reply.body or wire.error(reply)).encode()
            )
        case Recording():
            stream = await asyncio.to_thread(Path(reply.path).read_bytes)
            wire.learn_signatures(list(events_in(stream)))
            exchange.respond(200, _EVENT_STREAM, stream)
        case Say():
            exchange.start(200, _EVENT_STREAM)
            await _stream(wire.frames(reply, request.model), exchange)
        case _:
            raise TypeError(f"{reply!r} is not a reply.")


async def _stream(frames, exchange):
    # The frames between two pauses go out in one write, which keeps a long answer cheap.
    ready = []
    for frame in frames:
        if isinstance(frame, str):
            ready.append(frame.encode())
            continue
        exchange.send(ready)
        ready.clear()
        match frame:
            case Gate():
                await frame.hold()
            case Drop():
                exchange.drop()
                return
            case Truncate():
                break
            case _:
                raise TypeError(f"{frame!r} is not a part of an answer.")
    exchange.send(ready)
    exchange.end()
