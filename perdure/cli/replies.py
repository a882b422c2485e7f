"""The parts of the Jobs API's replies that the commands read."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel

from perdure.documents import JsonObject
from perdure.jobs.fan_out import ItemCounts
from perdure.jobs.states import CallStatus, JobState, WaitingFor


class Ask(BaseModel):
    """What a descendant needs of a person."""

    job_id: str
    waiting_for: WaitingFor
    call_id: str | None


class Call(BaseModel):
    id: str
    tool: str
    status: CallStatus
    execution_target: str = "server"
    waiting_for: WaitingFor | None
    step_id: str | None
    waits_for: list[str] | None
    skipped: bool = False
    passed_over: bool = False
    earlier_errors: list[str] | None = None
    items: ItemCounts | None = None
    loop_id: str | None = None
    item_index: int | None = None
    blocked_by: list[Ask] = []
    mode: str | None
    input: JsonObject
    output: JsonObject | None
    partial: str | None = None
    partial_delta: str | None = None
    reasoning: str | None = None
    reasoning_delta: str | None = None
    error: str | None
    superseded_by: str | None
    served_by: str | None
    attempt: int
    cost: float | None
    input_tokens: int | None
    output_tokens: int | None
    duration_ms: int | None
    due_at: int | None
    updated_at: int = 0
    started_at: int | None
    completed_at: int | None

    @property
    def is_message(self) -> bool:
        return self.mode is not None

    @property
    def is_generation(self) -> bool:
        return self.tool == "llm_generate"

    @property
    def is_reply(self) -> bool:
        """A model's turn in a conversation, as opposed to a step of a plan."""
        return self.is_generation and self.step_id is None

    @property
    def needs_attention(self) -> bool:
        return self.waiting_for in (WaitingFor.APPROVAL, WaitingFor.QUESTION, WaitingFor.CLIENT)

    @property
    def function(self) -> str | None:
        """Of a step that a pipeline's worker runs. The rest of its input is the arguments."""
        is_step = self.tool == "step" and self.execution_target == "app"
        return str(self.input["function"]) if is_step and "function" in self.input else None

    @property
    def is_notice(self) -> bool:
        return self.tool == "notify_user" and self.has_run

    @property
    def has_run(self) -> bool:
        return self.status is CallStatus.COMPLETED and not self.skipped

    @property
    def has_child(self) -> bool:
        return self.waiting_for in (WaitingFor.CHILD, WaitingFor.BLOCKED_CHILD)


class Hold(BaseModel):
    reason: str
    payload: Any
    since: datetime
    held_by: str | None = None


class Job(BaseModel):
    id: str
    title: str
    kind: str
    state: JobState
    waiting_for: str | None
    error: str | None
    continued_in: str | None
    hold: Hold | None
    result: Any
    warning: str | None = None
    blocked_by: list[Ask] = []
    total_descendants: int = 0
    total_cost: float | None
    total_input_tokens: int
    total_output_tokens: int
    updated_at: datetime


class Message(BaseModel):
    role: Literal["user", "assistant"]
    content: str


class JobDetail(BaseModel):
    job: Job
    calls: list[Call]
    messages: list[Message]
    has_more_calls: bool = False


class Update(BaseModel):
    """One frame of a job's stream."""

    event_id: str
    type: str
    calls: list[Call] = []
    error: str | None = None
