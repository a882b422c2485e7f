"""Sends the reports of all of a worker's jobs, in order. Those that are ready share a request."""

import asyncio
import logging
import math
import time
from collections import deque
from contextlib import closing
from dataclasses import dataclass

from pydantic_core import to_json

from perdure_sdk.connection import Connection
from perdure_sdk.errors import APIError
from perdure_sdk.retries import retrying
from perdure_sdk.worker.job import LeasedJob
from perdure_sdk.worker.poster import Poster
from perdure_sdk.worker.protocol import JobReply, Report

log = logging.getLogger("perdure_sdk")

_BATCH_BYTES = 8 * 1024 * 1024
_BATCH_REPORTS = 500
_QUIET_TURNS = 3
_SERVER_ERROR_SECONDS = 2


@dataclass(frozen=True)
class Receipt:
    started: dict[str, str]
    sent_at: float


@dataclass(frozen=True)
class _Entry:
    job: LeasedJob
    report: bytes
    receipt: asyncio.Future[Receipt] | None = None
    is_last_resort: bool = False


class Reporter:
    def __init__(self, connection: Connection, path: str) -> None:
        self._poster = Poster(connection, f"{path}/reports")
        self._queue: deque[_Entry] = deque()
        self._has_reports = asyncio.Event()

    def add(self, job: LeasedJob, report: Report) -> None:
        """Returns at once. The report is committed no later than any that is added after it."""
        self._add(_Entry(job, to_json(report)))

    async def commit(self, job: LeasedJob, report: Report) -> Receipt:
        """Returns once the server has answered, or the lease has ended."""
        receipt: asyncio.Future[Receipt] = asyncio.get_running_loop().create_future()
        self._add(_Entry(job, to_json(report), receipt))
        return await receipt

    def _add(self, entry: _Entry) -> None:
        self._queue.append(entry)
        self._has_reports.set()

    async def run(self) -> None:
        with closing(self._poster):
            while True:
                await self._has_reports.wait()
                await self._gather()
                await self._deliver(self._next_batch())

    async def _gather(self) -> None:
        """Lets runnable tasks go on, so that a step's finish and the next start travel together."""
        quiet_turns = 0
        while quiet_turns < _QUIET_TURNS and len(self._queue) < _BATCH_REPORTS:
            before = len(self._queue)
            await asyncio.sleep(0)
            quiet_turns = quiet_turns + 1 if len(self._queue) == before else 0

    def _next_batch(self) -> list[_Entry]:
        batch: list[_Entry] = []
        size = 0
        while self._queue and len(batch) < _BATCH_REPORTS and size < _BATCH_BYTES:
            batch.append(self._queue.popleft())
            size += len(batch[-1].report)
        if not self._queue:
            self._has_reports.clear()
        return batch

    async def _deliver(self, batch: list[_Entry]) -> None:
        live = [entry for entry in batch if not entry.job.ended.done()]
        try:
            if live:
                await retrying(
                    lambda: self._send_past_outages(live), _SERVER_ERROR_SECONDS, _is_bug
                )
        except APIError as error:
            if error.status in (401, 403):
                raise
            await self._isolate(live, error)
        for entry in batch:  # those that the server did not take
            _settle(entry, Receipt({}, -math.inf))

    async def _isolate(self, batch: list[_Entry], error: APIError) -> None:
        """Finds the report that the server refuses, so that it harms only its own job."""
        if middle := len(batch) // 2:
            await self._deliver(batch[:middle])
            await self._deliver(batch[middle:])
            return
        job = batch[0].job
        log.error("The server refused a report of the job %s: %s", job.lease.job_id, error)
        if not _is_bug(error) and not batch[0].is_last_resort:
            failure = {"type": "fail", "error": f"The server refused the worker's report: {error}"}
            await self._deliver([_Entry(job, to_json(failure), is_last_resort=True)])
        job.end()

    async def _send_past_outages(self, batch: list[_Entry]) -> None:
        await retrying(lambda: self._send(batch), math.inf)

    async def _send(self, batch: list[_Entry]) -> None:
        by_job: dict[LeasedJob, list[_Entry]] = {}
        for entry in batch:
            by_job.setdefault(entry.job, []).append(entry)
        sent_at = time.monotonic()
        body = b'{"jobs":[%b]}' % b",".join(_part(*it) for it in by_job.items())
        answer = await self._poster.post(body)
        replies = {it["job_id"]: JobReply.model_validate(it) for it in answer["jobs"]}
        for job, entries in by_job.items():
            reply = replies[job.lease.job_id]
            job.renewed_at = sent_at
            job.take(reply)
            for entry in entries:
                _settle(entry, Receipt(reply.started, sent_at))


def _part(job: LeasedJob, entries: list[_Entry]) -> bytes:
    reports = b",".join(entry.report for entry in entries)
    return b'%b,"reports":[%b]}' % (to_json(job.reference).removesuffix(b"}"), reports)


def _settle(entry: _Entry, receipt: Receipt) -> None:
    if entry.receipt and not entry.receipt.done():
        entry.receipt.set_result(receipt)


def _is_bug(error: BaseException) -> bool:
    return isinstance(error, APIError) and error.status >= 500
