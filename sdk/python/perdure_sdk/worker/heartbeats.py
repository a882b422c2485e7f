"""Keeps leases alive, and brings news of the server's calls and of stopped jobs."""

import asyncio
import contextlib
import threading
import time
from collections.abc import Callable, Iterator

from perdure_sdk.connection import Connection
from perdure_sdk.errors import PerdureError
from perdure_sdk.worker.job import LeasedJob
from perdure_sdk.worker.outages import Outages
from perdure_sdk.worker.protocol import JobReply

_RESTART_DELAY_SECONDS = 0.005  # jobs that begin to wait together cause one restart
_CHECK_SECONDS = 0.2


class Heartbeats:
    """One long poll for all watched jobs, which is restarted when another is added."""

    def __init__(self, connection: Connection, path: str, worker_id: str) -> None:
        self._connection = connection
        self._path = f"{path}/heartbeats"
        self._worker_id = worker_id
        self._watched: set[LeasedJob] = set()
        self._poll: asyncio.Timeout | None = None

    def watch(self, job: LeasedJob) -> None:
        if job in self._watched or job.ended.done():
            return
        self._watched.add(job)
        job.ended.add_done_callback(lambda _: self._watched.discard(job))
        if self._poll and self._poll.when() is None:
            self._poll.reschedule(asyncio.get_running_loop().time() + _RESTART_DELAY_SECONDS)

    async def run(self, outages: Outages) -> None:
        while True:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(None) as self._poll:
                    try:
                        await outages.ride_out(self._wait_for_news)
                    finally:
                        self._poll = None

    async def _wait_for_news(self) -> None:
        jobs = [job for job in self._watched if not job.ended.done()]
        if not jobs:
            await asyncio.Future()
        seconds = min(min(job.lease.lease_seconds for job in jobs) / 3, 10)
        replies = await self._send(self._connection, jobs, seconds)
        for job in jobs:
            if reply := replies.get(job.lease.job_id):
                job.take(reply)

    @contextlib.contextmanager
    def backed_by_thread(
        self, connection: Connection, leased: Callable[[], list[LeasedJob]]
    ) -> Iterator[None]:
        """Renews leases that the event loop has not, as when an async step blocks it."""
        stopping = threading.Event()

        async def renew_overdue() -> None:
            now = time.monotonic()
            if jobs := [it for it in leased() if now - it.renewed_at > it.lease.lease_seconds / 2]:
                with contextlib.suppress(PerdureError):
                    await self._send(connection, jobs, 0)

        def keep_renewing() -> None:
            with asyncio.Runner() as runner:
                while not stopping.wait(_CHECK_SECONDS):
                    runner.run(renew_overdue())
                runner.run(connection.close())

        threading.Thread(target=keep_renewing, name="perdure-leases", daemon=True).start()
        try:
            yield
        finally:
            stopping.set()

    async def _send(
        self, connection: Connection, jobs: list[LeasedJob], seconds: float
    ) -> dict[str, JobReply]:
        sent_at = time.monotonic()
        references = [job.reference for job in jobs]
        body = {"worker_id": self._worker_id, "wait_seconds": seconds, "jobs": references}
        answer = await connection.request("POST", self._path, body, timeout=seconds + 5)
        for job in jobs:
            job.renewed_at = max(job.renewed_at, sent_at)
        return {it["job_id"]: JobReply.model_validate(it) for it in answer["jobs"]}
