"""Tools with `target = "queue"`: the call waits, and a queued job of its own carries it out."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any, ClassVar

from sqlmodel import col, select

from perdure.database.columns import any_of
from perdure.jobs import calls
from perdure.jobs.change import JobChange
from perdure.jobs.executors.base import Executor
from perdure.jobs.states import CallStatus, JobState, WaitingFor
from perdure.jobs.tables import Call, Job
from perdure.queues.lifecycle import EXPIRED
from perdure.queues.rows import queued_job
from perdure.queues.work import ServedCall, Work
from perdure.spending.trees import attach
from perdure.tools.builtin import MAX_SLEEP_SECONDS
from perdure.tools.definitions import Target, ToolResult


class QueueTool(Executor):
    keeps_timeout = True
    job_noun: ClassVar[str] = "queued job"

    def handles(self, call: Call) -> bool:
        return call.spec.target is Target.QUEUE

    async def start(self, change: JobChange, call: Call) -> None:
        call.started_at, call.served_by = change.now, await self.hand_over(change, call)
        change.move(call, CallStatus.WAITING, WaitingFor.WORKER)

    async def on_news(self, change: JobChange, open_calls: Sequence[Call]) -> None:
        waiting = {str(call.served_by): call for call in open_calls if self.has_begun(call)}
        if not waiting:
            return
        servers = select(Job).where(Job.id == any_of(waiting)).order_by(col(Job.updated_at).desc())
        found = {server.id: server for server in await change.session.scalars(servers)}
        for server_id, call in waiting.items():
            if (server := found.get(server_id)) is None or server.state.has_ended:
                await self._take_result(change, call, server)
        # A queue tool's progress is its caller's too, as an MCP tool's is.
        outer = (it for it in found.values() if not waiting[it.id].loop_id)
        reported = (it.progress for it in outer if not it.state.has_ended)
        if newest := next(filter(None, reported), None):
            change.report_progress(newest)

    def on_cancel(self, change: JobChange, call: Call) -> None:
        if self.has_begun(call):
            change.to_nudge.add((str(call.served_by), None))

    def has_begun(self, call: Call) -> bool:
        return call.waiting_for is WaitingFor.WORKER

    async def hand_over(self, change: JobChange, call: Call) -> str:
        """Makes the job that carries the call out, and gives its id."""
        job = change.job
        work = Work(
            serves=ServedCall(job_id=job.id, call_id=call.id, tool=call.tool),
            expire_at=change.now
            + timedelta(seconds=min(call.spec.timeout_seconds, MAX_SLEEP_SECONDS)),
        )
        if not call.is_retry_safe:
            work.max_attempts = 1
        shared = {"tags": job.tags, "context": job.context}
        server = queued_job(
            job.org_id, job.user_id, str(call.spec.queue), call.input, work, **shared
        )
        await attach(change, server)
        return server.id

    def result_of(self, returned: Any) -> ToolResult:
        return ToolResult(returned if isinstance(returned, dict) else {"result": returned})

    async def _take_result(self, change: JobChange, call: Call, server: Job | None) -> None:
        if server:
            _pass_on_cost(change, call, server)
        if server and server.state is JobState.COMPLETED:
            return calls.finish(change, call, self.result_of(server.result))
        if server is None:
            error, is_unknown = f"Its {self.job_noun} was deleted.", True
        else:
            # An attempt that its worker did not end: it lapsed, or the job was stopped or held.
            is_cut_off = col(Call.outcome_unknown) | (col(Call.status) == CallStatus.CANCELLED)
            cut_off = select(Call.id).where(Call.job_id == server.id, is_cut_off).limit(1)
            is_unknown = await change.session.scalar(cut_off) is not None
            error = "No worker took it in time." if server.error == EXPIRED else server.error or ""
            error = error or f"Its {self.job_noun} was cancelled."
        if is_unknown and not call.is_retry_safe:
            cause = error[0].lower() + error[1:].removesuffix(".")
            return calls.finish(change, call, calls.unknown_outcome(cause))
        return calls.finish(change, call, ToolResult(error=error))


async def cancel_unless_awaited(change: JobChange, caller_id: str, call_id: str) -> None:
    """For a job that carries out a call: it ends if that call no longer waits for it."""
    job = change.job
    if job.state.has_ended:
        return
    still_waits = select(Call.id).where(
        *(Call.job_id == caller_id, Call.id == call_id),
        *(Call.status == CallStatus.WAITING, Call.served_by == job.id),
    )
    if await change.session.scalar(still_waits) is None:
        await calls.cancel_open(change, "The call that it served was cancelled.")
        change.ending = JobState.CANCELLED, None


def _pass_on_cost(change: JobChange, call: Call, server: Job) -> None:
    if server.root_id is None:  # from 0.1.0, so it is in none of the tree's totals
        change.job.known_cost += server.known_cost
        change.job.unpriced_calls += server.unpriced_calls
    if server.unpriced_calls:
        call.cost = None
    elif server.known_cost:
        call.cost = (call.cost or 0) + server.known_cost
