"""YAML 1.2 as a way of writing JSON. What JSON cannot hold is refused, with its line."""

import json
from dataclasses import dataclass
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

    def convert(self, node: Node) -> _Converted:
        if id(node) not in self._done:
            if id(node) in self._entered:
                raise self._refusal(node, "This value holds an alias of itself.")
            self._entered.add(id(node))
            self._done[id(node)] = self._convert(node)
        return self._done[id(node)]

    def _convert(self, node: Node) -> _Converted:
        kind = str(node.tag).removeprefix(_STANDARD)
        match node:
            case ScalarNode() if kind in _KEPT_AS_WRITTEN:
                return _Converted(clean_text(node.value), len(node.value) + 3)
            case ScalarNode() if kind in _CONSTRUCTED:
                return self._scalar(node)
            case SequenceNode() if kind == "seq":
                items = [self.convert(item) for item in node.value]
                return _Converted([item.value for item in items], *self._measure(node, items))
            case MappingNode() if kind == "map":
                return self._mapping(node)
        raise self._refusal(node, f"JSON has no values with the tag {quote(kind)}.")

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
            converted = self.convert(value)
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
