"""Jobs, calls and messages in camelCase."""

from datetime import datetime
from typing import Annotated, Self

from pydantic import Field, computed_field

from api.job_views import replies
from api.job_views.schedules import ScheduleReply
from api.replies import Camel, CamelReply, Dollars, Maybe
from perdure.jobs.drafts import MaxTurns
from perdure.jobs.reading import JobDetail
from perdure.quantities import Money


class Limits(CamelReply):
    max_turns: MaxTurns | None = None
    """Model calls in answer to one message, after which the job waits. Null: the agent's."""
    max_cost_usd: Money | None = None
    """The job is held before it would spend more."""


class ShownLimits(CamelReply):
    max_turns: int | None
    max_cost_usd: Dollars | None


class PlatformHold(replies.HoldReply, Camel):
    pass


class PlatformAsk(replies.AskReply, Camel):
    pass


class PlatformSchedule(ScheduleReply, Camel):
    pass


class PlatformDeclaredTool(replies.DeclaredToolReply, Camel):
    pass


class PlatformJob(replies.JobFields, Camel):
    tools: list[PlatformDeclaredTool] | None  # type: ignore[assignment]
    schedule: PlatformSchedule | None
    max_turns: Annotated[int | None, Field(exclude=True)]
    max_cost_usd: Annotated[Dollars | None, Field(exclude=True)]
    hold: PlatformHold | None
    blocked_by: list[PlatformAsk]  # type: ignore[assignment]
    created_at: datetime
    updated_at: datetime
    completed_at: datetime | None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def limits(self) -> ShownLimits:
        return ShownLimits.model_validate(self)


class PlatformDecision(replies.DecisionReply, Camel):
    pass


class Approval(PlatformDecision):
    call_id: str | None
    tool: str | None
    hold_reason: str | None
    """Set in place of those two, where the job as a whole was held."""


class PlatformCall(replies.CallReply, Camel):
    decision: PlatformDecision | None
    blocked_by: list[PlatformAsk]  # type: ignore[assignment]


class PlatformMessage(replies.MessageReply, Camel):
    pass


class PlatformJobDetail(CamelReply):
    job: PlatformJob
    calls: list[PlatformCall]
    messages: list[PlatformMessage]
    has_more_calls: bool
    """Of loops' items, about the first 1,000 calls are here. `GET …/calls` pages through all."""

    @classmethod
    def of(cls, detail: JobDetail) -> Self:
        calls = [PlatformCall.of(call) for call in detail.calls]
        worded = {"job": PlatformJob.with_params(detail), "calls": calls}
        return cls.model_validate(vars(detail) | worded)


class PlatformJobCreated(replies.JobCreated, Camel):
    schedule: Maybe[PlatformSchedule] = None


class PlatformStopped(replies.Stopped, Camel):
    pass


class PlatformAlreadyStopped(replies.AlreadyStopped, Camel):
    cancelled_calls: int = 0


class PlatformContinued(replies.Continued, Camel):
    pass
