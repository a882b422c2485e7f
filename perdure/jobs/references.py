"""`{"$from": "<step id>", "path": "a.0.b"}` in a plan step's input."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from jsonschema import ValidationError

from perdure.documents import JsonObject, clean_json, dump_json
from perdure.errors import InvalidInput
from perdure.wording import quote, suggest

FROM = "$from"
MAX_REFERRED_CHARS = 32_000_000

Outputs = Mapping[str, JsonObject | None]

# Keywords whose verdict on a value depends on what is inside it.
_LOOK_INSIDE = {"anyOf", "oneOf", "not", "enum", "const", "contains", "uniqueItems"}


@dataclass(frozen=True)
class Reference:
    step_id: str
    path: str


def find_references(value: Any) -> Iterator[Reference]:
    if _is_reference(value):
        yield _parse(value)
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from find_references(item)


def awaits_reference(tool_input: JsonObject, error: ValidationError) -> bool:
    """Whether a schema's complaint may go away once the references are filled in."""
    value: Any = tool_input
    for step in error.absolute_path:
        if _is_reference(value):
            return True
        value = value[step]
    if _is_reference(value):
        return True
    return error.validator in _LOOK_INSIDE and any(find_references(value))


class Filler:
    """Fills in the steps that start together, within one allowance.

    A small plan can name a large output thousands of times, and each copy is stored.
    """

    def __init__(self) -> None:
        self._room = MAX_REFERRED_CHARS

    def fill(self, template: JsonObject, outputs: Outputs) -> JsonObject:
        filled = clean_json(self._fill(template, outputs), "Its input")
        if not isinstance(filled, dict):
            raise InvalidInput("Its input must be an object, and the reference gives another type.")
        return filled

    def _fill(self, value: Any, outputs: Outputs) -> Any:
        if _is_reference(value):
            reference = _parse(value)
            return self._take(_follow(reference, outputs[reference.step_id]))
        if isinstance(value, dict):
            return {key: self._fill(item, outputs) for key, item in value.items()}
        return [self._fill(item, outputs) for item in value] if isinstance(value, list) else value

    def _take(self, value: Any) -> Any:
        if self._room >= 0:
            self._room -= len(dump_json(value))
        if self._room < 0:
            raise InvalidInput(
                "Its references, with those of the steps that start with it, come to more than "
                f"{MAX_REFERRED_CHARS:,} characters."
            )
        return value


def _is_reference(value: Any) -> bool:
    return isinstance(value, dict) and FROM in value


def _parse(value: JsonObject) -> Reference:
    step_id, path = value[FROM], value.get("path", "")
    if not (isinstance(step_id, str) and isinstance(path, str) and value.keys() <= {FROM, "path"}):
        raise InvalidInput('Write a reference as {"$from": "<step id>", "path": "a.0.b"}.')
    return Reference(step_id, path)


def _follow(reference: Reference, value: Any) -> Any:
    for key in reference.path.split(".") if reference.path else ():
        if isinstance(value, dict) and key in value:
            value = value[key]
        elif isinstance(value, list) and _is_index(key, value):
            value = value[int(key)]
        else:
            hint = suggest(key, value) if isinstance(value, dict) else ""
            raise InvalidInput(
                f"The output of step {quote(reference.step_id)} has nothing at "
                f"{quote(reference.path)}.{hint}"
            )
    return value


def _is_index(key: str, items: list[Any]) -> bool:
    return key.isdecimal() and len(key) < 10 and int(key) < len(items)
