"""A plan's steps as users write them."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator
from pydantic.alias_generators import to_camel

from perdure.documents import JsonObject
from perdure.strict import StrictModel
from perdure.tools.builtin import MAX_SLEEP_SECONDS

MAX_STEPS = 5_000
MAX_BODY_STEPS = 100
MAX_ITEMS = 100_000
DEFAULT_CONCURRENCY = 10
MAX_CONCURRENCY = 200

LOOP_KEYS = ("calls", "concurrency", "tolerate_failures")


def _or_say(message: str) -> WrapValidator:
    """For a union, whose own error has a sentence for each of its types."""

    def validate(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValueError:
            raise ValueError(message) from None

    return WrapValidator(validate)


StepId = Annotated[str, Field(min_length=1, max_length=200)]
Items = Annotated[list[Any] | JsonObject, _or_say("Give a list, or a reference to one.")]
Tolerance = Annotated[
    Annotated[int, Field(ge=0, strict=True)] | Literal["all"],
    _or_say("Give a number of items, or `all`."),
]


class _Step(StrictModel):
    id: StepId | None = None
    """Needed only if another step refers to this one."""
    input: JsonObject = Field(default_factory=dict)
    """`{"$from": "<step id>", "path": "a.0.b"}` stands for part of that step's output,
    `{"$param": "a.b"}` for part of `params`, and `{"$item": "a.b"}` for part of a loop's item."""
    waits_for: list[StepId] = Field(default_factory=list)
    when: JsonObject | None = None
    """A reference with one of `eq`, `ne`, `lt`, `le`, `gt`, `ge`, `in` and `exists`, or `all`,
    `any` or `not` of such. If it is false, the step is skipped."""
    retries: Annotated[int, Field(ge=0, le=100, strict=True)] | None = None
    """Further tries after the tool's own error, with backoff. Never after an unknown outcome."""
    on_failure: Literal["fail", "continue"] = "fail"
    """With `continue`, the steps that wait for it run all the same, and its output is null."""
    timeout_seconds: Annotated[float, Field(gt=0, le=MAX_SLEEP_SECONDS, strict=True)] | None = None
    """Shortens the tool's own."""

    @model_validator(mode="before")
    @classmethod
    def _take_camel_case(cls, step: Any) -> Any:
        if not isinstance(step, dict):
            return step
        spelt = {to_camel(name): name for name in Step.model_fields if name not in step}
        step = {spelt.get(key, key): value for key, value in step.items()}
        if "for_each" in step and "for_each" not in cls.model_fields:
            raise ValueError("A loop cannot hold another. Start a template with `run_job`.")
        return step


class BodyStep(_Step):
    """A step that runs once for each item of a loop."""

    tool: str


class Step(_Step):
    """One call of a plan. An unknown key is refused: a misspelt `waits_for` would run it early."""

    tool: str | None = None
    """Needed unless the step has `for_each` and `calls`."""
    for_each: Items | None = None
    """A list of up to 100,000 items, or a reference to one. The step runs once for each."""
    calls: Annotated[list[BodyStep], Field(min_length=1, max_length=MAX_BODY_STEPS)] | None = None
    """In place of `tool`, the steps to run for each item."""
    concurrency: Annotated[int, Field(ge=1, le=MAX_CONCURRENCY, strict=True)] | None = None
    """Items under way at once, apart from those that wait for a person, a timer or an event.
    Default: 10."""
    tolerate_failures: Tolerance | None = None
    """How many items may fail. Default: 0."""

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        for name in LOOP_KEYS if self.for_each is None else ():
            if getattr(self, name) is not None:
                raise ValueError(f"`{name}` has no effect without `for_each`.")
        if self.calls is None and self.tool is None:
            raise ValueError("Give a `tool`, or `for_each` with `calls`.")
        if self.calls is not None and (self.tool is not None or self.input):
            raise ValueError("With `calls`, each of those has its own `tool` and `input`.")
        return self

    @property
    def work(self) -> list[BodyStep]:
        """The steps that call a tool: those of its body, or else itself."""
        own = {name: getattr(self, name) for name in BodyStep.model_fields}
        return self.calls or [BodyStep.model_construct(**own)]


Steps = Annotated[list[Step], Field(max_length=MAX_STEPS)]


def tool_steps(steps: Iterable[Step] | None) -> Iterator[BodyStep]:
    for step in steps or ():
        yield from step.work
