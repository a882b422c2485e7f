"""What providers refuse in a tool's schema. One such tool fails the whole request."""

import json
import re
from functools import lru_cache

from jsonschema import Draft202012Validator

from .rules import require

_METASCHEMA = Draft202012Validator(Draft202012Validator.META_SCHEMA)


def check_root(name, schema, refused=()):
    require(schema.get("type") == "object", f"The schema of {name} must have the type 'object'.")
    for keyword in refused:
        require(keyword not in schema, f"The schema of {name} has {keyword} at the top level.")
    require(_is_valid(json.dumps(schema)), f"The schema of {name} is not valid in draft 2020-12.")


def check_for_anthropic(name, schema):
    check_root(name, schema, ("oneOf", "anyOf", "allOf"))
    for key in schema.get("properties", ()):
        require(re.fullmatch(r"[a-zA-Z0-9_.-]{1,64}", key), f"{name} has the property key {key}.")


def check_for_openai(functions):
    require(len(functions) <= 128, "At most 128 tools may be offered.")
    for function in functions:
        name, schema = function["name"], function["parameters"]
        check_root(name, schema, ("oneOf", "anyOf", "allOf", "enum", "not"))
        require("properties" in schema, f"In {name}, object schema missing properties.")
        for node in _objects_in(schema):
            kinds = node["type"] if isinstance(node.get("type"), list) else [node.get("type")]
            require(
                "array" not in kinds or "items" in node, f"In {name}, array schema missing items."
            )


@lru_cache(maxsize=1024)
def _is_valid(text):
    return _METASCHEMA.is_valid(json.loads(text))


def _objects_in(value):
    if isinstance(value, dict):
        yield value
        value = list(value.values())
    for member in value if isinstance(value, list) else ():
        yield from _objects_in(member)
