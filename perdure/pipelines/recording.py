"""Applying a worker's reports. Each does no harm if it comes twice, as when a reply is lost."""

import asyncio
import hmac
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta

from sqlmodel import col, select

from perdure.agents import DIRECT
from perdure.documents import JsonObject, dump_json
from perdure.errors import InvalidInput, PerdureError
from perdure.jobs import calls, decisions, generations, results
from perdure.jobs.change import JobChange
from perdure.jobs.corrections import problem_in
from perdure.jobs.drafts import Drafter
from perdure.jobs.plan_checks import check_call
from perdure.jobs.reading import read_jobs
from perdure.jobs.specs import CallSpec, StepIdentity
from perdure.jobs.states import CallStatus, JobState
from perdure.jobs.steps import Steps
from perdure.jobs.store import JobStore
from perdure.jobs.tables import Call, Job, JobProgress
from perdure.orchestration.contract import Signal
from perdure.pipelines import reports as said
from perdure.pipelines.reports import JobReports, Standing
from perdure.pipelines.steps import STEP, is_local, read_news
from perdure.scenes.agents import with_scene_agents
from perdure.schemas.checker import CheckedResult
from perdure.spending.reported import book_reported
from perdure.tools.definitions import Target, ToolResult
from perdure.tools.toolbox import open_toolbox
from perdure.wording import quote

MAX_RESULT_BYTES = 4 * 1024 * 1024
MAX_SHOWN_INPUT_BYTES = 16 * 1024
MAX_PROGRESS_CHARS = 4_000_000
MAX_CALLS = 1_000_000
_MOST_EARLIER_ERRORS = 100


@dataclass
class _Checked:
    """What was worked out before the job was locked."""

    specs: dict[str, CallSpec | str] = field(default_factory=dict)
    """By step, for the server's calls. Text says why one cannot run."""
    result: CheckedResult | None = None


def is_holder(job: Job, app: str, token: str) -> bool:
    held = job.lease_token
    return (
        job.app == app and held is not None and hmac.compare_digest(held.encode(), token.encode())
    )


async def take_reports(
    store: JobStore,
    drafter: Drafter,
    org_id: str,
    app: str,
    sent: Sequence[JobReports],
    lease: timedelta,
) -> list[Standing]:
    by_job = {it.job_id: it for it in sent}
    if len(by_job) < len(sent):
        raise InvalidInput("jobs: Name each job once.")
    checked = await _check_all(drafter, org_id, app, sent)

    async def apply(change: JobChange) -> tuple[Job, dict[str, str]] | None:
        its = by_job[change.job.id]
        if not is_holder(change.job, app, its.token):
            return None
        change.job.runnable_at, change.is_altered = change.now + lease, True
        recorder = _Recorder(change, its.cursor, checked.get(its.job_id, _Checked()))
        await recorder.apply(its.reports)
        return change.job, recorder.started

    outcomes = await store.change_each(list(by_job), apply, Signal.WAKE, org_ids=[org_id])
    standings = {job_id: Standing(job_id=job_id, lease="lost") for job_id in by_job}
    for job_id, outcome in outcomes.items():
        if isinstance(outcome, PerdureError):
            raise outcome
        if outcome:
            standings[job_id] = standing_of(*outcome)
    await add_news(store, standings, by_job)
    return list(standings.values())


def standing_of(job: Job, started: Mapping[str, str]) -> Standing:
    if job.lease_token is None:
        return Standing(job_id=job.id, lease="ended", cursor=job.news_seq)
    is_held = job.hold is not None
    return Standing(
        job_id=job.id, lease="held", cursor=job.news_seq, is_held=is_held, started=dict(started)
    )


async def add_news(
    store: JobStore, standings: Mapping[str, Standing], held: Mapping[str, said.Holding]
) -> None:
    """Read after the cursor was, so news may come twice and is never missed."""
    behind = {
        job_id: held[job_id].cursor
        for job_id, standing in standings.items()
        if standing.lease == "held" and standing.cursor > held[job_id].cursor
    }
    if behind:
        async with store.database.statement() as session:
            for job_id, news in (await read_news(session, behind)).items():
                standings[job_id].news = news


