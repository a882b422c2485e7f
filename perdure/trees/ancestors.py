"""What a job takes from its ancestors: their stop, their hold, their rights and their deletion.

It is nudged when one of them changes, and reads how they stand. So it never locks one of them, and
a nudge that comes late or twice does no harm.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import datetime

from sqlalchemy import ARRAY, Text, any_, bindparam
from sqlalchemy.ext.asyncio import AsyncSession
from sqlmodel import col, select

from perdure.database.prepared import Prepared
from perdure.errors import InvalidState
from perdure.events.tables import EventType
from perdure.jobs import authority, calls
from perdure.jobs.change import NO_CALL, JobChange
from perdure.jobs.hold_terms import Hold
from perdure.jobs.states import FOR_A_CHILD, JobState
from perdure.jobs.tables import Call, Job
from perdure.jobs.tree_terms import ChildTerms, Descendants


@dataclass(frozen=True)
class Ancestor:
    id: str
    state: JobState
    completed_at: datetime | None
    hold: Hold | None
    auto_approve: bool
    scopes: list[str] | None
    scene_id: str | None
    descendants: Descendants | None

    @property
    def own_hold(self) -> Hold | None:
        is_own = self.hold and not self.hold.held_by and not self.state.has_ended
        return self.hold if is_own else None


_ANCESTORS = Prepared(
    select(*(getattr(Job, field.name) for field in fields(Ancestor))).where(
        col(Job.id) == any_(bindparam("job_ids", type_=ARRAY(Text)))
    ),
    Ancestor,
)


async def follow_ancestors(_: AsyncSession, changes: Sequence[JobChange]) -> None:
    for change in changes:
        job = change.job
        if not job.ancestor_ids or change.is_new:
            continue
        is_reopened = change.had_ended and not job.state.has_ended
        is_released = change.earlier_hold is not None and job.hold is None
        if change.is_nudged or is_reopened or is_released or change.has_noted(EventType.SETTINGS):
            await _follow(change, job.ancestor_ids, is_reopened=is_reopened)


async def _follow(change: JobChange, ancestor_ids: list[str], *, is_reopened: bool) -> None:
    job = change.job
    found = await _ANCESTORS.run(change.session, job_ids=ancestor_ids)
    ancestors = sorted(found, key=lambda it: ancestor_ids.index(it.id))
    if job.as_child is None:  # a queue tool's job, which looks at its own call
        if job.state is not JobState.RUNNING:  # or its worker would be cut off
            _take_hold(change, ancestors, about_spending=False)
        return
    if job.continued_in:
        change.to_nudge.add((job.continued_in, NO_CALL))
    if len(ancestors) < len(ancestor_ids):
        change.is_orphaned = True
        await _stop(change)
        return
    _take_rights(change, ancestors)
    await _follow_call(change, job.as_child, ancestors, is_reopened=is_reopened)
    _take_waiver(change, job.as_child, ancestors)
    _take_hold(change, ancestors, about_spending=not job.is_waived)


def _take_rights(change: JobChange, ancestors: Sequence[Ancestor]) -> None:
    for ancestor in ancestors:
        lacking = set(authority.rights_of(change.job)) - set(authority.rights_of(ancestor))
        authority.take_away(change, lacking, ancestor.id)


async def _follow_call(
    change: JobChange, terms: ChildTerms, ancestors: Sequence[Ancestor], *, is_reopened: bool
) -> None:
    job = change.job
    calling = select(Call.waiting_for, Call.attempt, Call.served_by).where(
        Call.job_id == job.calling_job_id, Call.id == job.calling_call_id
    )
    call = (await change.session.execute(calling)).first()
    if call and call.waiting_for in FOR_A_CHILD:
        if call.attempt == terms.attempt:
            return
        if call.served_by == job.id:
            await _resume(change, terms, call.attempt)
            return
    if is_reopened:
        job.detached_at, terms.refusal = change.now, None
    stops = (it.completed_at for it in ancestors if it.state is JobState.CANCELLED)
    if job.detached_at is None or any(at and at > job.detached_at for at in stops):
        await _stop(change)


async def _resume(change: JobChange, terms: ChildTerms, attempt: int) -> None:
    job = change.job
    terms.attempt, terms.refusal, job.detached_at, change.is_altered = attempt, None, None, True
    change.to_nudge.add((str(job.calling_job_id), job.calling_call_id))
    if job.state in (JobState.FAILED, JobState.CANCELLED):
        try:
            await change.kind.resume(change)
        except InvalidState as refusal:
            terms.refusal = str(refusal)


async def _stop(change: JobChange) -> None:
    if not change.job.state.has_ended:
        change.ending = JobState.CANCELLED, None
        await calls.cancel_open(change, "Stopped with its parent's call.")


def _take_waiver(change: JobChange, terms: ChildTerms, ancestors: Sequence[Ancestor]) -> None:
    job, hold = change.job, change.job.open_hold
    for ancestor in ancestors if hold and hold.held_by else ():
        waiver = ancestor.descendants and ancestor.descendants.waiver
        if hold and waiver and (waiver.job_id, waiver.held_since) == (job.id, hold.since):
            job.is_waived, terms.waived_by = True, ancestor.id


def _take_hold(change: JobChange, ancestors: Sequence[Ancestor], *, about_spending: bool) -> None:
    job, hold = change.job, change.job.hold
    if job.state.has_ended or (hold and not hold.held_by):
        return
    holds = {
        it.id: it.own_hold
        for it in ancestors
        if it.own_hold and (about_spending or not it.own_hold.cause.is_about_spending)
    }
    if (hold.held_by in holds) if hold else not holds:
        return
    if hold and hold.since and job.work and job.work.expire_at:
        job.work.expire_at += change.now - hold.since  # no worker could take it meanwhile
    passed = (it.passed_down(holder, change.now) for holder, it in holds.items())
    job.hold, change.is_altered = next(passed, None), True
