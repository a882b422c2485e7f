"""The kind `pipeline`. One call of an app's tool is such a job too, with a single step."""

from collections.abc import Collection

from sqlmodel import col

from perdure.errors import InvalidState
from perdure.jobs import calls, fork_copies
from perdure.jobs.change import JobChange
from perdure.jobs.kinds.orchestrated import Orchestrated
from perdure.jobs.states import CallStatus, JobState
from perdure.jobs.steps import IS_CURRENT_STEP
from perdure.jobs.tables import Call, Job
from perdure.pipelines import steps
from perdure.pipelines.subjects import app_subject, news_subject
from perdure.queues.tool_calls import cancel_unless_awaited

MAX_CALLS = 200
"""At once on the server's workers. The function decides how many it asks for."""

_WITH_WORKERS = (JobState.READY, JobState.RUNNING)


class Pipeline(Orchestrated):
    async def advance(self, change: JobChange) -> None:
        was_with_workers = change.job.state in _WITH_WORKERS and not change.is_new
        await super().advance(change)
        is_still = was_with_workers and change.job.state in _WITH_WORKERS
        if is_still and not change.caller and all(map(steps.is_local, change.touched.values())):
            change.signal = None  # the workflow has no part in the worker's own steps

    async def start_calls(self, change: JobChange) -> None:
        job = change.job
        job.call_limit = MAX_CALLS
        for call in change.open_calls():
            if calls.can_start(call):
                await calls.start(change, call)
        await change.resample_parked()
        has_result = _number_news(change)
        if change.ending or job.state.has_ended:
            if job.lease_token:
                change.to_wake.add(news_subject(job.id))
            job.lease_token = job.runnable_at = None
        elif job.lease_token is None:
            waits = any(not call.blockers for call in change.open_calls())
            if has_result or not waits:
                job.runnable_at, change.is_altered = job.runnable_at or change.now, True
            if job.runnable_at and not job.hold:
                change.to_wake.add(app_subject(job.org_id, str(job.app)))

    def own_state(self, job: Job) -> JobState | None:
        if job.lease_token:
            return JobState.RUNNING
        return JobState.READY if job.runnable_at else None

    def can_lag(self, change: JobChange) -> bool:
        has_calls = any(calls.needs_worker(change, call) for call in change.open_calls())
        return not has_calls and change.job.due_at is None

    async def on_news(self, change: JobChange, call_ids: Collection[str] | None) -> None:
        job = change.job
        if job.app_tool:
            await cancel_unless_awaited(change, str(job.calling_job_id), str(job.calling_call_id))
        else:
            await super().on_news(change, call_ids)

    async def retry_call(self, change: JobChange, call: Call | None) -> None:
        job = change.job
        _refuse_if_tool_call(job)
        if call is None and job.state not in (JobState.FAILED, JobState.CANCELLED):
            raise InvalidState(f"The job is {job.state}, with no question to answer.")
        if job.lease_token:
            raise InvalidState("The function is running. Retry the step when it waits or ends.")
        is_unsuccessful = col(Call.status).in_([CallStatus.FAILED, CallStatus.CANCELLED])
        is_safe = ~col(Call.outcome_unknown)
        for step in (
            [call] if call else await change.load(IS_CURRENT_STEP, is_unsuccessful, is_safe)
        ):
            steps.set_aside(change, step)
        change.reopen()
        job.runnable_at, job.losses, job.result = change.now, 0, None

    async def fork(self, change: JobChange, fork: fork_copies.Fork) -> None:
        _refuse_if_tool_call(fork.source)
        fork_copies.copy_pipeline(change, fork)


def _number_news(change: JobChange) -> bool:
    """Numbers the changes of the server's calls for the worker. Says whether one has ended."""
    job = change.job
    changed = [it for it in change.touched.values() if it.spec.step and not steps.is_local(it)]
    news = [call for call in changed if not (call.superseded_by or call.blockers)]
    if news:
        job.news_seq += 1
        change.to_wake.update([news_subject(job.id)] if job.lease_token else [])
    for call in news:
        call.news_seq = job.news_seq
        change.keep(call)
    return any(call.status.is_finished for call in news)


def _refuse_if_tool_call(job: Job) -> None:
    if job.app_tool:
        raise InvalidState(f"This job is one call of a tool. Retry it in {job.parent_job_id}.")
