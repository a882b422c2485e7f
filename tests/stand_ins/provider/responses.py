"""OpenAI's Responses API, as it treats a client that sends the whole conversation each time."""

import itertools
import json
import secrets
import time

from .openai import OpenAI, read_data_url
from .replies import Fail, Think, UseTool
from .request import Request, Signature, ToolCall, ToolResult, Turn
from .rules import check_transcript, require
from .schemas import check_for_openai

_ID_PREFIXES = {"message": "msg", "function_call": "fc", "reasoning": "rs"}
_FEWEST_OUTPUT_TOKENS = 16


class Responses:
    api = "openai-responses"
    accepts_key = OpenAI.accepts_key
    error = OpenAI.error

    def __init__(self, key):
        self.key = key
        self._encrypted = set()
        self._item_after = {}
        """By the id of a reasoning item. None if the response ended with that item."""
        self._reasoning_before = {}

    def read(self, exchange, body):
        system, turns = [body["instructions"]] if body.get("instructions") else [], []
        for item in body["input"]:
            role, blocks = _read_item(item)
            if role in ("system", "developer"):
                system += blocks
            elif role == "assistant" and blocks and turns and turns[-1].role == role:
                turns[-1].blocks.extend(blocks)  # one answer is several items
            else:
                turns.append(Turn(role, blocks))
        return Request(
            api=self.api,
            model=body["model"],
            system="\n\n".join(system),
            tools=[tool["name"] for tool in body.get("tools", ())],
            turns=turns,
            body=body,
            headers=exchange.headers,
            disconnected=exchange.disconnected,
        )

    def check(self, request):
        body = request.body
        require(body.get("stream"), "The stand-in answers only streaming requests.")
        require("previous_response_id" not in body, "The stand-in stores no responses.")
        require(
            body.get("max_output_tokens", _FEWEST_OUTPUT_TOKENS) >= _FEWEST_OUTPUT_TOKENS,
            f"max_output_tokens must be at least {_FEWEST_OUTPUT_TOKENS}.",
        )
        check_for_openai(body.get("tools", ()))
        check_transcript(request, name_pattern=r"[a-zA-Z0-9_-]{1,64}", id_pattern=r".{1,64}")
        for signature in request.blocks(Signature):
            require(
                signature.value in self._encrypted,
                "A reasoning item lacks this server's signature, its encrypted_content.",
            )
        self._check_ids(body["input"])

    def _check_ids(self, items):
        ids = [item.get("id") for item in items]
        for item, before, after in zip(items, [None, *ids], [*ids[1:], None], strict=False):
            if (item_id := item.get("id")) is None:
                continue
            prefix = _ID_PREFIXES[item.get("type", "message")]
            require(item_id.startswith(prefix), f"The id {item_id!r} must begin with {prefix!r}.")
            require(ids.count(item_id) == 1, f"Duplicate item {item_id!r}.")
            if item_id in self._item_after:
                require(
                    after and after == self._item_after[item_id],
                    f"The reasoning item {item_id!r} lacks its following item.",
                )
            require(
                self._reasoning_before.get(item_id, before) == before,
                f"The item {item_id!r} lacks its reasoning item.",
            )

    def learn_signatures(self, events):
        self._note([it["item"] for it in events if it["type"] == "response.output_item.done"])

    def _note(self, output):
        for item, following in itertools.zip_longest(output, output[1:]):
            if item["type"] == "reasoning":
                self._encrypted.add(item.get("encrypted_content"))
                self._item_after[item["id"]] = following and following["id"]
                if following:
                    self._reasoning_before[following["id"]] = item["id"]

    def frames(self, say, model):
        numbers = itertools.count()
        for event in self._events(say, model):
            if isinstance(event, dict):
                data = json.dumps({**event, "sequence_number": next(numbers)})
                yield f"event: {event['type']}\ndata: {data}\n\n"
            else:
                yield event

    def _events(self, say, model):
        response = {
            "id": f"resp_{secrets.token_hex(24)}",
            "object": "response",
            "created_at": int(time.time()),
            "model": model,
            "status": "in_progress",
            "output": [],
            "usage": None,
        }
        yield _event("created", response=response)
        yield _event("in_progress", response=response)
        output, ending = [], {"status": "completed"}
        if say.finish:
            reason = say.stop_reason(
                answered=None, used_tool=None, length="max_output_tokens", refusal="content_filter"
            )
            ending = {"status": "incomplete", "incomplete_details": {"reason": reason}}
        for is_item, parts in itertools.groupby(
            say.parts, lambda it: isinstance(it, Think | UseTool | Fail)
        ):
            if not is_item:
                yield from _message(output, parts)
                continue
            for part in parts:
                if isinstance(part, Fail):
                    error = part.code and {"code": part.code, "message": part.message}
                    yield _event("failed", response=response | {"status": "failed", "error": error})
                    return
                yield from (_reasoning if isinstance(part, Think) else _call)(output, part)
        self._note(output)
        usage = {
            "input_tokens": say.input_tokens,
            "input_tokens_details": {"cached_tokens": say.cached_tokens},
            "output_tokens": say.output_tokens,
            "output_tokens_details": {"reasoning_tokens": say.reasoning_tokens},
            "total_tokens": say.input_tokens + say.output_tokens,
        }
        results = {"output": output, "usage": usage}
        yield _event(ending["status"], response=response | ending | results)


