"""What the server sends to a worker."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

from perdure_sdk.errors import OutcomeUnknown, StepFailed
from perdure_sdk.values import JsonObject

Report = JsonObject

TRACEBACK_MARK = "\n\nTraceback (most recent call last):"
"""In a recorded error, this ends the summary."""


class _Reply(BaseModel):
    model_config = ConfigDict(defer_build=True)


class Step(_Reply):
    name: str
    status: str
    kind: str | None = None
    digest: str | None = None
    waiting_for: str | None = None
    output: JsonObject | None = None
    error: str | None = None
    outcome_unknown: bool = False

    @property
    def has_ended(self) -> bool:
        return self.status in ("completed", "failed", "cancelled")

    @property
    def needs_a_person(self) -> bool:
        return self.waiting_for not in (None, "event", "child", "worker", "client")

    def result(self) -> JsonObject:
        if self.status == "completed":
            return self.output or {}
        summary, mark, trace = (self.error or "It was cancelled.").partition(TRACEBACK_MARK)
        failure_type = OutcomeUnknown if self.outcome_unknown else StepFailed
        failure = failure_type(self.name, summary, self.output)
        if mark:
            failure.add_note(f"\nThe step's own traceback:{trace}")
        raise failure


class Lease(_Reply):
    job_id: str
    token: str
    lease_seconds: float
    cursor: int
    pipeline: str | None = None
    tool: str | None = None
    params: JsonObject | None = None
    context: JsonObject | None = None
    idempotency_key: str | None = None
    calling_job_id: str | None = None
    steps: list[Step] = []


class JobReply(_Reply):
    job_id: str
    lease: Literal["held", "ended", "lost"]
    cursor: int = 0
    is_held: bool = False
    started: dict[str, str] = {}
    news: list[Step] = []
