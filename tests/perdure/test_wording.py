import pytest
from pydantic import BaseModel, ValidationError

from perdure.wording import describe_problems, dotted, quote, root_cause, shorten, suggest


class Step(BaseModel):
    seconds: int


class Plan(BaseModel):
    steps: list[Step]


def problems_with(document):
    with pytest.raises(ValidationError) as caught:
        Plan.model_validate(document)
    return describe_problems(caught.value.errors())


def test_text_is_shortened_only_past_the_limit():
    assert (shorten("abcd", 4), shorten("abcde", 4)) == ("abcd", "abc…")


def test_a_quoted_word_is_short_and_printable():
    assert len(quote("a" * 10**6)) == 102
    assert quote("a\n\x00\ud800").isprintable()


@pytest.mark.parametrize(
    ("name", "nearest"),
    [("modle", "model"), ("MODEL", "model"), ("max-turns", "maxTurns"), ("time", "time_seconds")],
)
def test_the_nearest_name_is_suggested(name, nearest):
    known = iter(["model", "maxTurns", "time_seconds"])
    assert suggest(name, known) == f" Did you mean '{nearest}'?"


@pytest.mark.parametrize("name", ["zzz", "", "m", "z" * 10**6], ids=len)
def test_nothing_is_suggested_when_nothing_is_near(name):
    assert suggest(name, ["model"]) == ""


def test_a_path_reads_as_it_would_in_code():
    assert dotted(("calls", 0, "input")) == "calls[0].input"
    assert dotted((0, "a")) == "[0].a"


def test_an_odd_key_in_a_path_is_short_and_printable():
    assert len(dotted(["a" * 10**6])) == 100
    assert dotted(["a\n\x00\ud800"]).isprintable()


def test_problems_are_sentences_that_name_the_field_and_no_class():
    assert problems_with({"steps": [{}, 1]}) == (
        "steps[0].seconds: Field required. steps[1]: Input should be an object."
    )
    assert problems_with([]) == "Input should be an object."


def test_many_problems_are_counted_and_not_listed():
    assert problems_with({"steps": [{}] * 50}).endswith("[2].seconds: Field required. (47 more)")


def test_the_root_cause_is_found_inside_groups():
    nested = ExceptionGroup("outer", [ExceptionGroup("inner", [OSError("Disk full")])])
    assert root_cause(nested) == "Disk full"


def test_an_error_without_a_message_is_called_by_its_type():
    assert root_cause(TimeoutError()) == "TimeoutError"
