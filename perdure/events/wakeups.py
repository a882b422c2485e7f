"""Telling waiters in every process that something has changed.

A wake-up carries only the id of a job or a call, and may be lost: waiters also poll, slowly.
"""

import asyncio
import secrets
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import AbstractAsyncContextManager, contextmanager

from sqlalchemy import func, select

from perdure.background import forever, running, wait_for_flag
from perdure.database.connection import Database

_CHANNEL = "perdure"
_IDS_PER_NOTIFY = 200  # NOTIFY takes under 8,000 bytes
_BATCH_SECONDS = 0.02


class Wakeups:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._origin = secrets.token_hex(4)
        self._waiters: defaultdict[str, set[asyncio.Event]] = defaultdict(set)
        self._unsent: set[str] = set()
        self._has_unsent = asyncio.Event()
        self._has_listened = False

    def running(self) -> AbstractAsyncContextManager[None]:
        return running(
            forever("Listening to Postgres", self._listen, pause=0.2),
            forever("Notifying through Postgres", self._notify),
        )

    @contextmanager
    def subscribe(self, subject: str) -> Iterator[asyncio.Event]:
        """Subscribe before the first read, so that nothing falls between the two."""
        flag = asyncio.Event()
        self._waiters[subject].add(flag)
        try:
            yield flag
        finally:
            self._waiters[subject].discard(flag)
            if not self._waiters[subject]:
                del self._waiters[subject]

    def publish(self, subjects: Iterable[str]) -> None:
        """Call this after the commit."""
        for subject in subjects:
            self._wake(subject)
            self._unsent.add(subject)
            self._has_unsent.set()

    def _wake(self, subject: str) -> None:
        for flag in self._waiters.get(subject, ()):
            flag.set()

    async def _notify(self) -> None:
        # Outside the writers' transactions, since NOTIFY makes commits queue for one global lock.
        await wait_for_flag(self._has_unsent, None)
        subjects, self._unsent = list(self._unsent), set()
        async with self._database.statement() as session:
            for start in range(0, len(subjects), _IDS_PER_NOTIFY):
                payload = " ".join([self._origin, *subjects[start : start + _IDS_PER_NOTIFY]])
                await session.execute(select(func.pg_notify(_CHANNEL, payload)))
        await asyncio.sleep(_BATCH_SECONDS)

    async def _listen(self) -> None:
        async with await self._database.connect(autocommit=True) as connection:
            await connection.execute(f"LISTEN {_CHANNEL}")
            if self._has_listened:
                # Whatever broke this connection has probably broken the pooled ones too.
                await self._database.close_connections()
            self._has_listened = True
            for subject in self._waiters:
                self._wake(subject)
            async for notice in connection.notifies():
                origin, *subjects = notice.payload.split(" ")
                if origin != self._origin:
                    for subject in subjects:
                        self._wake(subject)
