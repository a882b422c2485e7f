"""A step's `when`: a comparison, or `all`, `any` or `not` of others.

The parsed form is JSON too, `{"op": …, "of": [operands]}`, so that its references are found and
bound like those of an input.
"""

import operator
from collections.abc import Iterator
from typing import Any

from perdure.documents import JsonObject
from perdure.errors import InvalidInput
from perdure.jobs.references import (
    FROM,
    KINDS,
    Filler,
    NothingThere,
    Outputs,
    Reference,
    describe,
    is_reference,
)
from perdure.wording import quote, suggest

_ORDERINGS = {"lt": operator.lt, "le": operator.le, "gt": operator.gt, "ge": operator.ge}
COMPARISONS = ("eq", "ne", *_ORDERINGS, "in", "exists")
_CONNECTIVES = ("all", "any", "not")


def parse(written: Any) -> JsonObject:
    if is_reference(written):
        return _parse_comparison(written)
    if not isinstance(written, dict) or len(written) != 1:
        raise InvalidInput(
            'Write a reference with an operator, such as {"$from": "a", "path": "b", "eq": 1}, '
            "or one of all, any and not."
        )
    ((name, parts),) = written.items()
    if name not in _CONNECTIVES:
        hint = suggest(name, _CONNECTIVES + KINDS) or " Begin with a reference, or all, any or not."
        raise InvalidInput(f"There is no operator {quote(name)} here.{hint}")
    if name != "not" and not (isinstance(parts, list) and parts):
        raise InvalidInput(f"`{name}` takes a list of conditions.")
    return {"op": name, "of": [parse(part) for part in ([parts] if name == "not" else parts)]}


def all_of(*conditions: JsonObject | None) -> JsonObject | None:
    given = [condition for condition in conditions if condition]
    return {"op": "all", "of": given} if len(given) > 1 else next(iter(given), None)


def tested_for_existence(condition: JsonObject | None) -> Iterator[Reference]:
    if condition and condition["op"] == "exists":
        yield Reference.parse(condition["of"][0])
    elif condition and condition["op"] in _CONNECTIVES:
        for part in condition["of"]:
            yield from tested_for_existence(part)


def holds(condition: JsonObject, outputs: Outputs) -> bool:
    """`all` and `any` stop at their answer, so an `exists` can guard the comparison after it."""
    name, parts = condition["op"], condition["of"]
    if name in _CONNECTIVES:
        answers = (holds(part, outputs) for part in parts)
        return any(answers) if name == "any" else all(answers) != (name == "not")
    try:
        left = Filler().value_of(parts[0], outputs)
    except NothingThere:
        if name != "exists":
            raise
        left = None
    right = Filler().value_of(parts[1], outputs)
    _check_operand(name, right)
    return _compare(name, left, right)


def _parse_comparison(written: JsonObject) -> JsonObject:
    own_keys = (FROM, "path") if FROM in written else KINDS
    reference = {key: part for key, part in written.items() if key in own_keys}
    names = [key for key in written if key not in own_keys]
    known = f" The operators are {', '.join(COMPARISONS)}."
    for name in names:
        if name not in COMPARISONS:
            raise InvalidInput(f"There is no operator {quote(name)}.{known}")
    if len(names) != 1:
        raise InvalidInput(f"Give the reference one operator, and join several with `all`.{known}")
    (name,) = names
    if not is_reference(operand := written[name]):
        _check_operand(name, operand)
    return {"op": name, "of": [reference, operand]}


def _check_operand(name: str, operand: Any) -> None:
    if name in _ORDERINGS and _type_of(operand) not in (float, str):
        wanted = "a number or text"
    elif name == "in" and not isinstance(operand, list):
        wanted = "a list"
    elif name == "exists" and not isinstance(operand, bool):
        wanted = "true or false"
    else:
        return
    raise InvalidInput(f"`{name}` takes {wanted}, not {describe(operand)}.")


def _compare(name: str, left: Any, right: Any) -> bool:
    """Values of two types are an error and not just unequal, since "5" for 5 is a mistake."""
    if name == "exists":
        return (left is not None) is right
    others = right if name == "in" else [right]
    comparable = [it for it in others if _type_of(it) is _type_of(left)]
    if name in _ORDERINGS and comparable:
        return bool(_ORDERINGS[name](left, right))
    misfit = next((it for it in others if it is not None), None)
    if name in _ORDERINGS or (left is not None and misfit is not None and not comparable):
        raise InvalidInput(f"`{name}` cannot compare {describe(left)} with {describe(misfit)}.")
    return (left in comparable) != (name == "ne")


def _type_of(value: Any) -> type:
    return float if type(value) is int else type(value)
