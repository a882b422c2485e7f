"""OpenAI's chat completions."""

import base64
import itertools
import json
import secrets
import time

from .replies import Think, UseTool
from .request import Attachment, Request, Signature, ToolCall, ToolResult, Turn
from .rules import check_transcript, require
from .schemas import check_for_openai

_ERROR_CODES = {401: "invalid_api_key", 404: "model_not_found", 429: "rate_limit_exceeded"}


class OpenAI:
    api = "openai-chat"

    def __init__(self, key, reasoning_field="reasoning_content"):
        self.key = key
        self._reasoning_field = reasoning_field
        self._issued = set()
        """Reasoning has no signature in this format, so its text stands for one."""

    def accepts_key(self, headers):
        return self.key is None or headers.get("authorization") == f"Bearer {self.key}"

    def error(self, refusal):
        kind = "server_error" if refusal.status >= 500 else "invalid_request_error"
        code = refusal.code or _ERROR_CODES.get(refusal.status)
        return {"error": {"message": refusal.message, "type": kind, "param": None, "code": code}}

    def read(self, exchange, body):
        system, turns = [], []
        for message in body["messages"]:
            if message["role"] in ("system", "developer"):
                system += _read_content(message)
            elif message["role"] == "tool":
                text = "".join(_read_content(message))
                turns.append(Turn("user", [ToolResult(message["tool_call_id"], None, text)]))
            else:
                turns.append(Turn(message["role"], _read_message(message)))
        return Request(
            api=self.api,
            model=body["model"],
            system="\n\n".join(system),
            tools=[tool["function"]["name"] for tool in body.get("tools", ())],
            turns=turns,
            body=body,
            headers=exchange.headers,
            disconnected=exchange.disconnected,
        )

    def check(self, request):
        require(request.body.get("stream"), "The stand-in answers only streaming requests.")
        self.check_tools([tool["function"] for tool in request.body.get("tools", ())])
        check_transcript(request, name_pattern=r"[a-zA-Z0-9_-]{1,64}", id_pattern=r".{1,40}")
        for signature in request.blocks(Signature):
            require(self._has_issued(signature.value), "Reasoning without this server's signature.")

    def check_tools(self, functions):
        check_for_openai(functions)

    def _has_issued(self, reasoning):
        if reasoning in self._issued:
            return True
        # A client sends all the reasoning of one answer back as one text.
        for piece in sorted(self._issued, key=len, reverse=True):
            reasoning = reasoning.replace(piece, "")
        return not reasoning.strip()

    def learn_signatures(self, events):
        deltas = (choice["delta"] for event in events for choice in event.get("choices", ()))
        self._issued.add("".join(_reasoning_of(delta) for delta in deltas))

    def frames(self, say, model):
        envelope = {
            "id": f"chatcmpl-{secrets.token_hex(12)}",
            "object": "chat.completion.chunk",
            "created": int(time.time()),
            "model": model,
        }

        def chunk(finish_reason=None, **delta):
            choice = {"index": 0, "delta": delta, "finish_reason": finish_reason}
            return _event({**envelope, "choices": [choice], "usage": None})

        yield chunk(role="assistant", content=None)
        indexes = itertools.count()
        for part in say.parts:
            if isinstance(part, str):
                yield chunk(content=part)
            elif isinstance(part, Think):
                self._issued.add(part.text)
                yield chunk(**{self._reasoning_field: part.text})
            elif isinstance(part, UseTool):
                yield from (chunk(tool_calls=[it]) for it in _call_deltas(next(indexes), part))
            else:
                yield part
        yield chunk(
            say.stop_reason(
                answered="stop", used_tool="tool_calls", length="length", refusal="content_filter"
            )
        )
        usage = {
            "prompt_tokens": say.input_tokens,
            "completion_tokens": say.output_tokens,
            "total_tokens": say.input_tokens + say.output_tokens,
            "prompt_tokens_details": {"cached_tokens": say.cached_tokens},
        }
        yield _event({**envelope, "choices": [], "usage": usage})
        yield "data: [DONE]\n\n"


def _event(data):
    return f"data: {json.dumps(data)}\n\n"


def _call_deltas(position, call):
    index = position if call.index is None else call.index
    yield {
        "index": index,
        "id": call.id or f"call_{secrets.token_hex(12)}",
        "type": "function",
        "function": {"name": call.name, "arguments": ""},
    }
    for fragment in call.fragments:
        yield {"index": index, "function": {"arguments": fragment}}


def _reasoning_of(message):
    return message.get("reasoning_content") or message.get("reasoning") or ""


def _read_message(message):
    calls = message.get("tool_calls") or ()
    blocks = _read_content(message) + [ToolCall(it["id"], it["function"]["name"]) for it in calls]
    # Reasoning alone does not make a message: it still counts as empty.
    if blocks and (reasoning := _reasoning_of(message)):
        blocks.insert(0, Signature(reasoning))
    return blocks


def _read_content(message):
    content = message.get("content") or []
    return [content] if isinstance(content, str) else [_read_part(part) for part in content]


def _read_part(part):
    match part["type"]:
        case "image_url":
            return read_data_url(part["image_url"]["url"])
        case "file":
            return read_data_url(part["file"]["file_data"])
        case "input_audio":
            audio = part["input_audio"]
            return Attachment(f"audio/{audio['format']}", base64.b64decode(audio["data"]))
    return part["text"]


def read_data_url(url):
    media_type, inline, data = url.removeprefix("data:").partition(";base64,")
    if inline:
        return Attachment(media_type, base64.b64decode(data))
    return Attachment(None, url.encode())
