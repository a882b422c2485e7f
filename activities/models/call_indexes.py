"""Telling streamed tool calls apart in OpenAI's chat format.

Clients join a call's pieces by their `index`. Some servers give every call the index 0, or none,
and some repeat the name in every piece. So calls are numbered afresh before the SDK sees them.
"""

import contextlib
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Any

import httpx2
from pydantic_core import from_json, to_json

_MARK = b'"tool_calls"'
_DATA = b"data:"


@dataclass
class _Call:
    number: int
    id: str | None
    name: str = ""
    last_character: str = ""
    """Of its arguments so far."""


class NumberedCalls(httpx2.AsyncByteStream):
    def __init__(self, whole_events: httpx2.AsyncByteStream) -> None:
        self._source = whole_events
        self._events = self._read()
        self._count = 0
        self._latest: dict[int | None, _Call] = {}
        self._by_id: dict[tuple[int | None, str | None], _Call] = {}

    def __aiter__(self) -> AsyncIterator[bytes]:
        return self._events  # the same one, since an SDK may come back to drain it

    async def aclose(self) -> None:
        await self._source.aclose()

    async def _read(self) -> AsyncIterator[bytes]:
        async for events in self._source:
            if _MARK in events:
                yield b"".join(map(self._rewrite, events.splitlines(keepends=True)))
            else:
                yield events

    def _rewrite(self, line: bytes) -> bytes:
        if line.startswith(_DATA) and _MARK in line:
            # A line of any other shape is for the SDK to judge.
            with contextlib.suppress(AttributeError, LookupError, TypeError, ValueError):
                data = from_json(line.removeprefix(_DATA))
                for piece in data["choices"][0]["delta"]["tool_calls"]:
                    self._number(piece)
                return b"data: " + to_json(data) + line[len(line.rstrip(b"\r\n")) :]
        return line

    def _number(self, piece: dict[str, Any]) -> None:
        index, call_id = piece.get("index"), piece.get("id") or None
        function = piece.get("function") or {}
        name, arguments = function.get("name"), (function.get("arguments") or "").strip()
        call = (call_id and self._by_id.get((index, call_id))) or self._latest.get(index)
        if call is None or (name and _begins_another(call, call_id, arguments)):
            call = self._by_id[index, call_id] = _Call(self._count, call_id)
            self._count += 1
        elif call.id:
            piece.pop("id", None)
        if name == call.name:
            del function["name"]
        else:
            call.name += name or ""
        call.last_character = arguments[-1:] or call.last_character
        self._latest[index], piece["index"] = call, call.number


def _begins_another(call: _Call, call_id: str | None, arguments: str) -> bool:
    if call_id and call.id and call_id != call.id:
        return True
    return call.last_character == "}" and arguments.startswith("{")
