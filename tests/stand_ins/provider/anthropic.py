"""Anthropic's Messages API."""

import base64
import itertools
import json
import secrets

from .replies import Think, UseTool
from .request import Attachment, Request, Signature, ToolCall, ToolResult, Turn
from .rules import check_transcript, check_user_is_first, require
from .schemas import check_for_anthropic

_ERROR_TYPES = {
    401: "authentication_error",
    402: "billing_error",
    403: "permission_error",
    404: "not_found_error",
    413: "request_too_large",
    429: "rate_limit_error",
    529: "overloaded_error",
}


class Anthropic:
    api = "anthropic"

    def __init__(self, key):
        self.key = key
        self._issued = set()

    def accepts_key(self, headers):
        return headers.get("x-api-key") == self.key or (
            headers.get("authorization") == f"Bearer {self.key}"
        )

    def error(self, refusal):
        general = "api_error" if refusal.status >= 500 else "invalid_request_error"
        kind = refusal.code or _ERROR_TYPES.get(refusal.status, general)
        return {"type": "error", "error": {"type": kind, "message": refusal.message}}

    def read(self, exchange, body):
        system, turns = _listed(body.get("system")), []
        for message in body["messages"]:
            role, content = message["role"], _listed(message["content"])
            if role == "system":
                system = system + content
                continue
            blocks = [read for block in content for read in _read_block(block)]
            # The API joins neighbouring messages of one role.
            if blocks and turns and turns[-1].role == role and turns[-1].blocks:
                turns[-1].blocks.extend(blocks)
            else:
                turns.append(Turn(role, blocks))
        return Request(
            api=self.api,
            model=body["model"],
            system=_text_of(system),
            tools=[tool["name"] for tool in body.get("tools", ())],
            turns=turns,
            body=body,
            headers=exchange.headers,
            disconnected=exchange.disconnected,
        )

    def check(self, request):
        body = request.body
        require(body.get("stream"), "The stand-in answers only streaming requests.")
        require(body.get("max_tokens", 0) >= 1, "max_tokens must be at least 1.")
        check_transcript(
            request, name_pattern=r"[a-zA-Z0-9_-]{1,128}", id_pattern=r"[a-zA-Z0-9_-]+"
        )
        check_user_is_first(request)
        for tool in body.get("tools", ()):
            check_for_anthropic(tool["name"], tool["input_schema"])
        for signature in request.blocks(Signature):
            require(signature.value in self._issued, "Invalid signature in a thinking block.")

        blocks = list(_every_block(body))
        for block in blocks:
            if block["type"] == "text":
                require(block["text"].strip(), "Text blocks must contain non-whitespace text.")
        marked = sum(
            bool(it.get("cache_control")) for it in [body, *body.get("tools", ()), *blocks]
        )
        require(marked <= 4, f"At most 4 blocks may have cache_control. Found {marked}.")

    def learn_signatures(self, events):
        for event in events:
            holder = event.get("delta") or event.get("content_block") or {}
            if signature := holder.get("signature") or holder.get("data"):
                self._issued.add(signature)

    def frames(self, say, model):
        usage = {
            "input_tokens": say.input_tokens - say.cached_tokens,
            "cache_creation_input_tokens": 0,
            "cache_read_input_tokens": say.cached_tokens,
        }
        message = {
            "id": f"msg_{secrets.token_hex(12)}",
            "type": "message",
            "role": "assistant",
            "model": model,
            "content": [],
            "stop_reason": None,
            "stop_sequence": None,
            "usage": {**usage, "output_tokens": 1},
        }
        yield _event("message_start", message=message)
        yield from self._content(say.parts)
        reason = say.stop_reason(
            answered="end_turn", used_tool="tool_use", length="max_tokens", refusal="refusal"
        )
        yield _event(
            "message_delta",
            delta={"stop_reason": reason, "stop_sequence": None},
            usage={**usage, "output_tokens": say.output_tokens},
        )
        yield _event("message_stop")

    def _content(self, parts):
        indexes = itertools.count()
        text_index = None
        for part in parts:
            if isinstance(part, str):
                if text_index is None:
                    text_index = next(indexes)
                    yield _start(text_index, type="text", text="")
                yield _delta(text_index, type="text_delta", text=part)
            elif isinstance(part, Think | UseTool):
                if text_index is not None:
                    yield _event("content_block_stop", index=text_index)
                    text_index = None
                yield from self._whole_block(next(indexes), part)
            else:
                yield part
        if text_index is not None:
            yield _event("content_block_stop", index=text_index)

    def _whole_block(self, index, part):
        if isinstance(part, Think):
            signature = base64.b64encode(secrets.token_bytes(48)).decode()
            self._issued.add(signature)
            yield _start(index, type="thinking", thinking="", signature="")
            yield _delta(index, type="thinking_delta", thinking=part.text)
            yield _delta(index, type="signature_delta", signature=signature)
        else:
            call_id = part.id or f"toolu_{secrets.token_hex(12)}"
            yield _start(index, type="tool_use", id=call_id, name=part.name, input={})
            for fragment in part.fragments:
                yield _delta(index, type="input_json_delta", partial_json=fragment)
        yield _event("content_block_stop", index=index)


def _event(kind, **fields):
    return f"event: {kind}\ndata: {json.dumps({'type': kind, **fields})}\n\n"


def _start(index, **block):
    return _event("content_block_start", index=index, content_block=block)


def _delta(index, **delta):
    return _event("content_block_delta", index=index, delta=delta)


def _listed(content):
    if not content:
        return []
    return [{"type": "text", "text": content}] if isinstance(content, str) else content


def _text_of(blocks):
    return "\n\n".join(block["text"] for block in blocks if block["type"] == "text")


def _every_block(body):
    yield from _listed(body.get("system"))
    for message in body["messages"]:
        for block in _listed(message["content"]):
            yield block
            if block["type"] == "tool_result" and isinstance(block.get("content"), list):
                yield from block["content"]


def _read_block(block):
    match block["type"]:
        case "text":
            yield block["text"]
        case "thinking":
            yield Signature(block.get("signature", ""))
        case "redacted_thinking":
            yield Signature(block["data"])
        case "tool_use":
            require(isinstance(block["input"], dict), "A tool_use input must be an object.")
            yield ToolCall(block["id"], block["name"])
        case "tool_result":
            content = _listed(block.get("content"))
            yield ToolResult(block["tool_use_id"], None, _text_of(content))
            yield from (_attachment(inner["source"]) for inner in content if "source" in inner)
        case "image" | "document":
            yield _attachment(block["source"])


def _attachment(source):
    if source["type"] == "base64":
        return Attachment(source["media_type"], base64.b64decode(source["data"]))
    return Attachment(source.get("media_type"), source.get("data", source.get("url", "")).encode())
