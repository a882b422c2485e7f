"""Holding a whole job for a person. What is under way finishes, and nothing else starts."""

from datetime import timedelta
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from perdure.errors import InvalidState
from perdure.events.tables import EventType
from perdure.jobs import calls
from perdure.jobs.change import JobChange
from perdure.jobs.decisions import Decider, LoggedDecision
from perdure.jobs.hold_terms import Hold, HoldCause, TimeoutAction
from perdure.jobs.states import JobState
from perdure.jobs.tables import Job
from perdure.quantities import Period

Reason = Annotated[str, Field(max_length=4_000)]

TIMER = Decider("timeout", "The hold's timeout")


class HoldRequest(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    reason: Reason | None = None
    timeout: Period | None = None
    timeout_action: TimeoutAction = TimeoutAction.CANCEL
    """What happens if nobody has decided by then."""


def hold_on_request(change: JobChange, request: HoldRequest) -> None:
    job = change.job
    if job.state.has_ended or job.hold or not change.kind.can_be_held:
        state = (
            job.state if job.state.has_ended else "held already" if job.hold else f"a {job.kind}"
        )
        raise InvalidState(f"The job is {state}, so it cannot be held.")
    action = request.timeout_action if request.timeout else TimeoutAction.NONE
    reason = request.reason or "Held for a person to approve."
    hold = Hold(cause=HoldCause.REQUEST, reason=reason, timeout_action=action)
    place(change, hold, None if action is TimeoutAction.NONE else request.timeout)


def inherited_from(source: Job) -> HoldRequest | None:
    """A fork or a replay needs a person if its source does. Limits are checked anew."""
    hold = source.hold
    return HoldRequest(reason=hold.reason) if hold and not hold.cause.is_about_spending else None


def refuse_if_inherited(job: Job) -> None:
    if (hold := job.open_hold) and hold.held_by:
        raise InvalidState(f"The job is held with its ancestor {hold.held_by}. Decide on that one.")


def place(change: JobChange, hold: Hold, timeout: timedelta | None = None) -> None:
    times = {"since": change.now, "timeout_at": timeout and change.now + timeout}
    change.job.hold = hold.model_copy(update=times)
    change.note(EventType.HOLD, {"cause": hold.cause, "reason": hold.reason})


def release(change: JobChange, by: Decider, note: str | None, *, waive: bool = True) -> None:
    """With `waive`, a job that a limit held may take one more step, whatever that costs."""
    hold = record_decision(change, by, approved=True, reason=note)
    change.job.hold = None
    if hold.cause.is_about_spending:
        change.job.is_waived = waive


async def turn_down(change: JobChange, by: Decider, reason: str | None) -> None:
    record_decision(change, by, approved=False, reason=reason)
    why = f"Rejected: {reason}" if reason else "Rejected."
    await calls.cancel_open(change, why)
    change.ending = JobState.CANCELLED, None


async def apply_timeout(change: JobChange) -> None:
    hold = change.job.open_hold
    if hold and hold.timeout_at and hold.timeout_at <= change.now and not change.ending:
        if hold.timeout_action is TimeoutAction.APPROVE:
            release(change, TIMER, "Nobody rejected it in time.")
        else:
            await turn_down(change, TIMER, "Nobody approved it in time.")


def outlast_end(job: Job) -> None:
    """If the job is taken up again, limits are checked anew, and any other hold needs a person."""
    job.is_waived = False
    if job.hold:
        asked_anew = job.hold.model_copy(update={"timeout_at": None})
        job.hold = None if job.hold.cause.is_about_spending or job.hold.held_by else asked_anew


def record_decision(change: JobChange, by: Decider, *, approved: bool, reason: str | None) -> Hold:
    hold = change.job.hold
    assert hold is not None
    logged = LoggedDecision(
        **vars(by.decides(approved, change.now, reason)), hold_reason=hold.reason
    )
    change.note(EventType.DECISION, logged.model_dump(mode="json"))
    return hold
