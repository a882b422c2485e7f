"""`{"$from": "<step id>", "path": "a.0.b"}` in a plan step's input."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from jsonschema import ValidationError

from perdure.documents import MAX_DOCUMENT_BYTES, JsonObject, clean_json, dump_json
from perdure.errors import InvalidInput
from perdure.wording import quote, suggest

FROM = "$from"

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


def fill_in(template: JsonObject, outputs: Mapping[str, JsonObject | None]) -> JsonObject:
    size = 0

    def fill(value: Any) -> Any:
        nonlocal size
        if _is_reference(value):
            reference = _parse(value)
            found = _follow(reference, outputs[reference.step_id])
            # Counted on the way, since a small plan can name a large output many times.
            size += len(dump_json(found))
            if size > MAX_DOCUMENT_BYTES:
                raise InvalidInput(f"Its input comes to more than {MAX_DOCUMENT_BYTES:,} bytes.")
            return found
        if isinstance(value, dict):
            return {key: fill(item) for key, item in value.items()}
        return [fill(item) for item in value] if isinstance(value, list) else value

    filled = clean_json(fill(template), "Its input")
    if not isinstance(filled, dict):
        raise InvalidInput("Its input must be an object, and the reference gives something else.")
    return filled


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
