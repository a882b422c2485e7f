"""The transaction around a change: rows, events and outbox together, then the wake-ups."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass

from sqlalchemy import ColumnElement, and_, delete, insert
from sqlalchemy.ext.asyncio import AsyncSession
from sqlmodel import col, select

from perdure.database.connection import Database
from perdure.events.tables import Event
from perdure.events.wakeups import Wakeups
from perdure.ids import is_server_id
from perdure.jobs import progress
from perdure.jobs.change import JobChange
from perdure.jobs.errors import JobNotFound
from perdure.jobs.tables import Call, Job
from perdure.orchestration.contract import Signal
from perdure.orchestration.outbox import Delivery, add_to_outbox


@dataclass(frozen=True)
class JobRef:
    """How a job is named: by a caller within their organization, or by the engine."""

    id: str
    org_id: str | None = None

    def matches(self) -> ColumnElement[bool]:
        by_id = (col(Job.id) if is_server_id("job", self.id) else col(Job.public_id)) == self.id
        return by_id if self.org_id is None else and_(by_id, col(Job.org_id) == self.org_id)


class JobStore:
    def __init__(
        self, database: Database, wakeups: Wakeups, deliver: Callable[[Delivery], None]
    ) -> None:
        self.database = database
        self.wakeups = wakeups
        self._deliver = deliver

    @asynccontextmanager
    async def create(self, job: Job) -> AsyncIterator[JobChange]:
        async with self.database.transaction() as session:
            change = JobChange(session, job, is_new=True)
            yield change
            deliveries = await _save(change, Signal.WAKE)
        self._announce(change, deliveries)

    @asynccontextmanager
    async def change(
        self, ref: JobRef, *, call_id: str | None = None, signal: Signal | None = None
    ) -> AsyncIterator[JobChange]:
        """`signal` tells the job's workflow. Its own activities need none: they return a view."""
        async with self.database.transaction() as session:
            change = JobChange(session, await _lock(session, ref))
            await change.load_calls_in_play(also=call_id)
            yield change
            deliveries = await _save(change, signal)
        self._announce(change, deliveries)

    async def delete(self, ref: JobRef) -> None:
        async with self.database.transaction() as session:
            job = await _lock(session, ref)
            leased = select(Call.id).where(
                Call.job_id == job.id, col(Call.lease_until).is_not(None)
            )
            running = list(await session.scalars(leased))
            await session.execute(delete(Job).where(col(Job.id) == job.id))
            termination = Delivery(job.id, job.last_seq + 1, signal=None)
            await add_to_outbox(session, termination)
        self.wakeups.publish([job.id, *running])
        self._deliver(termination)

    def _announce(self, change: JobChange, deliveries: list[Delivery]) -> None:
        if change.job.last_event_at >= change.now:
            self.wakeups.publish([change.job.id, *change.interrupted])
        for delivery in deliveries:
            self._deliver(delivery)


async def _lock(session: AsyncSession, ref: JobRef) -> Job:
    # NO KEY UPDATE, so that inserting an attachment need not wait for the lock.
    job = await session.scalar(select(Job).where(ref.matches()).with_for_update(key_share=True))
    if job is None:
        raise JobNotFound(ref.id)
    return job


async def _save(change: JobChange, signal: Signal | None) -> list[Delivery]:
    await progress.advance(change)
    events = change.number_events()
    await change.flush()
    deliveries = []
    if events:
        await change.session.execute(insert(Event).execution_options(render_nulls=True), events)
    if events and signal:
        view = progress.view_of(change) if change.is_new else None
        deliveries.append(Delivery(change.job.id, change.job.last_seq, signal, view))
        await add_to_outbox(change.session, deliveries[0])
    for child in change.children:
        deliveries += await _save(child, Signal.WAKE)
    return deliveries
