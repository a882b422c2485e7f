import json

import httpx2
import pytest

from activities.models.call_indexes import NumberedCalls


def piece(index=None, call_id=None, name=None, arguments=None):
    fields = {"index": index, "id": call_id, "function": {"name": name, "arguments": arguments}}
    return {key: value for key, value in fields.items() if value is not None}


async def rewritten(events):
    return b"".join([it async for it in NumberedCalls(httpx2.ByteStream(events))])


async def calls_from(pieces):
    """Joined by their index, as a client joins them."""
    chunks = ({"choices": [{"delta": {"tool_calls": [it]}}]} for it in pieces)
    events = await rewritten("".join(f"data: {json.dumps(it)}\r\n\r\n" for it in chunks).encode())
    calls = {}
    for event in events.split(b"\r\n\r\n")[:-1]:
        [it] = json.loads(event.removeprefix(b"data: "))["choices"][0]["delta"]["tool_calls"]
        name, arguments = calls.get(it["index"], ("", ""))
        more = it["function"]
        calls[it["index"]] = name + (more.get("name") or ""), arguments + (more["arguments"] or "")
    return list(calls.values())


@pytest.mark.parametrize(
    "pieces",
    [
        [piece(0, "a", "echo", "{1}"), piece(0, "b", "echo", "{2}")],
        [piece(None, "a", "echo", "{1}"), piece(None, "b", "echo", "{"), piece(arguments="2}")],
        [piece(0, None, "echo", "{1}"), piece(0, None, "echo", "{2}")],
        [piece(0, "a", "echo", "{1}"), piece(1, "a", "echo", "{2}")],
        [piece(0, "a", "echo", "{"), piece(0, "b", "echo", "{2}"), piece(0, "a", None, "1}")],
        [piece(0, "a", "echo", "{"), piece(1, "b", "echo", "{2}"), piece(0, None, None, "1}")],
        [piece(0, "a", "echo", "{"), piece(0, "a", "echo", "1}"), piece(1, "b", "echo", "{2}")],
        [piece(0, "a", "echo", "{"), piece(0, "x", None, "1}"), piece(1, "b", "echo", "{2}")],
        [piece(0, "a", "ec"), piece(0, None, "ho", "{1}"), piece(1, "b", "echo", "{2}")],
    ],
    ids=[
        *("same index", "no index", "no ids", "same id", "interleaved by id"),
        *("interleaved by index", "repeated name", "an id for each piece", "name in pieces"),
    ],
)
async def test_two_calls_stay_two(pieces):
    assert await calls_from(pieces) == [("echo", "{1}"), ("echo", "{2}")]


async def test_other_events_pass_untouched():
    events = b'data: {"choices": [{"delta": {"tool_calls": null}}]}\n\ndata: "tool_calls\n\n'

    assert await rewritten(events) == events
