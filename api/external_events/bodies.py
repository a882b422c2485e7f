"""A callback's body as JSON, whatever the outside service chose to send."""

import asyncio
import contextlib
from collections import defaultdict
from collections.abc import AsyncGenerator, Iterable
from typing import Any
from urllib.parse import parse_qsl

from fastapi import Request
from python_multipart.multipart import parse_options_header
from starlette.formparsers import MultiPartException, MultiPartParser

from api.bodies import BODY, read_bytes
from perdure.documents import JsonObject, clean_text, parse_json
from perdure.errors import InvalidInput
from perdure.texts.charsets import codec_for, decode


async def read_callback(request: Request, limit: int) -> Any:
    """JSON as it is, a form as an object, other text as a string, and no body as null."""
    raw = await read_bytes(request, limit)
    if not raw.strip():
        return None
    named, options = parse_options_header(request.headers.get("content-type"))
    media_type, charset = named.decode("latin-1").lower(), options.get(b"charset", b"")
    if media_type == "multipart/form-data":
        return await _read_multipart(request, raw)
    return await asyncio.to_thread(_parse, raw, media_type, charset.decode("latin-1"))


def _parse(raw: bytes, media_type: str, charset: str) -> Any:
    text = decode(raw, BODY, charset).content
    if media_type.endswith("json"):
        return parse_json(text, BODY)
    # `curl -d` calls everything a form, and `fetch` calls everything plain text.
    if text.lstrip().startswith(("{", "[")):
        with contextlib.suppress(InvalidInput):
            return parse_json(text, BODY)
    if media_type != "application/x-www-form-urlencoded" or "=" not in text:
        return clean_text(text)
    codec = codec_for(charset, raw) or "utf-8"
    try:
        return _as_object(parse_qsl(text, keep_blank_values=True, encoding=codec, errors="strict"))
    except UnicodeDecodeError:
        raise InvalidInput(
            f"{BODY} is a form that is not valid {codec.upper()}. Name its charset."
        ) from None


async def _read_multipart(request: Request, raw: bytes) -> JsonObject:
    async def whole() -> AsyncGenerator[bytes, None]:
        yield raw

    parser = MultiPartParser(request.headers, whole(), max_files=0, max_part_size=len(raw))
    try:
        form = await parser.parse()
    except (MultiPartException, ValueError) as error:
        raise InvalidInput(f"{BODY} cannot be read as a form without files. {error}") from None
    return _as_object((name, str(value)) for name, value in form.multi_items())


def _as_object(fields: Iterable[tuple[str, str]]) -> JsonObject:
    """A name that is repeated gets a list."""
    values = defaultdict[str, list[str]](list)
    for name, value in fields:
        values[clean_text(name)].append(clean_text(value))
    return {name: its[0] if len(its) == 1 else its for name, its in values.items()}
