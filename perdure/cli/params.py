"""`--param` and `--context`: from what was typed to the JSON that a plan or a template wants."""

import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from perdure.cli.plan_files import SUFFIXES, read_document
from perdure.cli.remote.arguments import pair
from perdure.documents import JsonObject, decode_text, parse_json, read_text
from perdure.errors import InvalidInput
from perdure.schemas.forms import as_text
from perdure.wording import quote, suggest

_TYPE_NAMES: dict[type, str] = {
    str: "string",
    bool: "boolean",
    int: "number",
    float: "number",
    list: "array",
    dict: "object",
    type(None): "null",
}
_WORDS = {
    "integer": "a whole number",
    "number": "a number",
    "boolean": "true or false",
    "array": "a list",
    "object": "a JSON object",
    "null": "null",
}
_LEADING_ZEROS = re.compile(r"^\+?(-?)0*(?=[0-9])")


class Wanted:
    """The type of one value, as far as its schema or else its default tells."""

    def __init__(self, schema: Any, default: Any, root: Any = None) -> None:
        self._root = root or schema
        self._schemas = list(_alternatives(schema, self._root, set()))
        defaults = (default, *(it.get("default") for it in self._schemas))
        self.default = next((it for it in defaults if it is not None), None)

    @property
    def names(self) -> set[str]:
        listed = (name for it in self._schemas for name in _keys(it.get("properties")))
        return {*listed, *_keys(self.default)}

    @property
    def takes_any_name(self) -> bool:
        open_ended = ("additionalProperties", "patternProperties")
        return any(it.get(key) not in (None, False) for it in self._schemas for key in open_ended)

    @property
    def types(self) -> set[str]:
        named = {str(name) for it in self._schemas for name in _listed(it.get("type", []))}
        examples = self._choices or ([] if self.default is None else [self.default])
        return named & {"string", *_WORDS} or {_TYPE_NAMES[type(it)] for it in examples}

    def part(self, name: str) -> "Wanted":
        found = [
            _keys(it.get("properties")).get(name, it.get("additionalProperties"))
            for it in self._schemas
        ]
        return Wanted({"anyOf": found}, _keys(self.default).get(name), self._root)

    def item(self) -> "Wanted":
        first = self.default[0] if self.default and isinstance(self.default, list) else None
        return Wanted({"anyOf": [it.get("items") for it in self._schemas]}, first, self._root)

    def read(self, typed: str) -> Any:
        """Text stays as it was typed wherever text would do."""
        types, choices = self.types, self._choices
        if typed not in choices and (spelt := [it for it in choices if as_text(it) == typed]):
            return spelt[0]
        if not types or "string" in types:
            return typed
        if "array" in types and not typed.lstrip().startswith("["):
            return [self.item().read(typed)] if typed else []
        with suppress(InvalidInput):
            value = parse_json(_LEADING_ZEROS.sub(r"\1", typed), "It")
            if _TYPE_NAMES[type(value)] in types or ("integer" in types and type(value) is int):
                return value
        wanted = " or ".join(words for name, words in _WORDS.items() if name in types)
        raise InvalidInput(f"It takes {wanted}, not {quote(typed)}.")

    @property
    def _choices(self) -> list[Any]:
        constants = [it["const"] for it in self._schemas if "const" in it]
        return constants + [
            choice for it in self._schemas for choice in _listed(it.get("enum", []))
        ]


def with_params(job: JsonObject, assignments: Sequence[str]) -> JsonObject:
    """The `params` of a plan file or a template, with these assignments made."""
    wanted = Wanted(job.get("params_schema"), job.get("params"))
    known = wanted.names | set(_referred_to(job.get("calls")))
    for assignment in assignments:
        name = _split(assignment)[0].partition(".")[0]
        # A misspelt name would otherwise run the plan with its default.
        if name not in known and "" not in known and not wanted.takes_any_name:
            listed = f" It has {', '.join(sorted(known))}." if known else " The job takes none."
            raise InvalidInput(
                f"--param: There is no parameter {quote(name)}.{suggest(name, known) or listed}"
            )
    return _assign("--param", job.get("params"), assignments, wanted)


def with_context(job: JsonObject, assignments: Sequence[str]) -> JsonObject:
    return _assign("--context", job.get("context"), assignments, Wanted(None, job.get("context")))


def _assign(option: str, defaults: Any, assignments: Sequence[str], whole: Wanted) -> JsonObject:
    values, given = dict(_keys(defaults)), set[str]()
    for assignment in assignments:
        path, typed, is_json = _split(assignment)
        *parents, last = path.split(".")
        inner, wanted = values, whole
        try:
            for parent in parents:
                wanted = wanted.part(parent)
                if not isinstance(earlier := inner.get(parent, wanted.default), dict | None):
                    raise InvalidInput(f"{quote(parent)} is not an object.")
                inner[parent] = inner = dict(earlier or {})
            value = (
                _read_json(typed, wanted.part(last)) if is_json else wanted.part(last).read(typed)
            )
            if path in given and not (
                isinstance(value, list) and isinstance(inner.get(last), list)
            ):
                raise InvalidInput("It is given twice, and is not a list.")
        except InvalidInput as error:
            raise InvalidInput(f"{option} {quote(path)}: {error}") from None
        inner[last] = inner[last] + value if path in given else value
        given.add(path)
    return values


def _split(assignment: str) -> tuple[str, str, bool]:
    """The name, what follows it, and whether that is to be read as JSON."""
    name, typed = pair(assignment, "=", "name=value, name:=JSON or name:=@file")
    return name.removesuffix(":"), typed, name.endswith(":")


def _read_json(typed: str, wanted: Wanted) -> Any:
    """A file that is not JSON or YAML is a list of its lines, unless text is wanted."""
    if not typed.startswith("@"):
        return parse_json(typed, "The value")
    path = Path(typed[1:]).expanduser()
    if path.suffix.lower() in SUFFIXES and wanted.types != {"string"}:
        return read_document(path)
    is_piped = typed == "@-"
    text = decode_text(sys.stdin.buffer.read(), "Standard input") if is_piped else read_text(path)
    if "string" in wanted.types and "array" not in wanted.types:
        return text
    is_json, item, items = path.suffix.lower() in (".jsonl", ".ndjson"), wanted.item(), []
    for number, line in enumerate(re.split("\r?\n", text), 1):
        try:
            if line.strip():
                items.append(parse_json(line, "It") if is_json else item.read(line))
        except InvalidInput as error:
            raise InvalidInput(f"Line {number:,}: {error}") from None
    return items


def _alternatives(schema: Any, root: Any, followed: set[str]) -> Iterator[JsonObject]:
    """The schema and those that it is made of. The server has yet to check that it is valid."""
    if not isinstance(schema, dict):
        return
    yield schema
    parts = [it for key in ("anyOf", "oneOf", "allOf") for it in _listed(schema.get(key, []))]
    if isinstance(ref := schema.get("$ref"), str) and ref.startswith("#") and ref not in followed:
        followed.add(ref)
        target = root
        for key in ref.split("/")[1:]:
            target = _keys(target).get(key)
        parts.append(target)
    for part in parts:
        yield from _alternatives(part, root, followed)


def _referred_to(steps: Any) -> Iterator[str]:
    if isinstance(path := _keys(steps).get("$param"), str):
        yield path.partition(".")[0]
    for part in steps if isinstance(steps, list) else _keys(steps).values():
        yield from _referred_to(part)


def _keys(value: Any) -> JsonObject:
    return value if isinstance(value, dict) else {}


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
