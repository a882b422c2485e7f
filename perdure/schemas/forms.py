"""A simple JSON Schema as the fields of a form, for the console and the command line."""

from dataclasses import dataclass
from typing import Any, Literal

from perdure.documents import JsonObject, dump_json

_MOST_FIELDS = 50
_MOST_CHOICES = 500

Choice = tuple[Any, str]
"""A value and its label."""


@dataclass(frozen=True)
class FormField:
    name: str | None
    """The property that it fills. None if it is the whole value."""
    kind: Literal["text", "number", "one", "many", "json"]
    label: str
    hint: str | None
    is_required: bool
    default: Any
    choices: list[Choice]


def form_fields(schema: JsonObject) -> list[FormField]:
    """A field for each property of an object, or else one field. The schema must be valid."""
    properties, required = schema.get("properties") or {}, schema.get("required", [])
    is_listed = 0 < len(properties) <= _MOST_FIELDS and properties.keys() >= set(required)
    if is_listed and schema.get("type", "object") == "object":
        return [_field(name, it, name in required) for name, it in properties.items()]
    return [_field(None, schema, True)]


def _field(name: str | None, given: JsonObject | bool, is_required: bool) -> FormField:
    schema = given if isinstance(given, dict) else {}
    json_type, items = schema.get("type"), schema.get("items")
    kind: Literal["text", "number", "one", "many", "json"]
    if choices := _choices(schema):
        kind = "one"
    elif json_type == "array" and isinstance(items, dict) and (choices := _choices(items)):
        kind = "many"
    elif json_type in ("number", "integer"):
        kind = "number"
    else:
        kind = "text" if json_type == "string" else "json"
    label, hint = schema.get("title") or name or "Answer", schema.get("description")
    if kind == "json":
        hint = f"JSON that fits {dump_json(schema)}"
    return FormField(name, kind, label, hint, is_required, schema.get("default"), choices)


def _choices(schema: JsonObject) -> list[Choice]:
    """`enumNames`, and a `oneOf` of titled constants, are MCP's two ways to label choices."""
    if schema.get("type") == "boolean":
        return [(True, "Yes"), (False, "No")]
    values, labels = schema.get("enum", []), schema.get("enumNames")
    options = schema.get("oneOf") or schema.get("anyOf")
    if options and all(isinstance(it, dict) and "const" in it for it in options):
        values, labels = [it["const"] for it in options], [it.get("title") for it in options]
    if len(values) > _MOST_CHOICES:
        return []
    if not isinstance(labels, list) or len(labels) != len(values):
        labels = values
    return [(it, as_text(label or it)) for it, label in zip(values, labels, strict=True)]


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else dump_json(value)
