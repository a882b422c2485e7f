"""A job for as long as this worker has its lease."""

import asyncio
import time

from perdure_sdk.values import JsonObject
from perdure_sdk.worker.protocol import JobReply, Lease


class LeasedJob:
    def __init__(self, lease: Lease) -> None:
        self.lease = lease
        self.steps = {step.name: step for step in lease.steps}
        """What was recorded before this lease, and the latest news of the server's calls."""
        self.awaited: dict[str, asyncio.Future[None]] = {}
        self.ended: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        """Done once the lease is lost or given up."""
        self.renewed_at = time.monotonic()
        """When the latest request that renews the lease was sent."""
        self._cursor = lease.cursor

    @property
    def reference(self) -> JsonObject:
        return {"job_id": self.lease.job_id, "token": self.lease.token, "cursor": self._cursor}

    async def wait_for_news(self, name: str) -> None:
        self.awaited[name] = asyncio.get_running_loop().create_future()
        try:
            await self.awaited[name]
        finally:
            del self.awaited[name]

    def take(self, reply: JobReply) -> None:
        if reply.lease != "held":
            self.end()
        elif reply.cursor >= self._cursor:  # a heartbeat's reply and a report's can cross
            self._cursor = reply.cursor
            for step in reply.news:
                self.steps[step.name] = step
                if (waiter := self.awaited.get(step.name)) and not waiter.done():
                    waiter.set_result(None)

    def end(self) -> None:
        if not self.ended.done():
            self.ended.set_result(None)
