"""Naming the fields of a request that its route does not know, and so ignores."""

from collections.abc import Iterator, Mapping
from functools import cache
from itertools import islice
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin
from urllib.parse import quote

from pydantic import AliasChoices, BaseModel, RootModel
from pydantic.fields import FieldInfo

IGNORED_FIELDS = "Perdure-Ignored-Fields"

_MOST_NAMES = 20
_LONGEST_NAME = 100  # together these keep the header under the 4 KB that proxies allow
_MOST_LOOKED_AT = 1_000
_DEEPEST = 20


def describe_ignored(body_type: Any, body: Any) -> str | None:
    """The header's value, such as `temprature, jobs[].priorty`. Odd characters are %-encoded."""
    paths = list(dict.fromkeys(islice(_unknown(body_type, body, ()), _MOST_LOOKED_AT)))
    names = [".".join(path).replace(".[]", "[]") for path in paths[:_MOST_NAMES]]
    shown = [quote(name, safe="[]$", errors="replace")[:_LONGEST_NAME] or '""' for name in names]
    return ", ".join(shown + ["..."] * (len(paths) > len(shown))) or None


def _unknown(annotation: Any, value: Any, path: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    if not isinstance(value, dict | list) or len(path) > _DEEPEST:
        return
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        yield from _unknown(arguments[0], value, path)
    elif origin in (Union, UnionType):
        # Of the types that could take the value, the one that knows most of it.
        fitting = (list(_unknown(it, value, path)) for it in arguments if _could_take(it, value))
        yield from min(fitting, key=len, default=[])
    elif origin is list and isinstance(value, list):
        for item in value:
            yield from _unknown(arguments[0], item, (*path, "[]"))
    elif origin is dict and isinstance(value, dict):
        for key, item in value.items():
            yield from _unknown(arguments[1], item, (*path, key))
    elif _is_model(annotation) and issubclass(annotation, RootModel):
        yield from _unknown(annotation.model_fields["root"].annotation, value, path)
    elif _is_model(annotation) and isinstance(value, dict):
        known = _types_by_name(annotation)
        ignores = annotation.model_config.get("extra", "ignore") == "ignore"
        for key, item in value.items():
            if key in known:
                yield from _unknown(known[key], item, (*path, key))
            elif ignores:
                yield (*path, key)


def _could_take(annotation: Any, value: dict[str, Any] | list[Any]) -> bool:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _could_take(arguments[0], value)
    if origin in (Union, UnionType):
        return any(_could_take(it, value) for it in arguments)
    if _is_model(annotation) and isinstance(value, dict) and (tags := _tags_of(annotation)):
        return value.get("type") in tags
    return annotation is Any or origin is type(value) or _is_model(annotation)


@cache
def _tags_of(model: type[BaseModel]) -> tuple[object, ...]:
    """The values of `type` that choose this model among those of a union."""
    field = model.model_fields.get("type")
    is_tag = field and field.is_required() and get_origin(field.annotation) is Literal
    return get_args(field.annotation) if field and is_tag else ()


def _is_model(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, BaseModel)


@cache
def _types_by_name(model: type[BaseModel]) -> Mapping[str, Any]:
    """A model whose validator reads more names than its fields lists them as `other_spellings`."""
    known: dict[str, Any] = dict.fromkeys(getattr(model, "other_spellings", ()), Any)
    by_name = model.model_config.get("validate_by_name", False)
    for name, field in model.model_fields.items():
        aliases = _aliases(field)
        known |= dict.fromkeys([*aliases, *[name] * (by_name or not aliases)], field.annotation)
    return known


def _aliases(field: FieldInfo) -> list[str]:
    alias = field.validation_alias
    choices = alias.choices if isinstance(alias, AliasChoices) else filter(None, [alias])
    return [it if isinstance(it, str) else str(it.path[0]) for it in choices]
