"""Which of an app's workers are alive."""

import time
from collections.abc import Collection
from datetime import timedelta

from sqlalchemy import delete
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.ext.asyncio import AsyncSession
from sqlmodel import col, select

from perdure.apps.tables import AppWorker
from perdure.clock import now
from perdure.database.connection import Database
from perdure.wording import quote

LIVE_FOR = timedelta(seconds=20)
"""Longer than a request may wait, with the time for which a sighting is not written."""
_PRECISION_SECONDS = 5


class Sightings:
    """Writes a worker down every few seconds, and not with each of its requests."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._recent: set[tuple[str, str, str]] = set()
        self._since = time.monotonic()

    async def saw(self, org_id: str, app: str, worker_id: str, hostname: str | None = None) -> None:
        if time.monotonic() - self._since > _PRECISION_SECONDS:
            self._recent, self._since = set(), time.monotonic()
        if (org_id, app, worker_id) in self._recent:
            return
        seen = {"seen_at": now(), **({"hostname": hostname} if hostname else {})}
        row = insert(AppWorker).values(org_id=org_id, app=app, id=worker_id, **seen)
        async with self._database.statement() as session:
            await session.execute(
                row.on_conflict_do_update(index_elements=["org_id", "app", "id"], set_=seen)
            )
        self._recent.add((org_id, app, worker_id))

    async def forget(self, org_id: str, app: str, worker_id: str) -> None:
        self._recent.discard((org_id, app, worker_id))
        async with self._database.statement() as session:
            await session.execute(delete(AppWorker).filter_by(org_id=org_id, app=app, id=worker_id))


async def live_workers(session: AsyncSession, org_id: str) -> list[AppWorker]:
    live = select(AppWorker).where(AppWorker.org_id == org_id, AppWorker.seen_at > now() - LIVE_FOR)
    return list(await session.scalars(live.order_by(col(AppWorker.id))))


async def warn_if_down(session: AsyncSession, org_id: str, apps: Collection[str]) -> str | None:
    down = set(apps) - {worker.app for worker in await live_workers(session, org_id)}
    if not down:
        return None
    return f"The app {quote(min(down))} has no live worker. The job waits until one starts."


async def forget_dead_workers(database: Database) -> None:
    async with database.statement() as session:
        await session.execute(delete(AppWorker).where(col(AppWorker.seen_at) < now() - LIVE_FOR))
