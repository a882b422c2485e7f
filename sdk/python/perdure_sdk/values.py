"""Python values as the JSON that the server stores, and back. Nothing is pickled."""

import contextlib
import functools
import json
import math
import re
from typing import Any, Literal, TypeVar

from pydantic import ConfigDict, PydanticUserError, TypeAdapter

from perdure_sdk import type_tags
from perdure_sdk.errors import NotRecordable

JsonObject = dict[str, Any]
T = TypeVar("T")

MAX_BYTES = 4 * 1024 * 1024
_MAX_DEPTH = 90  # the server takes 100 levels, and a report has some of its own
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")


def encode_result(value: object, hint: Any) -> JsonObject:
    """A step's `output`. It lists the value's types unless the annotation `hint` restores it."""
    by_hint = None
    if hint is not Any:
        with contextlib.suppress(Exception):  # the annotation may be wrong, or not Pydantic's
            written = _adapter(hint).dump_json(
                value, by_alias=True, round_trip=True, warnings=False
            )
            restored = _adapter(hint).validate_json(written)
            by_hint = {"result": json.loads(written)}
            if restored == value:
                return storable(by_hint)
    try:
        result, tags = type_tags.split(value)
        return storable(
            {"result": result} | ({} if hint is Any and tags is None else {"types": tags})
        )
    except Exception as error:  # a class's own serializer may raise anything
        if by_hint is None:
            raise NotRecordable(_reason(error)) from None
        return storable(by_hint)


def decode_result(output: JsonObject, hint: Any) -> Any:
    if "types" in output:
        return type_tags.join(output["result"], output["types"])
    return from_json(output.get("result"), hint)


def to_json(value: object, hint: Any = Any) -> Any:
    """Plain JSON, for a reader that has none of the value's classes."""
    try:
        plain = _adapter(hint).dump_python(value, mode="json", by_alias=True, warnings=False)
        return storable(plain)
    except Exception as error:
        raise NotRecordable(_reason(error)) from None


def from_json(value: object, hint: Any) -> Any:
    return value if hint is Any else _adapter(hint).validate_json(json.dumps(value))


def fits(value: object, hint: Any) -> bool:
    """Whether the value is of that type, or has JSON that can be read as it."""
    with contextlib.suppress(ValueError):
        _adapter(hint).dump_json(value, warnings="error")
        return True
    with contextlib.suppress(ValueError):
        from_json(to_json(value), hint)
        return True
    return False


def schema_of(hint: Any, mode: Literal["validation", "serialization"] = "validation") -> JsonObject:
    return _schema(_adapter(hint), mode)


def storable(value: T) -> T:
    """The value as the server will store it, so that a first run sees what a replay will."""
    cleaned: T = _clean(value, 0)
    if (size := len(json.dumps(cleaned, ensure_ascii=False).encode())) > MAX_BYTES:
        raise NotRecordable(
            f"as JSON it has {size:,} bytes, and the limit is {MAX_BYTES:,}. "
            "Store it elsewhere, and pass on its address"
        )
    return cleaned


def clean_text(text: str) -> str:
    """Postgres cannot store NUL or a lone surrogate."""
    return _UNSTORABLE.sub("\ufffd", text)


def _clean(value: Any, depth: int) -> Any:
    if isinstance(value, str):
        return clean_text(value)
    if isinstance(value, float) and not math.isfinite(value):
        raise NotRecordable(f"JSON has no number {value}")
    if depth > _MAX_DEPTH:
        raise NotRecordable(_reason(RecursionError()))
    if isinstance(value, dict):
        return {clean_text(key): _clean(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list):
        return [_clean(item, depth + 1) for item in value]
    return value


def _reason(error: Exception) -> str:
    if isinstance(error, RecursionError):
        return "it is nested too deeply, or contains itself"
    return clean_text(str(error) or repr(error)).splitlines()[0].rstrip(".")


def _adapter(hint: Any) -> TypeAdapter[Any]:
    try:
        hash(hint)
    except TypeError:
        return _new_adapter(hint)
    return _cached_adapter(hint, repr(hint))


@functools.lru_cache(maxsize=1024)
def _cached_adapter(hint: Any, _spelling: str) -> TypeAdapter[Any]:
    """`int | str` equals `str | int` but is read differently, so the spelling is in the key."""
    return _new_adapter(hint)


def _new_adapter(hint: Any) -> TypeAdapter[Any]:
    try:  # by default, NaN would silently become null
        return TypeAdapter(hint, config=ConfigDict(ser_json_inf_nan="constants"))
    except PydanticUserError:  # a model has a configuration of its own
        return TypeAdapter(hint)


@functools.lru_cache(maxsize=1024)
def _schema(adapter: TypeAdapter[Any], mode: Literal["validation", "serialization"]) -> JsonObject:
    return adapter.json_schema(mode=mode)
