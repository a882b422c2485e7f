"""A tool's input schema, in a form that providers accept.

A provider refuses the whole request over one schema. What is sent here only guides the model:
its arguments are checked against the original. Pydantic AI then applies each provider's dialect.
"""

import hashlib
import re
from collections.abc import Callable, Iterator
from typing import Any
from urllib.parse import unquote

from perdure.documents import JsonObject, dump_json
from perdure.wording import shorten

_DEEPEST = 32
_NOTE_CHARS = 2_000
_TYPES = ("array", "boolean", "integer", "null", "number", "object", "string")

_HOLD_ONE = {
    *("items", "contains", "additionalProperties", "propertyNames", "not", "if", "then", "else"),
    *("unevaluatedItems", "unevaluatedProperties"),
}
_HOLD_LIST = {"allOf", "anyOf", "oneOf", "prefixItems"}
_HOLD_MAP = {"properties", "patternProperties", "dependentSchemas", "$defs", "definitions"}
_NOT_AT_THE_ROOT = ("$ref", "allOf", "anyOf", "oneOf", "enum", "const", "not")

_BOUNDS = ("minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf")
_COUNTS = [end + what for end in ("min", "max") for what in ("Length", "Items", "Properties")]
# OpenAI refuses JavaScript's Unicode classes and named groups.
_FOREIGN_PATTERN = re.compile(r"\\[pP]\{|\(\?<[A-Za-z]")


def _is_type(value: Any) -> bool:
    return all(it in _TYPES for it in (value if value and isinstance(value, list) else [value]))


_IS_VALID: dict[str, Callable[[Any], bool]] = {
    "type": _is_type,
    "required": lambda it: isinstance(it, list) and all(isinstance(name, str) for name in it),
    "pattern": lambda it: isinstance(it, str) and not _FOREIGN_PATTERN.search(it),
    **dict.fromkeys(("enum", "examples"), lambda it: isinstance(it, list) and bool(it)),
    **dict.fromkeys(("$ref", "title", "description", "format"), lambda it: isinstance(it, str)),
    **dict.fromkeys(_BOUNDS, lambda it: type(it) in (int, float)),
    **dict.fromkeys(_COUNTS, lambda it: type(it) is int and it >= 0),
    **dict.fromkeys(_HOLD_LIST, lambda it: isinstance(it, list) and bool(it)),
    **dict.fromkeys(_HOLD_MAP, lambda it: isinstance(it, dict)),
}


def adapt(schema: JsonObject, provider: str) -> JsonObject:
    root = _flatten(_mend(schema, 0))
    if provider == "anthropic":
        root["properties"] = {_wire_key(key): it for key, it in root["properties"].items()}
        if "required" in root:
            root["required"] = [_wire_key(key) for key in root["required"]]
    for node in _nodes(root):
        if "$ref" in node and _resolve(root, node["$ref"]) is None:
            del node["$ref"]
    return root


def restore_keys(arguments: JsonObject, schema: JsonObject) -> JsonObject:
    """Gives arguments that were offered under another name their own again."""
    if not any(re.search(r"_[0-9a-f]{6}$", key) for key in arguments):
        return arguments
    own = {_wire_key(key): key for key in _flatten(_mend(schema, 0))["properties"]}
    return {own.get(key, key): value for key, value in arguments.items()}


def _wire_key(key: str) -> str:
    """Anthropic refuses argument names such as `$filter` and `ids[]`."""
    if re.fullmatch(r"[A-Za-z0-9_.-]{1,64}", key):
        return key
    digest = hashlib.sha256(key.encode("utf-8", "replace")).hexdigest()[:6]
    return f"{re.sub(r'[^A-Za-z0-9_.-]', '_', key)[:57]}_{digest}"


def _mend(given: Any, depth: int) -> JsonObject:
    """A copy that is valid in draft 2020-12, without the keywords that are not."""
    if not isinstance(given, dict) or depth > _DEEPEST:
        return {"not": {}} if given is False else {}
    if isinstance(given.get("items"), list):  # a tuple, as earlier drafts wrote it
        given = given | {"prefixItems": given["items"], "items": {}}
    node: JsonObject = {}
    for keyword, value in given.items():
        if keyword in _IS_VALID and not _IS_VALID[keyword](value):
            continue
        if keyword in _HOLD_LIST:
            node[keyword] = [_mend(it, depth + 1) for it in value]
        elif keyword in _HOLD_MAP:
            node[keyword] = {name: _mend(it, depth + 1) for name, it in value.items()}
        elif keyword in _HOLD_ONE and (keyword == "items" or not isinstance(value, bool)):
            node[keyword] = _mend(value, depth + 1)
        else:
            node[keyword] = list(dict.fromkeys(value)) if keyword == "required" else value
    if "array" in node.get("type", ()):
        node.setdefault("items", {})
    return node


def _flatten(root: JsonObject) -> JsonObject:
    """A plain object that has every alternative's properties, and says how they combine."""
    properties: dict[str, list[JsonObject]] = {}
    required: list[str] = []
    # Each part, and whether all input has to fit it. The loop adds to the list as it goes.
    parts, followed = [(root, True)], {"#"}
    for part, always in parts:
        for name, schema in part.get("properties", {}).items():
            properties.setdefault(name, []).append(schema)
        required += part.get("required", ()) if always else ()
        if (ref := part.get("$ref", "#")) not in followed:
            followed.add(ref)
            parts.append((_mend(_resolve(root, ref), 0), always))
        parts += [(it, always) for it in part.get("allOf", ())]
        parts += [(it, False) for it in (*part.get("anyOf", ()), *part.get("oneOf", ()))]

    flat = {keyword: it for keyword, it in root.items() if keyword not in _NOT_AT_THE_ROOT}
    flat |= {"type": "object", "properties": {name: _any(it) for name, it in properties.items()}}
    if required:
        flat["required"] = list(dict.fromkeys(required))
    if lost := {it: root[it] for it in _NOT_AT_THE_ROOT if it in root and it != "$ref"}:
        note = f"The input must also fit this schema: {shorten(dump_json(lost), _NOTE_CHARS)}"
        flat["description"] = f"{flat.get('description', '')} {note}".lstrip()
    return flat


def _any(schemas: list[JsonObject]) -> JsonObject:
    distinct = schemas[1:] and list({dump_json(it): it for it in schemas}.values())
    return {"anyOf": distinct} if len(distinct) > 1 else schemas[0]


def _nodes(root: JsonObject) -> Iterator[JsonObject]:
    yield root
    for keyword, value in root.items():
        if keyword in _HOLD_LIST or keyword in _HOLD_MAP:
            for member in value.values() if keyword in _HOLD_MAP else value:
                yield from _nodes(member)
        elif keyword in _HOLD_ONE and isinstance(value, dict):
            yield from _nodes(value)


def _resolve(root: JsonObject, ref: str) -> JsonObject | None:
    start, *steps = unquote(ref).split("/")
    node: Any = root if start == "#" else None
    try:
        for step in steps:
            key = step.replace("~1", "/").replace("~0", "~")
            node = node[int(key) if isinstance(node, list) else key]
    except (LookupError, TypeError, ValueError):
        return None
    return node if isinstance(node, dict) else None
