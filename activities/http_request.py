"""The `http_request` tool."""

import asyncio
import contextlib
from http import HTTPStatus

from perdure.documents import JsonObject, clean_json, clean_text, dump_json, parse_json
from perdure.errors import InvalidInput
from perdure.texts.charsets import Text
from perdure.texts.reading import text_of
from perdure.tools.definitions import ConnectionLost, ToolResult
from perdure.url_guard import TIMEOUT_SECONDS, Fetched, NoAnswer, UrlGuard

_SMALL_CHARS = 64 * 1024


async def http_request(
    guard: UrlGuard, request: JsonObject, key: str, timeout: float
) -> ToolResult:
    method, body = request.get("method", "GET"), request.get("body")
    defaults = {} if method in ("GET", "HEAD") else {"idempotency-key": key}
    if body is not None and not isinstance(body, str):
        defaults["content-type"], body = "application/json", dump_json(body)
    headers = defaults | {name.lower(): value for name, value in request.get("headers", {}).items()}
    try:
        answer = await guard.fetch(
            request["url"],
            method=method,
            headers=headers,
            body=None if body is None else body.encode(),
            timeout=min(timeout, TIMEOUT_SECONDS),
        )
    except NoAnswer as error:
        raise ConnectionLost(str(error).rstrip(".")) from None
    text = await _text_in(answer)
    if len(text.content) <= _SMALL_CHARS:
        return _result_of(answer, text)
    return await asyncio.to_thread(_result_of, answer, text)


async def _text_in(answer: Fetched) -> Text:
    """An unreadable answer does not fail the call, since the request has had its effect."""
    is_whole = answer.status != HTTPStatus.PARTIAL_CONTENT
    try:
        return await text_of(answer.body, "The answer", answer.charset, is_whole=is_whole)
    except InvalidInput as error:
        content = await asyncio.to_thread(answer.body.decode, "utf-8-sig", "replace")
        return Text(content, f"{error} Bytes that are not UTF-8 are shown as U+FFFD.")


def _result_of(answer: Fetched, text: Text) -> ToolResult:
    content = clean_text(text.content)
    output = {
        "status": answer.status,
        "headers": clean_json(dict(answer.headers), "A header"),
        "content": content,
        **text.as_warning(),
    }
    if answer.media_type.endswith("json"):
        with contextlib.suppress(InvalidInput):
            output["json"] = parse_json(content, "The answer")
    problem = f"The server answered {answer.status}." if answer.status >= 400 else None
    shown = Text(content, text.warning)
    return ToolResult(output, problem, text=f"HTTP {answer.status}\n\n{shown}")
