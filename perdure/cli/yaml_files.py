"""YAML 1.2 as a way of writing JSON. What JSON cannot hold is refused, with its line."""

import json
import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.composer import MaxDepthExceededError
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode
from ruamel.yaml.reader import ReaderError

from perdure.cli.terminal.printable import printable
from perdure.documents import MAX_DOCUMENT_BYTES, MAX_JSON_DEPTH, clean_text
from perdure.errors import InvalidInput
from perdure.wording import quote

_STANDARD = "tag:yaml.org,2002:"
_KEPT_AS_WRITTEN = ("str", "timestamp", "value", "merge")
_CONSTRUCTED = ("null", "bool", "int", "float")
_TOO_DEEP = f"It is nested more than {MAX_JSON_DEPTH} levels deep."

# A postal code, a phone number or a time of day, and what only YAML 1.1 takes for a boolean.
_EVIDENT_TEXT = re.compile(r"[-+]?0[0-9_]+(\.[0-9]*)?|\+[0-9]+|.*:.*|y|n|yes|no|on|off", re.I)
# Written as nothing but a number would be: no version (1.10), hash (1e3) or address (0x1f).
_EVIDENT_NUMBER = re.compile(r"-?[0-9]+|[-+]?[0-9]*\.(0|[0-9]*[1-9])|[-+]?[0-9.]+[eE][-+][0-9]+")
# Perdure's own amounts, which are numbers however they are written.
_AMOUNT_KEY = re.compile(
    r"(.*_)?(usd|seconds|turns|tokens|temperature|top_p|penalty)"
    r"|.+(Usd|Seconds|Turns|Tokens|Penalty)|topP"
)


def parse_yaml(text: str, name: str) -> Any:
    yaml = YAML(typ="safe", pure=True)
    yaml.max_depth = MAX_JSON_DEPTH
    yaml.composer.warn_double_anchors = False
    try:
        root = yaml.compose(text)
    except MaxDepthExceededError as error:
        raise InvalidInput(f"{name}, line {error.problem_mark.line + 1}: {_TOO_DEEP}") from None
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        reason = printable(", ".join(filter(None, [error.context, error.problem])))
        raise InvalidInput(
            f"{name} is not valid YAML at line {mark.line + 1}, column {mark.column + 1}: {reason}."
        ) from None
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InvalidInput(f"{name}, line {line}: YAML allows no control character.") from None
    except (AssertionError, ValueError, OverflowError):  # the scanner gives these no line
        raise InvalidInput(f"{name} has a `%YAML` version or `\\U` escape out of range.") from None
    return root and _Converter(yaml, name).convert(root).value


def _are_equal(typed: str, number: str) -> bool:
    """Not if the number has more digits, or is smaller, than a float can be."""
    try:
        return Decimal(typed) == Decimal(number)
    except ArithmeticError:
        return False


@dataclass(frozen=True)
class _Converted:
    value: Any
    size: int
    """Roughly its length as JSON, where every alias is written out."""
    depth: int = 0


class _Converter:
    """Converts each node once, so aliases are measured without being multiplied out."""

    def __init__(self, yaml: YAML, name: str) -> None:
        self._constructor = yaml.constructor
        self._name = name
        self._entered: set[int] = set()
        self._done: dict[int, _Converted] = {}

    def convert(self, node: Node, *, is_amount: bool = False) -> _Converted:
        if id(node) not in self._done:
            if id(node) in self._entered:
                raise self._refusal(node, "This value holds an alias of itself.")
            self._entered.add(id(node))
            self._done[id(node)] = self._convert(node, is_amount)
        return self._done[id(node)]

    def _convert(self, node: Node, is_amount: bool) -> _Converted:
        kind = str(node.tag).removeprefix(_STANDARD)
        match node:
            case ScalarNode() if kind in _KEPT_AS_WRITTEN:
                return _Converted(clean_text(node.value), len(node.value) + 3)
            case ScalarNode() if kind in _CONSTRUCTED:
                is_tagged = node.ctag.handle is not None
                return self._scalar(node) if is_tagged or is_amount else self._as_typed(node)
            case SequenceNode() if kind == "seq":
                items = [self.convert(item) for item in node.value]
                return _Converted([item.value for item in items], *self._measure(node, items))
            case MappingNode() if kind == "map":
                return self._mapping(node)
        raise self._refusal(node, f"JSON has no values with the tag {quote(kind)}.")

    def _as_typed(self, node: Node) -> _Converted:
        """A value that YAML would change is kept as text, or refused if it may be either."""
        typed = node.value
        if _EVIDENT_TEXT.fullmatch(typed):
            return _Converted(typed, len(typed) + 3)
        scalar = self._scalar(node)
        if type(scalar.value) not in (int, float):
            return scalar
        number = json.dumps(scalar.value)
        if _EVIDENT_NUMBER.fullmatch(typed) and _are_equal(typed, number):
            return scalar
        raise self._refusal(
            node,
            f"YAML would turn {quote(typed)} into {quote(number)}. "
            "Write that if it is a number, or put it in quotes if it is text.",
        )

    def _scalar(self, node: Node) -> _Converted:
        try:
            value = self._constructor.construct_object(node)
            return _Converted(value, len(json.dumps(value, allow_nan=False)) + 1)
        except (LookupError, ValueError):
            reason = f"JSON has no value {quote(node.value)}. Put it in quotes."
            raise self._refusal(node, reason) from None

    def _mapping(self, node: Node) -> _Converted:
        parts: list[_Converted] = []
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, ScalarNode):
                raise self._refusal(key, "A key must be text. Put this one in quotes.")
            if key.value in own:
                raise self._refusal(key, f"The key {quote(key.value)} appears twice.")
            converted = self.convert(value, is_amount=bool(_AMOUNT_KEY.fullmatch(key.value)))
            parts += [_Converted(key.value, len(key.value) + 3), converted]
            own[key.value] = converted.value
            if key.tag == f"{_STANDARD}merge":
                merged = self._merge(key, own.pop(key.value)) | merged
        return _Converted(merged | own, *self._measure(node, parts))

    def _merge(self, key: Node, value: Any) -> dict[str, Any]:
        sources = value if isinstance(value, list) else [value]
        if not all(isinstance(source, dict) for source in sources):
            raise self._refusal(key, "`<<` takes a mapping, or a list of them.")
        return {name: item for source in reversed(sources) for name, item in source.items()}

    def _measure(self, node: Node, parts: list[_Converted]) -> tuple[int, int]:
        size = 2 + sum(part.size for part in parts)
        depth = 1 + max((part.depth for part in parts), default=0)
        if size > MAX_DOCUMENT_BYTES:
            raise self._refusal(
                node, f"Its aliases come to more than {MAX_DOCUMENT_BYTES:,} bytes."
            )
        if depth > MAX_JSON_DEPTH:
            raise self._refusal(node, _TOO_DEEP)
        return size, depth

    def _refusal(self, node: Node, reason: str) -> InvalidInput:
        return InvalidInput(f"{self._name}, line {node.start_mark.line + 1}: {reason}")
