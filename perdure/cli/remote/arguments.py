"""Turning what was typed into parts of a request. The server checks the values."""

import sys
from pathlib import Path
from typing import Any

from perdure.documents import JsonObject, decode_text, parse_json, read_text
from perdure.errors import InvalidInput
from perdure.wording import quote


def given(**fields: Any) -> JsonObject:
    return {name: value for name, value in fields.items() if value is not None}


def read_json(argument: str, name: str) -> Any:
    """JSON itself, `@file`, or `-` for standard input."""
    if argument == "-":
        name = "Standard input"
        return parse_json(decode_text(sys.stdin.buffer.read(), name), name)
    if argument.startswith("@"):
        return parse_json(read_text(Path(argument[1:]).expanduser()), argument[1:])
    return parse_json(argument, name)


def pair(argument: str, separator: str, example: str) -> tuple[str, str]:
    name, found, value = argument.partition(separator)
    if not (name and found):
        raise InvalidInput(f"Write {quote(argument)} like {example}.")
    return name, value


def read_object(argument: str, name: str) -> JsonObject:
    if not isinstance(value := read_json(argument, name), dict):
        raise InvalidInput(f"{name} must be a JSON object.")
    return value


def assign(
    target: JsonObject, assignments: list[str] | None, example: str = "agent.max_iterations=30"
) -> JsonObject:
    """Applies each `a.b=value`. A value that is not JSON is text."""
    for assignment in assignments or ():
        path, value = pair(assignment, "=", example)
        *parents, last = path.split(".")
        inner = target
        for parent in parents:
            inner = inner.setdefault(parent, {})
            if not isinstance(inner, dict):
                raise InvalidInput(f"Cannot set {quote(path)}: {quote(parent)} is not an object.")
        inner[last] = json_or_text(value)
    return target


def json_or_text(value: str) -> Any:
    try:
        return parse_json(value, "The value")
    except InvalidInput:
        return value