async def _check_all(
    drafter: Drafter, org_id: str, app: str, sent: Sequence[JobReports]
) -> dict[str, _Checked]:
    to_check = {
        its.job_id: its
        for its in sent
        if any(isinstance(report, said.ServerCall | said.Return) for report in its.reports)
    }
    return {
        job.id: await _check(drafter, job, to_check[job.id].reports)
        for job in (await read_jobs(drafter.database, to_check)).values()
        if job.org_id == org_id and is_holder(job, app, to_check[job.id].token)
    }


async def _check(drafter: Drafter, job: Job, reports: Sequence[said.Report]) -> _Checked:
    checked = _Checked()
    for report in reports:
        if isinstance(report, said.Return) and job.result_schema is not None:
            checked.result = await results.check(drafter.schemas, job.result_schema, report.result)
    if wanted := [report for report in reports if isinstance(report, said.ServerCall)]:
        toolbox = await open_toolbox(drafter.tools, job)
        await toolbox.wait_for({call.tool for call in wanted})
        agent_id = None if job.agent_id == DIRECT else job.agent_id
        named = [agent_id, *((call.input or {}).get("agent") for call in wanted)]
        async with drafter.database.statement() as session:
            agents = await with_scene_agents(
                session, drafter.agents, job.org_id, job.scene_id, named
            )

        def spec_for(call: said.ServerCall) -> CallSpec | str:
            try:
                given = call.input or {}
                return check_call(call.tool, given, toolbox, agents, False, agent_id).spec
            except InvalidInput as error:
                return str(error)

        checked.specs = await asyncio.to_thread(lambda: {it.name: spec_for(it) for it in wanted})
    return checked


