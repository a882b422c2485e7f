"""A job's side towards its descendants: it takes their totals, and tells them when it changes."""

from collections.abc import Sequence

from sqlalchemy import ColumnElement, and_, cast
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.ext.asyncio import AsyncSession
from sqlmodel import col

from perdure.events.tables import EventType
from perdure.jobs import holds
from perdure.jobs.change import NO_CALL, JobChange
from perdure.jobs.hold_terms import Hold
from perdure.jobs.states import JobState
from perdure.jobs.tables import Job
from perdure.jobs.tree_terms import Descendants, Waiver
from perdure.spending.trees import Refusal, read_totals


async def take_totals(_: AsyncSession, changes: Sequence[JobChange]) -> None:
    """A job whose limit has stopped a descendant is held, so that one decision frees them all."""
    for change in changes:
        job, below = change.job, change.job.descendants
        if below is None or not change.is_nudged:
            continue
        refusal = await _refresh(change, below)
        if refusal and not (job.hold or job.state.has_ended or change.ending):
            holds.place(change, refusal.hold.model_copy(update={"held_by": None, "revision": None}))


async def tell_descendants(_: AsyncSession, changes: Sequence[JobChange]) -> None:
    for change in changes:
        job, earlier, hold = change.job, change.earlier_hold, change.job.open_hold
        if job.as_child and not job.is_waived:
            job.as_child.waived_by = None
        if job.ancestor_ids and _is_own(earlier) and not job.hold:
            change.to_nudge.add(
                (job.id, NO_CALL)
            )  # a timeout lifts a hold after the job has looked
        if job.descendants is None or change.is_new:
            continue
        is_edited = change.has_noted(EventType.SETTINGS)
        has_moved = is_edited or change.has_just_ended or (earlier and earlier is not hold)
        if has_moved and not _is_own(hold):
            await _outdate_refusals(change, job.descendants)
        if is_edited or earlier is not hold:
            is_origin = is_edited or _is_own(earlier) or _is_own(hold)
            # The origin has told the rest, and may have missed only a child that was just starting.
            change.to_nudge_where.append(_open(job) if is_origin else _open_children(job))
        if change.has_just_ended and job.state is JobState.CANCELLED:
            change.to_nudge_where.append(_open(job) & col(Job.detached_at).is_not(None))


async def _refresh(change: JobChange, below: Descendants) -> Refusal | None:
    """Returns the refusal that still stands, if one does."""
    totals, refusal = await read_totals(change.session, change.job.id)
    change.is_altered |= totals != below.totals
    below.totals = totals
    return refusal if refusal and refusal.hold.revision == below.revision else None


async def _outdate_refusals(change: JobChange, below: Descendants) -> None:
    job = change.job
    if job.is_waived and (refusal := await _refresh(change, below)):
        below.waiver = Waiver(job_id=refusal.job_id, held_since=refusal.hold.since)
        job.is_waived = False
    below.revision += 1


def _is_own(hold: Hold | None) -> bool:
    return hold is not None and hold.held_by is None


def _open(job: Job) -> ColumnElement[bool]:
    in_tree = (col(Job.root_id) == (job.root_id or job.id)) & col(Job.completed_at).is_(None)
    return and_(in_tree, cast(Job.ancestor_ids, JSONB).has_key(job.id))


def _open_children(job: Job) -> ColumnElement[bool]:
    return (col(Job.calling_job_id) == job.id) & col(Job.completed_at).is_(None)