def _event(kind, **fields):
    return {"type": f"response.{kind}", **fields}


def _new_item(output, kind, **fields):
    """The item, and the fields by which its events refer to it."""
    item = {"id": f"{_ID_PREFIXES[kind]}_{secrets.token_hex(24)}", "type": kind, **fields}
    return item, {"item_id": item["id"], "output_index": len(output)}


def _added(output, item):
    return _event("output_item.added", output_index=len(output), item=item)


def _done(output, item):
    output.append(item)
    return _event("output_item.done", output_index=len(output) - 1, item=item)


def _message(output, parts):
    """Text chunks, and the gates and breaks among them, which are passed on."""
    item, at = _new_item(output, "message", role="assistant", status="in_progress", content=[])
    at["content_index"], chunks = 0, []
    empty = {"type": "output_text", "text": "", "annotations": []}
    for part in parts:
        if not isinstance(part, str):
            yield part
            continue
        if not chunks:
            yield _added(output, item)
            yield _event("content_part.added", **at, part=empty)
        chunks.append(part)
        padding = secrets.token_hex(4)
        yield _event("output_text.delta", **at, delta=part, logprobs=[], obfuscation=padding)
    if chunks:
        whole = empty | {"text": "".join(chunks)}
        yield _event("output_text.done", **at, text=whole["text"], logprobs=[])
        yield _event("content_part.done", **at, part=whole)
        yield _done(output, item | {"status": "completed", "content": [whole]})


def _reasoning(output, thought):
    item, at = _new_item(output, "reasoning", summary=[])
    at["summary_index"] = 0
    yield _added(output, item)
    summary = [{"type": "summary_text", "text": thought.text}] if thought.text else []
    for part in summary:
        yield _event("reasoning_summary_part.added", **at, part=part | {"text": ""})
        yield _event("reasoning_summary_text.delta", **at, delta=thought.text)
        yield _event("reasoning_summary_text.done", **at, text=thought.text)
        yield _event("reasoning_summary_part.done", **at, part=part)
    yield _done(output, item | {"summary": summary, "encrypted_content": secrets.token_urlsafe(96)})


def _call(output, call):
    call_id = call.id or f"call_{secrets.token_hex(12)}"
    item, at = _new_item(
        output, "function_call", call_id=call_id, name=call.name, arguments="", status="in_progress"
    )
    yield _added(output, item)
    for fragment in call.fragments:
        yield _event("function_call_arguments.delta", **at, delta=fragment)
    arguments = "".join(call.fragments)
    yield _event("function_call_arguments.done", **at, arguments=arguments)
    yield _done(output, item | {"arguments": arguments, "status": "completed"})


def _read_item(item):
    match item.get("type", "message"):
        case "message":
            return item["role"], _read_content(item["content"], item["role"])
        case "reasoning":
            require(isinstance(item.get("summary"), list), "A reasoning item needs a summary.")
            return "assistant", [Signature(item.get("encrypted_content") or "")]
        case "function_call":
            require(isinstance(item["arguments"], str), "A call's arguments must be a string.")
            return "assistant", [ToolCall(item["call_id"], item["name"])]
        case "function_call_output":
            parts = _read_content(item["output"], "user")
            text = "".join(it for it in parts if isinstance(it, str))
            files = [it for it in parts if not isinstance(it, str)]
            return "user", [ToolResult(item["call_id"], None, text), *files]
    raise ValueError(f"Unknown item type {item['type']!r}.")


def _read_content(content, role):
    return [content] if isinstance(content, str) else [_read_part(it, role) for it in content]


def _read_part(part, role):
    prefix = "output_" if role == "assistant" else "input_"
    require(part["type"].startswith(prefix), f"The role {role} takes no {part['type']} part.")
    match part["type"]:
        case "input_image":
            return read_data_url(part["image_url"])
        case "input_file":
            require(part.get("filename"), "A file needs a filename.")
            return read_data_url(part["file_data"])
    return part["text"]
