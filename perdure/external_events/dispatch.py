"""Storing an organization's events, and notifying the jobs that wait for them."""

import asyncio
import contextlib
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy import func, text, update
from sqlalchemy.ext.asyncio import AsyncSession
from sqlmodel import col, select

from perdure.accounts.callers import Caller
from perdure.accounts.rights import Role
from perdure.background import forever, running, wait_for_flag
from perdure.clock import TICK, now
from perdure.database.connection import DatabaseUnavailable
from perdure.database.locks import lock_names
from perdure.database.prepared import Prepared
from perdure.documents import check_size
from perdure.external_events.tables import SentEvent
from perdure.external_events.waiting import MAX_KEY_CHARS, topic_of
from perdure.ids import digest_of, new_id
from perdure.jobs import links
from perdure.jobs.store import JobStore
from perdure.orchestration.contract import Signal
from perdure.settings import Settings

JOBS_AT_ONCE = 10
_EVENTS_IN_TURN = 100
_SHARE = 0.4
"""Of the time. Each job that goes on also costs Temporal and a worker, which must keep up."""

# The recursion takes one step in the index for each job, however many waits that job has.
_FIRST_WAIT_AFTER = """
    SELECT job_id, id FROM calls
    WHERE waiting_for = 'event' AND event_topic = :topic AND job_id > {}
    ORDER BY job_id, started_at, position LIMIT 1
"""
_NUDGE_NEXT_JOBS = Prepared(
    text(f"""
        WITH RECURSIVE waits AS (
            ({_FIRST_WAIT_AFTER.format(":after")})
            UNION ALL
            SELECT next.* FROM waits, LATERAL ({_FIRST_WAIT_AFTER.format("waits.job_id")}) AS next
        )
        INSERT INTO nudges (job_id, call_id) SELECT * FROM waits LIMIT {JOBS_AT_ONCE}
        RETURNING job_id
    """),
    lambda job_id: str(job_id),
)

Key = Annotated[str, Field(min_length=1, max_length=MAX_KEY_CHARS)]


class NewEvent(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    key: Key
    """Every job of the organization that waits for this key gets the event."""
    data: Any = None
    """Any JSON."""
    id: Annotated[str, Field(min_length=1, max_length=1_000)] | None = None
    """Your own id for the event. Another with the same key and id is dropped as a repeat."""


@dataclass(frozen=True)
class Receipt:
    event_id: str
    is_repeat: bool = False


class Dispatcher:
    """An event's row records how far its jobs have been notified, so any process can go on."""

    def __init__(self, store: JobStore, settings: Settings) -> None:
        self._store = store
        self._settings = settings
        self._has_work = asyncio.Event()

    def running(self) -> contextlib.AbstractAsyncContextManager[None]:
        return running(forever("Notifying jobs of events", self._work, pause=1))

    async def send(self, caller: Caller, sent: NewEvent) -> Receipt:
        """The first few waiting jobs have the event when this returns, and the rest follow."""
        org_id = caller.home(Role.MEMBER)
        check_size(sent.data, "data", self._settings.max_event_bytes)
        event = SentEvent(
            id=new_id("event"),
            org_id=org_id,
            key=sent.key,
            data=sent.data,
            repeat_digest=repeat_digest(topic_of(org_id, sent.key), sent.id),
            sender=caller.user_id,
            scopes=None if caller.scopes is None else sorted(caller.scopes),
            notified_to="",
        )
        async with self._store.database.transaction() as session:
            # Senders of one key take turns, so that a cursor cannot pass an uncommitted event.
            await lock_names(session, f"events {topic_of(org_id, sent.key)}")
            if earlier := await find_repeat(session, event):
                return earlier
            latest = select(func.max(SentEvent.sent_at)).filter_by(
                org_id=org_id, key=sent.key, job_id=None
            )
            last = await session.scalar(latest)
            event.sent_at = max(now(), last + TICK) if last else now()
            session.add(event)
        try:
            await self._notify_some(event.id, wait=True)
        except DatabaseUnavailable:  # the event is stored, so the loop will see to it
            self._has_work.set()
        return Receipt(event.id)

    async def notify_in_turn(self) -> bool:
        """Takes each event a step further, so a large one delays no other. False if none is."""
        unfinished = select(SentEvent.id).where(col(SentEvent.notified_to).is_not(None))
        oldest = unfinished.order_by(col(SentEvent.sent_at)).limit(_EVENTS_IN_TURN)
        async with self._store.database.statement() as session:
            event_ids = list(await session.scalars(oldest))
        for event_id in event_ids:
            began = time.monotonic()
            await self._notify_some(event_id, wait=False)
            await asyncio.sleep(min((time.monotonic() - began) * (1 / _SHARE - 1), 1))
        return bool(event_ids)

    async def _work(self) -> None:
        if not await self.notify_in_turn():
            await wait_for_flag(self._has_work, self._settings.reconcile_seconds)

    async def _notify_some(self, event_id: str, *, wait: bool) -> None:
        """Without `wait`, the nudges of jobs that are locked are left to the sweeper."""
        store = self._store

        async def apply(job_ids: Sequence[str]) -> None:
            await store.change_each(
                job_ids, links.look_at_related, Signal.WAKE, pass_on=False, wait=wait
            )

        await store.quarantine.isolating(await self._nudge_next_jobs(event_id), apply)

    async def _nudge_next_jobs(self, event_id: str) -> list[str]:
        unfinished = select(SentEvent.org_id, SentEvent.key, SentEvent.notified_to).where(
            SentEvent.id == event_id, col(SentEvent.notified_to).is_not(None)
        )
        async with self._store.database.transaction() as session:
            found = (await session.execute(unfinished.with_for_update(skip_locked=True))).first()
            if found is None:
                return []
            topic = topic_of(found.org_id, found.key)
            job_ids = await _NUDGE_NEXT_JOBS.run(session, topic=topic, after=found.notified_to)
            reached = max(job_ids) if len(job_ids) == JOBS_AT_ONCE else None
            noted = update(SentEvent).filter_by(id=event_id).values(notified_to=reached)
            await session.execute(noted.execution_options(synchronize_session=False))
        if reached:
            self._has_work.set()
        return job_ids


def repeat_digest(scope: str, given_id: str | None) -> str | None:
    return digest_of(f"{digest_of(scope)} {given_id}") if given_id else None


async def find_repeat(session: AsyncSession, event: SentEvent) -> Receipt | None:
    if event.repeat_digest is None:
        return None
    earlier = select(SentEvent.id).filter_by(repeat_digest=event.repeat_digest)
    event_id = await session.scalar(earlier)
    return Receipt(event_id, is_repeat=True) if event_id else None
