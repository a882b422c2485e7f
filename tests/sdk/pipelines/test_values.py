"""What a step returns comes back as it was, and its arguments have the same digest anywhere."""

import json
import subprocess
import sys
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple
from uuid import UUID

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import BaseModel, Field, SecretStr

from perdure_sdk.arguments import Arguments
from perdure_sdk.errors import NotRecordable
from perdure_sdk.values import decode_result, encode_result, to_json


class Colour(StrEnum):
    RED = "red"


class Invoice(BaseModel):
    total: Decimal
    due: date = Field(alias="dueOn")


class LateInvoice(Invoice):
    fee: int


@dataclass(frozen=True)
class Line:
    colour: Colour
    at: datetime


class Point(NamedTuple):
    x: int
    on: date


DAY = date(2031, 5, 4)
INVOICE = Invoice(total=Decimal("1.10"), dueOn=DAY)
LINE = Line(Colour.RED, datetime(2031, 5, 4, 3, 2, 1))  # noqa: DTZ001


def stored(value, hint=Any):
    return json.loads(json.dumps(encode_result(value, hint), allow_nan=False))


def replayed(value, hint=Any):
    return decode_result(stored(value, hint), hint)


@pytest.mark.parametrize(
    ("value", "hint"),
    [
        (None, type(None)),
        (INVOICE, Invoice),
        ([INVOICE, None], list[Invoice | None]),
        ({"a": (LINE, 1)}, dict[str, tuple[Line, int]]),
        ({DAY: {Decimal("0.10")}}, dict[date, set[Decimal]]),
        ({1: "a"}, dict[int, str]),
        (Point(1, DAY), Point),
        (Colour.RED, Colour),
        (b"\xff\x00", bytes),
        (timedelta(days=1, microseconds=1), timedelta),
        ([UUID(int=1), Path("a/b")], list[UUID | Path]),
        # Annotations that are too wide, or wrong, to bring the value back.
        ({"on": DAY, "paid": [INVOICE]}, dict),
        (DAY, str | date),
        (LateInvoice(total=1, dueOn=DAY, fee=2), Invoice),
        (None, str),
    ],
)
def test_a_result_comes_back_the_same_with_or_without_its_annotation(value, hint):
    assert repr(replayed(value, hint)) == repr(replayed(value)) == repr(value)


_LEAVES = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(),
    st.floats(allow_nan=False, allow_infinity=False),
    st.text(st.characters(min_codepoint=1, codec="utf-8")),
    st.binary(),
    st.decimals(allow_nan=False, allow_infinity=False),
    st.dates(),
    st.datetimes(timezones=st.just(UTC)),
    st.just(LINE),
)


def _containers(inner):
    return st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(_LEAVES, inner)


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(st.recursive(_LEAVES | st.frozensets(_LEAVES), _containers, max_leaves=8))
def test_any_nesting_comes_back_equal(value):
    assert replayed(value) == value
    assert type(replayed(value)) is type(value)


def test_plain_json_and_annotated_results_are_stored_with_nothing_added():
    assert stored({"a": [1, None]}) == {"result": {"a": [1, None]}}
    assert stored(INVOICE, Invoice) == {"result": {"total": "1.10", "dueOn": "2031-05-04"}}
    assert replayed(Counter("aa")) == {"a": 2}


def test_text_that_postgres_cannot_store_is_changed_on_the_first_run_too():
    assert decode_result(encode_result("a\x00\udc80\\u0000", str), str) == "a\ufffd\ufffd\\u0000"


def test_a_local_class_needs_an_annotation():
    class Local(BaseModel):
        n: int

    assert replayed(Local(n=1), Local) == Local(n=1)
    with pytest.raises(NotRecordable, match="return annotation"):
        stored(Local(n=1))


@dataclass
class Holder:
    error: Exception


def _containing_itself():
    found = []
    found.append(found)
    return found


@pytest.mark.parametrize(
    ("value", "hint", "reason"),
    [
        ([object()], Any, "no form for the type object"),
        (Exception(), str, "no form for the type Exception"),
        (Holder(Exception()), Any, "Unable to generate"),
        (float("nan"), float, "no number nan"),
        ({"a": float("inf")}, Any, "no number inf"),
        (_containing_itself(), Any, "contains itself"),
        pytest.param("x" * 5_000_000, str, "limit is 4,194,304", id="large"),
    ],
)
def test_what_is_not_json_is_refused_with_the_reason(value, hint, reason):
    with pytest.raises(NotRecordable, match=reason):
        encode_result(value, hint)
    with pytest.raises(NotRecordable):
        to_json(value, hint)


@pytest.mark.parametrize("tag", ["this:d", "builtins:print", "builtins:dict", "json:JSONDecoder"])
def test_a_recorded_name_imports_and_calls_nothing(tag, capsys):
    with pytest.raises(TypeError, match="not a model, dataclass or enum"):
        decode_result({"result": {}, "types": tag}, Any)
    assert "this" not in sys.modules
    assert capsys.readouterr().out == ""


def test_a_digest_is_the_same_in_every_process():
    program = (
        "from perdure_sdk.arguments import Arguments\n"
        "print(Arguments.of({'a': set('abcdefg'), 'b': object(), 'c': lambda: 1}).digest)"
    )
    here = Arguments.of({"c": lambda: 2, "b": object(), "a": set("gfedcba")})
    there = subprocess.check_output([sys.executable, "-c", program], text=True)

    assert there.strip() == here.digest
    assert Arguments.of({"a": [INVOICE]}).digest != Arguments.of({"a": [LINE]}).digest


def test_a_preview_is_small_hides_secrets_and_consumes_nothing():
    @dataclass
    class Login:
        user: str
        password: str = field(repr=False)

    numbers = iter([1])
    shown = Arguments.of({"a": Login("ann", "p"), "b": SecretStr("p"), "c": numbers}).preview
    large = Arguments.of({f"text{n}": "é" * 20_000 for n in range(100)}).preview

    assert shown == {"a": {"user": "ann"}, "b": "<SecretStr>", "c": "<list_iterator>"}
    assert list(numbers) == [1]
    assert Arguments.of({"a": _containing_itself()}).preview == {"a": ["…"]}
    assert large["text0"] == "é" * 200 + "…"
    assert len(json.dumps(large)) < 16 * 1024
