"""One run of a job's function, from its lease until it returns, fails or is released."""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from contextvars import ContextVar
from typing import Any, NoReturn

from perdure_sdk.arguments import Arguments
from perdure_sdk.errors import FailJob, PipelineError
from perdure_sdk.fan_out import Slot
from perdure_sdk.values import JsonObject
from perdure_sdk.worker.branches import Branches, current_branches, is_any_busy
from perdure_sdk.worker.heartbeats import Heartbeats
from perdure_sdk.worker.job import LeasedJob
from perdure_sdk.worker.protocol import Report
from perdure_sdk.worker.reports import Reporter
from perdure_sdk.worker.tracebacks import describe

log = logging.getLogger("perdure_sdk")

MAX_RUNNING_STEPS = 200
MAX_NAME_LENGTH = 500

# How long a job stays in memory with nothing to do. It shows as blocked only once it is released.
_LINGER_SECONDS = 3.0
_LINGER_BEFORE_LONG_WAIT_SECONDS = 0.3
_LINGER_PER_REPLAY_SECOND = 10
_CHECK_SECONDS = 0.1

_current_step: ContextVar[str | None] = ContextVar("current_step", default=None)


class Run:
    def __init__(self, job: LeasedJob, reporter: Reporter, heartbeats: Heartbeats) -> None:
        self.job = job
        self._reporter = reporter
        self._heartbeats = heartbeats
        self._names: set[str] = set()
        self._sleeps: dict[str, float] = {}
        self._branches = Branches()
        self._callers = Branches()
        self._step_limit = asyncio.Semaphore(MAX_RUNNING_STEPS)
        self._running_steps = 0
        self._confirmed_at = -math.inf
        self._active_at = time.monotonic()
        self._replay_seconds = 0.0
        self._ending: Report | None = None
        """Once this is set no new step starts. It is sent when the running ones have finished."""
        self._wake: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._is_closed = False

    @property
    def is_closed(self) -> bool:
        """Whether the function is being cancelled. Nothing that it does then is recorded."""
        return self._is_closed or self.job.ended.done()

    # What the worker calls.

    async def supervise(self, function: Callable[["Run"], Awaitable[Any]]) -> None:
        main = asyncio.create_task(self._call_function(function))
        self._branches.add(main)
        try:
            try:
                await self._wait_for_ending()
            finally:
                self._is_closed = True
                for task in {main, *self._callers}:
                    task.cancel()
            if self._ending:
                if error := self._ending.get("error"):
                    log.warning("The job %s failed: %s", self.job.lease.job_id, error)
                await self._reporter.commit(self.job, self._ending)
        finally:
            self.job.end()

    def release(self, *, cut_off: bool = False) -> None:
        """Gives the job to another worker, by default once its running steps have finished."""
        self._end_with({"type": "release", "resume": True})
        self._is_closed |= cut_off

    async def _call_function(self, function: Callable[["Run"], Awaitable[Any]]) -> None:
        current_branches.set(self._branches)
        _current_step.set(None)
        try:
            self._end_with({"type": "return", "result": await function(self)})
        except FailJob as error:
            self._end_with({"type": "fail", "error": str(error)})
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            if not self.is_closed:
                self.fail(error)

    async def _wait_for_ending(self) -> None:
        while not self.is_closed and (self._running_steps or not self._ending):
            self._wake = asyncio.get_running_loop().create_future()
            woken, _ = await asyncio.wait(
                (self._wake, self.job.ended),
                timeout=_CHECK_SECONDS,
                return_when=asyncio.FIRST_COMPLETED,
            )
            if not woken:
                self._heartbeats.watch(self.job)  # most short jobs never need a heartbeat
                if not self._ending and self._has_lingered():
                    self._end_with({"type": "release", "resume": False})

    def _has_lingered(self) -> bool:
        quiet = time.monotonic() - self._active_at
        least = _LINGER_PER_REPLAY_SECOND * self._replay_seconds
        if self._running_steps or quiet < max(least, _LINGER_BEFORE_LONG_WAIT_SECONDS):
            return False
        awaited = self.job.awaited
        return (
            bool(awaited)
            and all(quiet >= self._linger_for(name) for name in awaited)
            and not is_any_busy(self._branches, set(awaited.values()))
        )

    def _linger_for(self, name: str) -> float:
        step = self.job.steps.get(name)
        if step is None:
            return math.inf
        if step.needs_a_person or self._sleeps.get(name, 0) > _LINGER_SECONDS:
            return _LINGER_BEFORE_LONG_WAIT_SECONDS
        is_at_work = step.status in ("ready", "running") and name not in self._sleeps
        return math.inf if is_at_work else _LINGER_SECONDS

    def _end_with(self, ending: Report) -> None:
        """The first ending stands, but a function that ends during a drain need not run again."""
        if not self.is_closed and (self._ending is None or self._ending["type"] == "release"):
            self._ending = ending
            self._wake_supervisor()

    def _wake_supervisor(self) -> None:
        if self._ending and not self._wake.done():
            self._wake.set_result(None)

    # What steps call.

    def fail(self, error: BaseException) -> BaseException:
        """Fails the job, even if the function catches the error. Returns it for raising."""
        self._end_with({"type": "fail", "error": describe(error)})
        return error

    def report(self, report: Report) -> None:
        if not self.is_closed:
            self._reporter.add(self.job, report)

    async def recall(self, name: str, kind: str, arguments: Arguments | None = None) -> bool:
        """Claims the name for this run, and says whether the job already has such a step."""
        if outer := _current_step.get():
            raise PipelineError(
                f"The step {outer!r} uses ctx for {name!r}, but steps do not nest. "
                "Await its function directly, as part of the pipeline."
            )
        if task := asyncio.current_task():
            self._callers.add(task)
        if self.is_closed or (self._ending and self._ending["type"] != "release"):
            await self.wait_for_release()
        recorded = self.job.steps.get(name)
        if problem := _find_problem(name, kind, self._names, recorded.kind if recorded else None):
            raise self.fail(PipelineError(problem))
        self._names.add(name)
        now = time.monotonic()
        if recorded and arguments:
            self._replay_seconds += now - self._active_at
            if recorded.digest != arguments.digest:
                self.report({"type": "differs", "name": name, "input": arguments.preview})
        self._active_at = now
        return recorded is not None

    async def call(
        self, name: str, kind: str, tool: str, tool_input: JsonObject, slot: Slot
    ) -> JsonObject:
        """Has the server carry out a tool, and gives its output."""
        arguments = Arguments.of({"tool": tool, **tool_input})
        if kind == "sleep":
            self._sleeps[name] = tool_input["seconds"]
        if await self.recall(name, kind, arguments):
            return await self.wait_for(name, slot)
        with slot.count(open_calls=1):
            await slot.take()
            if self._ending:
                await self.wait_for_release()
            call = {"name": name, "kind": kind, "digest": arguments.digest}
            self.report(call | {"type": "call", "tool": tool, "input": tool_input})
            return await self._wait_for_end(name, slot)

    async def wait_for(self, name: str, slot: Slot) -> JsonObject:
        """The output of a step that `recall` has found."""
        if self.job.steps[name].has_ended:
            return self.job.steps[name].result()
        with slot.count(open_calls=1):
            return await self._wait_for_end(name, slot)

    async def _wait_for_end(self, name: str, slot: Slot) -> JsonObject:
        self._heartbeats.watch(self.job)
        while (step := self.job.steps.get(name)) is None or not step.has_ended:
            is_idle = step and (step.needs_a_person or step.waiting_for == "event")
            with slot.count(idle_calls=1 if is_idle or name in self._sleeps else 0):
                await self.job.wait_for_news(name)
            self._active_at = time.monotonic()
        await slot.take()
        return step.result()

    @asynccontextmanager
    async def running_step(self, name: str) -> AsyncIterator[None]:
        """The job is not released, and does not end, during this."""
        async with self._step_limit:
            if self._ending or self.is_closed:
                await self.wait_for_release()
            self._running_steps += 1
            outside = current_branches.set(None), _current_step.set(name)
            try:
                yield
            finally:
                current_branches.reset(outside[0])
                _current_step.reset(outside[1])
                self._running_steps -= 1
                self._active_at = time.monotonic()
                self._wake_supervisor()

    async def start(self, step: JsonObject) -> str | None:
        """Commits a step's start, and gives its id. None if the job is on hold, or lost."""
        receipt = await self._reporter.commit(self.job, {"type": "start"} | step)
        self._confirmed_at = max(self._confirmed_at, receipt.sent_at)
        if step["name"] not in receipt.started:
            self.release()
        return receipt.started.get(step["name"])

    async def confirm_lease(self, step: str) -> None:
        """Returns only while no other worker can have the job, however long this one has paused."""
        lease_seconds = self.job.lease.lease_seconds
        while not self.is_closed and time.monotonic() - self._confirmed_at >= lease_seconds:
            receipt = await self._reporter.commit(self.job, {"type": "progress", "name": step})
            self._confirmed_at = max(self._confirmed_at, receipt.sent_at)
        if self.is_closed:
            raise asyncio.CancelledError

    async def wait_for_release(self) -> NoReturn:
        """Parks a branch that may start nothing more, until it is cancelled."""
        await (asyncio.sleep(0) if self._is_closed else asyncio.Future())
        raise asyncio.CancelledError


def _find_problem(name: str, kind: str, used: set[str], recorded_kind: str | None) -> str | None:
    if len(name) > MAX_NAME_LENGTH or not name.isprintable():
        return (
            f"A step's name is up to {MAX_NAME_LENGTH} printable characters, unlike {name!r:.80}."
        )
    if name in used:
        return (
            f"The step name {name!r} is used twice in this job. Give each step its own: "
            f'in a loop write f"{name.rpartition("].")[2]}-{{i}}", or use ctx.map.'
        )
    if recorded_kind not in (None, kind):
        return (
            f"The step {name!r} was recorded as ctx.{recorded_kind}, and is now ctx.{kind}. "
            "Give the new step another name, and retry the job."
        )
    return None
