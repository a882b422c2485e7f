"""Deleting what has aged, a small batch at a time. Any number of processes may do so at once."""

from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import ColumnElement, delete, inspect, or_, text, tuple_
from sqlalchemy.orm import aliased
from sqlmodel import SQLModel, col, select

from perdure.clock import now
from perdure.database.columns import any_of
from perdure.database.connection import Database
from perdure.events.tables import AGES_ALONE, EventRow
from perdure.external_events.cursors import may_be_taken
from perdure.external_events.tables import SentEvent
from perdure.jobs.links import Dependency
from perdure.jobs.states import JobKind
from perdure.jobs.store import JobStore
from perdure.jobs.tables import Job
from perdure.queues.tables import Batch, BulkOperation, CacheTally
from perdure.schedules.runs import Run
from perdure.settings import Settings
from perdure.spending.tables import UsageEntry

JOBS_AT_ONCE = 50
ROWS_AT_ONCE = 1_000
_LONGEST_DAYS = 100_000  # longer is for ever too, and would pass the calendar's start


async def delete_aged(store: JobStore, settings: Settings) -> bool:
    """One batch of everything. Says whether more may be waiting."""
    has_more = []
    if days := settings.retention_days:
        has_more.append(await _delete_jobs(store, _ago(days)))
        for table, is_aged in _records(_ago(days)).items():
            has_more.append(await _delete_rows(store.database, table, is_aged))
    if days := settings.usage_retention_days:
        for table, is_aged in _usage(_ago(days)).items():
            has_more.append(await _delete_rows(store.database, table, is_aged))
    return any(has_more)


async def delete_aged_events(database: Database, settings: Settings) -> bool:
    """One batch of those sent to an organization. Says whether more may be waiting."""
    is_aged = col(SentEvent.sent_at) < _ago(settings.event_retention_days)
    is_aged &= col(SentEvent.job_id).is_(None) & ~may_be_taken()
    return await _delete_rows(database, SentEvent, is_aged)


async def _delete_jobs(store: JobStore, cutoff: datetime) -> bool:
    is_aged = (col(Job.completed_at) < cutoff) & (col(Job.kind) != JobKind.TEMPLATE)
    is_aged &= ~col(Job.has_untold) & ~_is_needed() & ~_is_in_kept_tree(cutoff)
    aged = select(Job.id).where(is_aged, ~(col(Job.id) == any_of(store.quarantine.job_ids)))
    oldest = aged.order_by(col(Job.completed_at)).limit(JOBS_AT_ONCE)
    async with store.database.statement() as session:
        job_ids = list(await session.scalars(oldest))
    deleted = await store.quarantine.isolating(job_ids, lambda it: store.delete_ended(it, is_aged))
    return sum(deleted) == JOBS_AT_ONCE


def _is_needed() -> ColumnElement[bool]:
    other = aliased(Job)
    unfinished = select(other.id).where(col(other.completed_at).is_(None))
    dependents = unfinished.join(Dependency, col(Dependency.job_id) == other.id)
    caller_id = col(Job.work).op("#>>")(text("'{serves,job_id}'"))
    open_batches = select(Batch.id).where(col(Batch.finished_at).is_(None))
    return or_(
        dependents.where(Dependency.needed_id == Job.id).exists(),
        unfinished.where(other.id == caller_id).exists(),
        unfinished.where(other.id == Job.continued_in).exists(),
        unfinished.where(other.chain_id == Job.chain_id).exists(),
        open_batches.where(Batch.id == Job.batch_id).exists(),
    )


def _is_in_kept_tree(cutoff: datetime) -> ColumnElement[bool]:
    """A tree goes as a whole, with its root, since a retry of that would resume its children."""
    other = aliased(Job)
    has_root = select(other.id).where(other.id == Job.root_id).exists()
    below = select(other.id).where(other.root_id == Job.id)
    return or_(
        col(Job.calling_job_id).is_not(None) & has_root,
        below.where(col(other.completed_at).is_(None)).exists(),
        below.where(col(other.completed_at) >= cutoff).exists(),
    )


def _records(cutoff: datetime) -> dict[type[SQLModel], ColumnElement[bool]]:
    later = aliased(Run)
    has_child = select(Job.id).where(Job.id == Run.child_id).exists()
    has_later = select(later.seq).where(later.template_id == Run.template_id, later.seq > Run.seq)
    # A template's last skip is dated by the first of a streak, which may still be going on.
    is_closed = col(Run.child_id).is_not(None) | has_later.exists()
    return {
        EventRow: (col(EventRow.at) < cutoff) & text(AGES_ALONE),
        Run: (col(Run.due_at) < cutoff) & ~has_child & is_closed,
        Batch: col(Batch.finished_at) < cutoff,
        BulkOperation: col(BulkOperation.finished_at) < cutoff,
    }


def _usage(cutoff: datetime) -> dict[type[SQLModel], ColumnElement[bool]]:
    # A new budget starts from today's rows.
    cutoff = min(cutoff, now().replace(hour=0, minute=0, second=0, microsecond=0))
    its_job = select(Job.id).where(Job.id == UsageEntry.job_id)
    is_open = its_job.where(col(Job.completed_at).is_(None)).exists()
    return {
        UsageEntry: (col(UsageEntry.at) < cutoff) & col(UsageEntry.reserved).is_(None) & ~is_open,
        CacheTally: col(CacheTally.hour) < cutoff,
    }


async def _delete_rows(
    database: Database, table: type[SQLModel], is_aged: ColumnElement[bool]
) -> bool:
    key: tuple[Any, ...] = inspect(table, raiseerr=True).primary_key
    some = select(*key).where(is_aged).limit(ROWS_AT_ONCE).with_for_update(skip_locked=True)
    gone = delete(table).where(tuple_(*key).in_(some.correlate(None))).returning(key[0])
    async with database.statement() as session:
        rows = await session.execute(gone.execution_options(synchronize_session=False))
        return len(rows.all()) == ROWS_AT_ONCE


def _ago(days: float) -> datetime:
    return now() - timedelta(days=min(days, _LONGEST_DAYS))
