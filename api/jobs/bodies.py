"""The request bodies of the Jobs API, with the examples that its documentation shows."""

from typing import Annotated, Any, Literal

from fastapi.openapi.models import Example
from pydantic import BaseModel, ConfigDict, Field, model_validator

from perdure.jobs.commands import FileUrls
from perdure.jobs.creation import NewJob
from perdure.jobs.specs import InputMode


class CreateJob(NewJob):
    @model_validator(mode="before")
    @classmethod
    def _refuse_schedule(cls, body: Any) -> Any:
        # Ignored like other unknown fields, it would run the job now, and only once.
        if isinstance(body, dict) and body.get("schedule") is not None:
            raise ValueError("`schedule` is not supported.")
        return body


class SendInput(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    content: str | None = None
    file_urls: FileUrls | None = None
    mode: Literal["interrupt", "replace", "queue", "steer"] | None = None
    """`interrupt` (the default) and `replace` cancel the current turn, `queue` waits for its end,
    and `steer` reaches the model at its next step."""
    call_id: str | None = None
    """The question that this answers. Default: the oldest open one, if there is any."""

    @property
    def input_mode(self) -> InputMode:
        return InputMode(self.mode) if self.mode and self.mode != "interrupt" else InputMode.REPLACE


class Rejection(BaseModel):
    reason: Annotated[str, Field(max_length=4_000, description="The model is told.")] | None = None


CREATE_EXAMPLES = {
    "plan": Example(
        summary="A plan, which needs no model key",
        value={
            "title": "Nap, then say so",
            "calls": [
                {"id": "nap", "tool": "sleep", "input": {"seconds": 3}},
                {"tool": "notify_user", "input": {"content": "Awake."}, "waits_for": ["nap"]},
            ],
        },
    ),
    "conversation": Example(summary="A conversation", value={"message": "Why is the sky blue?"}),
}
INPUT_EXAMPLES = {
    "reply": Example(summary="A follow-up, or an answer", value={"content": "And at sunset?"}),
    "steer": Example(summary="Steering", value={"content": "Keep it short.", "mode": "steer"}),
}
RESULT_EXAMPLES = {
    "success": Example(summary="It worked", value={"output": {"contacts": []}, "duration_ms": 40}),
    "failure": Example(summary="It failed", value={"error": "No access to contacts."}),
}
