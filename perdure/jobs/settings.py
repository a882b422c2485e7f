"""Changing a job's title, limits and approvals while it lives."""

from typing import Annotated

from pydantic import BaseModel, Field

from perdure.events.tables import EventType
from perdure.jobs import authority, holds
from perdure.jobs.change import JobChange
from perdure.jobs.decisions import Decider, awaiting_approval, decide
from perdure.jobs.drafts import MaxTurns
from perdure.jobs.hold_terms import HoldCause
from perdure.jobs.tables import TitleSource
from perdure.jobs.titles import MAX_TITLE_CHARS
from perdure.quantities import Money

Title = Annotated[str, Field(min_length=1, max_length=MAX_TITLE_CHARS)]


class JobEdit(BaseModel):
    """Only the fields that are set count. A limit set to None is lifted."""

    title: Title | None = None
    auto_approve: bool | None = None
    max_turns: MaxTurns | None = None
    max_cost_usd: Money | None = None


async def apply_edit(change: JobChange, edit: JobEdit, by: Decider) -> None:
    job = change.job
    if edit.auto_approve and job.ancestor_ids:
        await authority.require_of_ancestors(change)
    if edit.title is not None:
        job.title, job.title_source = edit.title, TitleSource.GIVEN
        change.note(EventType.TITLE, {"title": job.title})
    if edit.auto_approve is not None:
        job.auto_approve = edit.auto_approve
    if "max_turns" in edit.model_fields_set:
        job.max_turns = edit.max_turns
    if "max_cost_usd" in edit.model_fields_set:
        job.max_cost_usd = edit.max_cost_usd
        # The server's next model call checks the price again, which a worker's would not.
        lifted = (HoldCause.CAP,) if job.work else (HoldCause.CAP, HoldCause.UNPRICED)
        if job.open_hold and job.open_hold.cause in lifted and not job.open_hold.held_by:
            holds.release(change, by, "The cap was changed.", waive=False)
    if changed := edit.model_dump(mode="json", exclude_unset=True, exclude={"title"}):
        change.note(EventType.SETTINGS, changed | {"by": by.id})
    for call in await awaiting_approval(change) if job.auto_approve else ():
        decide(change, call.id, approved=True, by=by, reason="Automatic approval was turned on.")
