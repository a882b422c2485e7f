"""References in a plan: to a step's output (`$from`), an item (`$item`) or a parameter (`$param`).

A parameter is *bound* when its plan is posted, and an item when it starts: the reference gives way
to `{"$from": null, "value": …}`. Nothing looks inside that value, so data is never read as a
reference. What a step's call has left to fill in is then only the outputs of other steps.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from jsonschema import ValidationError

from perdure.documents import JsonObject, clean_json, dump_json
from perdure.errors import InvalidInput
from perdure.wording import quote, suggest

FROM, ITEM, PARAM = "$from", "$item", "$param"
KINDS = (FROM, ITEM, PARAM)
MAX_REFERRED_CHARS = 32_000_000

Outputs = Mapping[str, JsonObject | None]
"""By step. None for one that was skipped or passed over."""

# Keywords whose verdict on a value depends on what is inside it.
_LOOK_INSIDE = {"anyOf", "oneOf", "not", "enum", "const", "contains", "uniqueItems"}


class NothingThere(InvalidInput):
    """A reference's path leads nowhere."""


@dataclass(frozen=True)
class Reference:
    kind: str
    path: str
    step_id: str = ""

    @classmethod
    def parse(cls, written: JsonObject) -> "Reference":
        kind = next(kind for kind in KINDS if kind in written)
        if kind != FROM:
            if not isinstance(written[kind], str) or len(written) > 1:
                raise InvalidInput(f'Write this reference as {{"{kind}": "a.0.b"}}.')
            return cls(kind, written[kind])
        step_id, path = written[FROM], written.get("path", "")
        if (
            not isinstance(step_id, str)
            or not isinstance(path, str)
            or written.keys() - {FROM, "path"}
        ):
            raise InvalidInput('Write a reference as {"$from": "<step id>", "path": "a.0.b"}.')
        return cls(FROM, path, step_id)

    def follow(self, whole: Any) -> Any:
        if self.kind == FROM and whole is None:
            return None
        value = whole
        for key in self.path.split(".") if self.path else ():
            if isinstance(value, dict) and key in value:
                value = value[key]
            elif isinstance(value, list) and _is_index(key, value):
                value = value[int(key)]
            else:
                hint = suggest(key, value) if isinstance(value, dict) else ""
                raise NothingThere(self._describe_miss() + hint)
        return value

    def bound_to(self, whole: Any) -> JsonObject:
        """A path that leads nowhere matters only to a step that runs, so its error is kept."""
        try:
            return {FROM: None, "value": self.follow(whole)}
        except NothingThere as error:
            return {FROM: None, "error": str(error)}

    def _describe_miss(self) -> str:
        if self.kind == PARAM:
            return f"There is no parameter {quote(self.path)}."
        whose = "The item" if self.kind == ITEM else f"The output of step {quote(self.step_id)}"
        return f"{whose} has nothing at {quote(self.path)}."


def is_reference(value: Any) -> bool:
    return isinstance(value, dict) and not value.keys().isdisjoint(KINDS)


def find_references(written: Any) -> Iterator[Reference]:
    """In what a user wrote. Raises for one that is malformed."""
    if is_reference(written):
        yield Reference.parse(written)
    else:
        for part in _parts(written):
            yield from find_references(part)


def steps_needed(template: Any) -> Iterator[str]:
    """The steps whose outputs a stored template has yet to be given."""
    if not (isinstance(template, dict) and FROM in template):
        for part in _parts(template):
            yield from steps_needed(part)
    elif template[FROM] is not None:
        yield template[FROM]


def rewrite(template: Any, replace: Callable[[Reference], Any]) -> Any:
    """A copy with each reference replaced, except those for which `replace` gives `...`."""
    if is_reference(template):
        is_bound = template.get(FROM, "") is None
        return template if is_bound or (new := replace(Reference.parse(template))) is ... else new
    if isinstance(template, dict):
        return {key: rewrite(part, replace) for key, part in template.items()}
    return [rewrite(it, replace) for it in template] if isinstance(template, list) else template


def awaits_reference(tool_input: JsonObject, error: ValidationError) -> bool:
    """Whether a schema's complaint may go away once the references are filled in."""
    value: Any = tool_input
    for step in error.absolute_path:
        if is_reference(value):
            return True
        value = value[step]
    return is_reference(value) or (error.validator in _LOOK_INSIDE and has_reference(value))


class Filler:
    """Fills in the steps that start together, within one allowance.

    A small plan can name a large output thousands of times, and each copy is stored.
    """

    def __init__(self) -> None:
        self.room = MAX_REFERRED_CHARS

    def fill(self, template: JsonObject, outputs: Outputs) -> JsonObject:
        filled = clean_json(self.value_of(template, outputs), "Its input")
        if not isinstance(filled, dict):
            raise InvalidInput("Its input must be an object, and the reference gives another type.")
        return filled

    def value_of(self, template: Any, outputs: Outputs) -> Any:
        if isinstance(template, list):
            return [self.value_of(part, outputs) for part in template]
        if not isinstance(template, dict):
            return template
        if FROM not in template:
            return {key: self.value_of(part, outputs) for key, part in template.items()}
        if template[FROM] is not None:
            return self.take(Reference.parse(template).follow(outputs[template[FROM]]))
        if "error" in template:
            raise NothingThere(template["error"])
        return self.take(template["value"])

    def take(self, value: Any) -> Any:
        if self.room >= 0:
            self.room -= len(dump_json(value))
        if self.room < 0:
            raise InvalidInput(
                "Its references, with those of the steps that start with it, come to more than "
                f"{MAX_REFERRED_CHARS:,} characters."
            )
        return value


def describe(value: Any) -> str:
    """A value's type and its start, for an error message."""
    if value is None or isinstance(value, bool):
        return dump_json(value)
    if isinstance(value, dict):
        return f"an object with the keys {quote(', '.join(value))}" if value else "an empty object"
    if isinstance(value, list):
        return f"a list of {len(value):,}"
    return f"the text {quote(value)}" if isinstance(value, str) else f"the number {value}"


def _parts(value: Any) -> Any:
    return value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()


def has_reference(value: Any) -> bool:
    return is_reference(value) or any(map(has_reference, _parts(value)))


def _is_index(key: str, items: list[Any]) -> bool:
    return key.isdecimal() and len(key) < 10 and int(key) < len(items)
