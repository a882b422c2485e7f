"""Reading the event log."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import BigInteger, func, literal_column, tuple_
from sqlalchemy.dialects.postgresql import aggregate_order_by
from sqlalchemy.ext.asyncio import AsyncSession
from sqlmodel import col, select

from perdure.events.tables import Event, EventType

PAGE = 100


class FeedCursor(NamedTuple):
    txid: int = 0
    job_id: str = ""
    seq: int = 0

    @classmethod
    def at(cls, event: Event) -> "FeedCursor":
        return cls(event.txid, event.job_id, event.seq)


async def read_events(session: AsyncSession, job_id: str, after: int) -> list[Event]:
    events = select(Event).where(Event.job_id == job_id, Event.seq > after)
    return list(await session.scalars(events.order_by(col(Event.seq)).limit(PAGE)))


async def read_feed(session: AsyncSession, org_id: str, after: FeedCursor) -> list[Event]:
    """An organization's events, up to the oldest transaction that is still open.

    So no event can later appear behind a cursor. A job's own events keep their order, because a
    transaction is given its id only once it holds the job's lock.
    """
    order = (col(Event.txid), col(Event.job_id), col(Event.seq))
    oldest_open = literal_column(
        "pg_snapshot_xmin(pg_current_snapshot())::text::bigint", BigInteger
    )
    events = select(Event).where(
        Event.org_id == org_id, tuple_(*order) > tuple(after), Event.txid < oldest_open
    )
    return list(await session.scalars(events.order_by(*order).limit(PAGE)))


async def read_texts(
    session: AsyncSession, job_id: str, call_ids: Collection[str], before: int
) -> dict[str, str]:
    """What each call had streamed before that event."""
    if not call_ids:
        return {}
    joined = func.string_agg(Event.text, aggregate_order_by(literal_column("''"), col(Event.seq)))
    texts = select(Event.call_id, joined).where(
        Event.job_id == job_id,
        col(Event.call_id).in_(call_ids),
        Event.type == EventType.TEXT,
        Event.seq < before,
    )
    rows = await session.execute(texts.group_by(col(Event.call_id)))
    return {str(call_id): text for call_id, text in rows}


async def read_call_event(
    session: AsyncSession, job_id: str, call_id: str, before: int
) -> Event | None:
    """The last change to a call before that event."""
    changes = select(Event).where(
        Event.job_id == job_id,
        Event.call_id == call_id,
        Event.type == EventType.CALL,
        Event.seq < before,
    )
    return await session.scalar(changes.order_by(col(Event.seq).desc()).limit(1))


async def has_operator_signal(session: AsyncSession, job_id: str, key: str) -> bool:
    signals = select(Event.seq).where(
        Event.job_id == job_id,
        col(Event.call_id).is_(None),
        Event.type == EventType.OPERATOR_SIGNAL,
        Event.text == key,
    )
    return await session.scalar(signals.limit(1)) is not None
