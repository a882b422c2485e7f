"""The types of a value that has no annotation, as JSON to store beside it.

A tag is None for plain JSON, a class's name for a single value, or `[container, tags of items]`.
It can name only a class of `_SCALARS`, or a data class that this process has already imported.
"""

import dataclasses
import functools
import json
import sys
from base64 import b64decode, b64encode
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from enum import Enum
from pathlib import Path
from typing import Any
from uuid import UUID

from pydantic import BaseModel, TypeAdapter

# A datetime is also a date, so it comes first.
_SCALARS = {cls.__name__: cls for cls in (datetime, date, time, timedelta, Decimal, UUID, Path)}
_COLLECTIONS: dict[str, type[Any]] = {cls.__name__: cls for cls in (list, tuple, set, frozenset)}


def split(value: Any) -> tuple[Any, Any]:
    """The value's JSON and its tag."""
    if _is_data_class(cls := type(value)):
        name = f"{cls.__module__}:{cls.__qualname__}"
        if _find_data_class(name) is not cls:
            raise TypeError(
                f"a replay could not find the class {cls.__qualname__} by its name. "
                "Name it in the function's return annotation"
            )
        return _dump(value, cls), name
    if value is None or isinstance(value, str | int | float):
        return value, None
    if isinstance(value, bytes):
        return b64encode(value).decode(), "bytes"
    if isinstance(value, dict):
        return _split_dict(value)
    for name, cls in _COLLECTIONS.items():
        if isinstance(value, cls):
            parts = [split(item) for item in value]
            tags = [tag for _, tag in parts]
            return [item for item, _ in parts], [name, tags] if any(
                tags
            ) or cls is not list else None
    for name, cls in _SCALARS.items():
        if isinstance(value, cls):
            return _dump(value, cls), name
    raise TypeError(f"JSON has no form for the type {type(value).__qualname__}")


def join(value: Any, tag: Any) -> Any:
    match tag:
        case None:
            return value
        case "bytes":
            return b64decode(value)
        case ["dict", tags]:
            return {key: join(item, tags.get(key)) for key, item in value.items()}
        case ["pairs", tags]:
            return dict(join(value, tags))
        case [name, tags]:
            return _COLLECTIONS[name](map(join, value, tags))
    if cls := _SCALARS.get(tag) or _find_data_class(tag):
        return _adapter(cls).validate_json(json.dumps(value))
    raise TypeError(f"{tag} is not a model, dataclass or enum that this process has imported")


def _split_dict(value: dict[Any, Any]) -> tuple[Any, Any]:
    if not all(type(key) is str for key in value):
        pairs, pair_tags = split([list(pair) for pair in value.items()])
        return pairs, ["pairs", pair_tags]
    parts = {key: split(item) for key, item in value.items()}
    tags = {key: tag for key, (_, tag) in parts.items() if tag}
    return {key: item for key, (item, _) in parts.items()}, ["dict", tags] if tags else None


def _dump(value: object, cls: type) -> Any:
    written = _adapter(cls).dump_json(value, by_alias=True, round_trip=True, warnings=False)
    _adapter(cls).validate_json(written)  # what a replay could not read is refused now
    return json.loads(written)


def _is_data_class(cls: type) -> bool:
    is_named_tuple = issubclass(cls, tuple) and hasattr(cls, "_fields")
    return issubclass(cls, BaseModel | Enum) or dataclasses.is_dataclass(cls) or is_named_tuple


def _find_data_class(name: str) -> type | None:
    module, _, path = name.partition(":")
    found: object = sys.modules.get(module)
    for part in path.split("."):  # not getattr, since a module's __getattr__ may import
        found = getattr(found, "__dict__", {}).get(part)
    return found if isinstance(found, type) and _is_data_class(found) else None


@functools.lru_cache(maxsize=1024)
def _adapter(cls: Any) -> TypeAdapter[Any]:
    return TypeAdapter(cls)
