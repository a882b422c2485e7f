"""Which events a job has yet to take."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import ColumnElement, func, literal, update
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import aliased
from sqlmodel import col, select

from perdure.database.columns import any_of
from perdure.external_events.tables import EVERY_KEY, Callback, EventCursor, SentEvent
from perdure.jobs.change import JobChange
from perdure.jobs.states import SHARED_KINDS, JobKind
from perdure.jobs.tables import Job


async def read_untaken(change: JobChange, key: str, limit: int) -> list[SentEvent]:
    """The oldest, whether they were sent to the job or to its organization."""
    job = change.job
    cursor = select(EventCursor.sent_at).filter_by(job_id=job.id, key=key).scalar_subquery()
    oldest = select(SentEvent).filter_by(key=key).order_by(col(SentEvent.sent_at)).limit(limit)
    shared = oldest.filter_by(org_id=job.org_id, job_id=None).where(
        col(SentEvent.sent_at) > func.coalesce(cursor, _start_of_tree(job))
    )
    both = aliased(SentEvent, shared.union_all(oldest.where(is_untaken(job.id))).subquery())
    return list(await change.session.scalars(select(both).order_by(col(both.sent_at)).limit(limit)))


def is_untaken(job_id: str) -> ColumnElement[bool]:
    """Of the events that were sent to that job alone."""
    return (col(SentEvent.job_id) == job_id) & ~col(SentEvent.is_taken)


async def mark_taken(change: JobChange, key: str, events: Sequence[SentEvent]) -> None:
    """`events` are the first of those that `read_untaken` gave."""
    if own := [event.id for event in events if event.job_id]:
        # The call has the data now. The row stays, so that a repeat is still recognised.
        taken = update(SentEvent).where(col(SentEvent.id) == any_of(own))
        await change.session.execute(
            taken.values(is_taken=True, data=None).execution_options(synchronize_session=False)
        )
    if shared := [event.sent_at for event in events if not event.job_id]:
        cursor = insert(EventCursor).values(job_id=change.job.id, key=key, sent_at=shared[-1])
        await change.session.execute(
            cursor.on_conflict_do_update(
                index_elements=["job_id", "key"], set_={"sent_at": shared[-1]}
            )
        )


async def pass_to_continuation(change: JobChange) -> None:
    """A hook: a continuation reads on from where its parent was, and gets its callbacks."""
    parent, session = change.job, change.session
    child = next((it for it in change.children if it.job.id == parent.continued_in), None)
    if child is None:
        return
    start = (await session.scalars(select(_start_of_tree(parent)))).one()
    await child.flush()
    for table in (EventCursor, SentEvent, Callback):
        its_own = (col(table.job_id) == parent.id) & (col(table.key) != EVERY_KEY)
        moved = update(table).where(its_own).values(job_id=child.job.id)
        await session.execute(moved.execution_options(synchronize_session=False))
    session.add(EventCursor(job_id=child.job.id, key=EVERY_KEY, sent_at=start))


def may_be_taken() -> ColumnElement[bool]:
    """Of an organization's event: one of its unfinished trees is older, and may yet wait for it."""
    root = aliased(Job)
    is_its_start = col(EventCursor.job_id).in_([Job.id, Job.root_id])
    start = func.min(func.least(Job.created_at, root.created_at, EventCursor.sent_at))
    oldest = (
        select(Job.org_id, start.label("start"))
        .outerjoin(root, col(root.id) == Job.root_id)
        .outerjoin(EventCursor, is_its_start & (col(EventCursor.key) == EVERY_KEY))
        .where(col(Job.completed_at).is_(None))
        .where(col(Job.kind).not_in([JobKind.TEMPLATE, *SHARED_KINDS]))
        .group_by(col(Job.org_id))
        .cte("oldest")
        .prefix_with("MATERIALIZED")  # or it could be worked out again for each event
    )
    is_older = (oldest.c.org_id == SentEvent.org_id) & (oldest.c.start < SentEvent.sent_at)
    return select(oldest.c.org_id).where(is_older).correlate(SentEvent).exists()


def _start_of_tree(job: Job) -> ColumnElement[datetime]:
    root_id = job.root_id or job.id
    inherited = select(func.min(EventCursor.sent_at)).where(
        col(EventCursor.job_id).in_([job.id, root_id]), EventCursor.key == EVERY_KEY
    )
    created = select(Job.created_at).where(Job.id == root_id)
    return func.coalesce(
        inherited.scalar_subquery(), created.scalar_subquery(), literal(job.created_at)
    )
