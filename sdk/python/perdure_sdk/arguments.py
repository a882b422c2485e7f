"""What is recorded of a step's arguments: a digest to notice a change, and a preview for people."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from datetime import date, time, timedelta
from decimal import Decimal
from enum import Enum
from pathlib import PurePath
from typing import Any
from uuid import UUID

from pydantic import BaseModel

from perdure_sdk.values import JsonObject, clean_text

_PREVIEW_BYTES = 16_000
_SHORTENED_CHARACTERS = 200
_MAX_DEPTH = 20


@dataclasses.dataclass(frozen=True)
class Arguments:
    digest: str
    preview: JsonObject

    @classmethod
    def of(cls, arguments: Mapping[str, object]) -> "Arguments":
        plain = _plain(arguments, ())
        text = json.dumps(plain, sort_keys=True)
        digest = hashlib.blake2b(text.encode(), digest_size=16).hexdigest()
        return cls(digest, plain if len(text) <= _PREVIEW_BYTES else _shortened(plain))


def _plain(value: Any, outer: tuple[int, ...]) -> Any:
    """JSON that is the same in every process. Of an unknown object it has only the class's name."""
    if isinstance(value, Enum):
        return _plain(value.value, outer)
    if isinstance(value, str):
        return clean_text(value)
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, float):
        return value if value - value == 0 else str(value)  # NaN and infinity are not JSON
    if isinstance(value, date | time | timedelta | Decimal | UUID | PurePath):
        return clean_text(str(value))
    if isinstance(value, bytes):
        return f"<{len(value)} bytes, sha256 {hashlib.sha256(value).hexdigest()[:16]}>"
    if id(value) in outer or len(outer) > _MAX_DEPTH:
        return "…"
    outer = (*outer, id(value))
    if isinstance(value, list | tuple):
        return [_plain(item, outer) for item in value]
    if isinstance(value, set | frozenset):
        return sorted((_plain(item, outer) for item in value), key=json.dumps)
    if (fields := _fields(value)) is not None:
        return {str(_plain(key, outer)): _plain(item, outer) for key, item in fields.items()}
    return f"<{type(value).__qualname__}>"


def _fields(value: Any) -> Mapping[Any, Any] | None:
    """Without those marked `repr=False`, which is how a class says that a field is not for show."""
    if isinstance(value, BaseModel):
        known = type(value).model_fields
        return {name: item for name, item in value if name not in known or known[name].repr}
    if dataclasses.is_dataclass(value):
        shown = (field.name for field in dataclasses.fields(value) if field.repr)
        return {name: getattr(value, name, None) for name in shown}
    return value if isinstance(value, dict) else None


def _shortened(arguments: JsonObject) -> JsonObject:
    preview: JsonObject = {}
    for name, value in arguments.items():
        text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        is_short = len(text) <= _SHORTENED_CHARACTERS
        preview[name] = value if is_short else f"{text[:_SHORTENED_CHARACTERS]}…"
        if len(json.dumps(preview)) > _PREVIEW_BYTES:
            del preview[name]
            break
    return preview
