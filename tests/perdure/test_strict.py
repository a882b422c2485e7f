import pytest
from pydantic import Field, ValidationError

from perdure.strict import StrictModel
from perdure.wording import describe_problems


class Step(StrictModel):
    tool: str = "sleep"
    waits_for: list[str] = Field([], alias="waitsFor")


class Plan(StrictModel):
    steps: list[Step]


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ({"tol": "a"}, "Unknown key 'tol'. Did you mean 'tool'?"),
        ({"waits_for": []}, "Unknown key 'waits_for'. Did you mean 'waitsFor'?"),
        ({1: "a"}, "Unknown key '1'. The keys are tool, waitsFor."),
        ("sleep", "Input should be an object."),
    ],
)
def test_a_mistake_is_named_with_its_place_and_a_hint(step, message):
    with pytest.raises(ValidationError) as caught:
        Plan.model_validate({"steps": [step]})
    assert describe_problems(caught.value.errors()) == f"steps[0]: {message}"


def test_a_field_is_known_by_its_alias():
    assert Step.model_validate({"waitsFor": ["a"]}).waits_for == ["a"]


def test_a_document_cannot_change_once_it_is_read():
    with pytest.raises(ValidationError, match="frozen"):
        Step().tool = "other"
