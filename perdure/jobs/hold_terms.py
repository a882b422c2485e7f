"""Why a job is held, and what becomes of it. Jobs store this, so add fields with defaults."""

from datetime import datetime
from enum import StrEnum
from typing import Any

from pydantic import BaseModel, ConfigDict

from perdure.jobs.states import WaitingFor


class HoldCause(StrEnum):
    REQUEST = "request"
    AGENT = "agent"
    POLICY = "policy"
    ITERATIONS = "max_iterations"
    CAP = "max_cost_usd"
    BUDGET = "budget"
    UNPRICED = "unknown_price"

    @property
    def is_about_spending(self) -> bool:
        return self in (HoldCause.CAP, HoldCause.BUDGET, HoldCause.UNPRICED)

    @property
    def waiting_for(self) -> WaitingFor:
        return WaitingFor.BUDGET if self.is_about_spending else WaitingFor.HOLD


class TimeoutAction(StrEnum):
    CANCEL = "cancel"
    APPROVE = "approve"
    NONE = "none"


class Hold(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    cause: HoldCause
    reason: str
    payload: Any = None
    """What the agent means to do."""
    budget_id: str | None = None
    is_firm: bool = False
    """The limit is the operator's, so an approval only has it checked again."""
    since: datetime | None = None
    timeout_at: datetime | None = None
    timeout_action: TimeoutAction = TimeoutAction.NONE
    held_by: str | None = None
    """The ancestor whose hold or limit this is. A person decides there, for the whole tree."""
    revision: int | None = None
    """Set if the job itself met that ancestor's limit: the limit's revision at the time."""

    def passed_down(self, holder_id: str, at: datetime) -> "Hold":
        """As the descendants of a job with this hold have it."""
        held_by = self.held_by or holder_id
        return Hold(cause=self.cause, reason=self.reason, since=at, held_by=held_by)