class _Recorder:
    def __init__(self, change: JobChange, cursor: int, checked: _Checked) -> None:
        self._change = change
        self._cursor = cursor
        self._checked = checked
        self._steps: dict[str, Call] = {}
        self.started: dict[str, str] = {}

    async def apply(self, reports: Sequence[said.Report]) -> None:
        change = self._change
        names = {name for report in reports if (name := getattr(report, "name", None))}
        self._steps = await Steps(change).find(names)
        for report in reports:
            if change.job.last_position >= MAX_CALLS:
                await self._end(JobState.FAILED, f"A job has {MAX_CALLS:,} steps at most.")
            if change.ending or change.job.lease_token is None:
                return
            await self._apply(report)

    async def _apply(self, report: said.Report) -> None:
        match report:
            case said.Start():
                await self._start(report)
            case said.ServerCall():
                self._ask_server(report)
            case said.Progress() if call := self._running(report.name):
                await self._note_progress(call, report)
            case said.Finish() if call := self._running(report.name):
                await self._finish(call, report)
            case said.Differs() if (call := self._steps.get(report.name)) and call.spec.step:
                changed = call.spec.step.model_copy(update={"changed_input": _shown(report.input)})
                if changed != call.spec.step:
                    call.spec = call.spec.but(step=changed)
                    self._change.touch(call)
            case said.Return():
                await self._return(report)
            case said.Fail():
                await self._end(JobState.FAILED, report.error or "The pipeline failed.")
            case said.Release():
                job = self._change.job
                was_cut_off = cut_off_steps(self._change, "its worker gave the job up")
                is_wanted = report.resume or was_cut_off or job.news_seq > self._cursor
                job.lease_token, job.losses = None, 0
                job.runnable_at = self._change.now if is_wanted else None

    def _running(self, name: str) -> Call | None:
        call = self._steps.get(name)
        return call if call and is_local(call) and call.status is CallStatus.RUNNING else None

    async def _start(self, report: said.Start) -> None:
        change = self._change
        if not change.job.hold and self._is_new(report):
            spec = CallSpec(target=Target.APP, retry_safe=report.retry_safe)
            if change.job.app_tool:
                spec = await _as_called(change, spec)
            shown = {"function": report.function or report.name} | _shown(report.input)
            call = self._define(report, STEP, shown, spec)
            await change.executor_of(call).start(change, call)
            calls.set_time_limit(change, call)
        if running := self._running(report.name):
            self.started[report.name] = running.id

    def _ask_server(self, report: said.ServerCall) -> None:
        if not self._is_new(report):
            return
        change, spec = self._change, self._checked.specs[report.name]
        usable = spec if isinstance(spec, CallSpec) else CallSpec()
        call = self._define(report, report.tool, report.input or {}, usable)
        if isinstance(spec, str):
            calls.finish(change, call, ToolResult(error=spec))
        elif spec.generation:
            call.model = generations.agent_of(change.job, call).model

    def _is_new(self, report: said.NewStep) -> bool:
        """Or it has been set aside to run again."""
        call = self._steps.get(report.name)
        return call is None or (call.blockers > 0 and call.status is CallStatus.PENDING)

    def _define(self, report: said.NewStep, tool: str, given: JsonObject, spec: CallSpec) -> Call:
        call = self._steps.get(report.name)
        earlier = call.streamed_chars if call else 0
        spec = spec.but(
            step=StepIdentity(kind=report.kind, digest=report.digest, earlier_chars=earlier)
        )
        if call is None:
            call = self._change.add_call(tool, given, spec, step_id=report.name)
            self._steps[report.name] = call
            return call
        asked = (call.decision and call.decision.original_input) or call.input
        if (call.tool, asked) != (tool, given):  # an approval was for the input that was shown
            decisions.withdraw(call)
            call.tool, call.input = tool, given
        call.spec, call.blockers = spec, 0
        self._change.touch(call)
        return call

    async def _note_progress(self, call: Call, report: said.Progress) -> None:
        change = self._change
        await book_reported(change, call, report.usage)
        assert call.spec.step is not None
        known = call.streamed_chars - call.spec.step.earlier_chars
        text = (report.text or "")[0 if report.offset is None else max(known - report.offset, 0) :]
        if text := text[: max(MAX_PROGRESS_CHARS - call.streamed_chars, 0)]:
            change.add_text(call, text)
        if counts := report.model_dump(include=set(JobProgress.model_fields), exclude_none=True):
            change.report_progress(JobProgress(**counts))

    async def _finish(self, call: Call, report: said.Finish) -> None:
        change = self._change
        await book_reported(change, call, report.usage)
        errors = (report.earlier_errors or [])[-_MOST_EARLIER_ERRORS:]
        call.earlier_errors = [calls.bounded(error) for error in errors] or None
        if report.error is not None:
            result = ToolResult(
                error=report.error or "The step failed.", outcome_unknown=report.outcome_unknown
            )
        elif problem := _too_large(report.output, f"The result of step {quote(report.name)}"):
            # The function has been given that result, so it cannot go on as if it had none.
            calls.finish(change, call, ToolResult(error=problem))
            return await self._end(JobState.FAILED, problem)
        else:
            result = ToolResult(report.output or {})
        calls.finish(change, call, result)
        change.job.losses = 0
        return None

    async def _return(self, report: said.Return) -> None:
        checked = self._checked.result
        problem = _too_large(report.result, "The result") or (
            problem_in(checked) if checked else None
        )
        self._change.job.result = None if problem else report.result
        await self._end(JobState.FAILED if problem else JobState.COMPLETED, problem)

    async def _end(self, state: JobState, error: str | None) -> None:
        self._change.ending = state, error and calls.bounded(error)
        await calls.cancel_open(self._change, "The pipeline ended without it.")


def cut_off_steps(change: JobChange, cause: str) -> bool:
    """For the steps that the job's worker was running. Says whether there were any."""
    running = [it for it in change.open_calls() if is_local(it) and not it.blockers]
    for call in running:
        call.losses += 1
        if call.is_retry_safe:
            change.move(call, CallStatus.PENDING)
            call.blockers, call.started_at = 1, None
        else:
            calls.finish(change, call, calls.unknown_outcome(cause))
    return bool(running)


async def _as_called(change: JobChange, spec: CallSpec) -> CallSpec:
    """A tool's step keeps to the terms of the call, which the operator may have tightened."""
    job = change.job
    calling = select(col(Call.spec)).filter_by(job_id=job.calling_job_id, id=job.calling_call_id)
    called = await change.session.scalar(calling) or spec
    seconds = called.timeout_seconds
    return spec.but(retry_safe=called.retry_safe, timeout_seconds=seconds, time_limit=seconds)


def _shown(given: JsonObject | None) -> JsonObject:
    is_small = len(dump_json(given)) <= MAX_SHOWN_INPUT_BYTES
    return given or {} if is_small else {"note": "The arguments are too large to keep."}


def _too_large(value: object, what: str) -> str | None:
    size = len(dump_json(value).encode())
    return f"{what} is larger than {MAX_RESULT_BYTES:,} bytes." if size > MAX_RESULT_BYTES else None
