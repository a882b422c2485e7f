"""What a worker reports on the job that it holds. A report for any other is ignored."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from perdure.documents import JsonObject
from perdure.errors import InvalidInput, InvalidState
from perdure.jobs import calls, holds
from perdure.jobs.change import JobChange
from perdure.jobs.hold_terms import Hold, HoldCause
from perdure.jobs.holds import Reason
from perdure.jobs.states import JobState
from perdure.jobs.tables import Call, JobProgress
from perdure.queues import admission, lifecycle
from perdure.queues.rows import work_of
from perdure.queues.states import queue_state
from perdure.schemas.checker import Violation, describe
from perdure.spending.ledger import unwritten_cost
from perdure.spending.reported import UsageReport, book_reported
from perdure.spending.rules import read_rules
from perdure.tools.definitions import ToolResult

HEARTBEAT_SECONDS = 60


class Report(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    lease: str | None = None
    """From the fetch. With it, a report that comes after the lease has ended is ignored."""
    usage: UsageReport | None = None
    checkpoint: Any = None


class Ack(Report):
    result: Any = None
    agent_status: Literal["continue", "done", "hold", ""] | None = None
    hold_reason: Reason | None = None
    hold_payload: Any = None
    """What the agent means to do. Approval policies read its `action`."""
    trace: Any = None
    step_status: Literal["continue", "exit", ""] | None = None
    """`exit` ends the job's chain here."""


class Fail(Report):
    error: str = ""
    backtrace: str | None = None
    trace: Any = None
    provider_error: bool = False
    """The model's provider was at fault, so the job's next model is tried at once."""


class Heartbeat(Report):
    progress: JobProgress | None = None
    stream_delta: str | None = None


class ResultRefused(InvalidInput):
    def __init__(self, violations: list[Violation]) -> None:
        super().__init__(f"result: It does not fit the job's schema. {describe(violations)}")
        self.violations = violations


class Unchecked(InvalidState):
    """A schema can be slow, so it is applied while nothing is locked, and the ack is made again."""

    def __init__(self, schema: JsonObject) -> None:
        super().__init__("The result has yet to be checked.")
        self.schema = schema


@dataclass(frozen=True)
class Pulse:
    worker_id: str | None
    lease_until: datetime | None
    is_over_budget: bool


async def ack(change: JobChange, report: Ack, violations: list[Violation] | None) -> bool:
    """False if it was ignored. `violations` is None until the result has been checked."""
    if (call := _held_call(change, report)) is None:
        return False
    job, work, status = change.job, work_of(change.job), report.agent_status or "done"
    if status != "done" and work.agent is None:
        raise InvalidInput(
            "agent_status: This job was enqueued without `agent`, so it has no loop."
        )
    if status == "done" and job.result_schema is not None and violations is None:
        raise Unchecked(job.result_schema)
    if violations:
        await _book(change, call, report.usage)  # the tokens are spent all the same
        raise ResultRefused(violations)
    await _take_in(change, call, report)
    said = {"result": report.result, "checkpoint": work.checkpoint, "trace": report.trace}
    output = {"status": status} | {name: value for name, value in said.items() if value is not None}
    calls.finish(change, call, ToolResult(output))
    job.is_waived = False
    if status == "done":
        job.result, work.exits_chain = report.result, report.step_status == "exit"
        change.ending = JobState.COMPLETED, None
        return True

    hold: Hold | None
    if status == "hold":
        reason = report.hold_reason or "The agent asks for approval."
        hold = Hold(cause=HoldCause.AGENT, reason=reason, payload=report.hold_payload)
    else:
        rules = await read_rules(change.session, job.org_id)
        is_priced = call.input_tokens is None or call.cost is not None
        hold = admission.before_next_iteration(
            rules, change, report.hold_payload, is_priced=is_priced
        )
    work.iteration, work.attempt, work.model_index = work.iteration + 1, 0, 0
    if hold:
        holds.place(change, hold)
    return True


async def fail(change: JobChange, report: Fail) -> bool:
    if (call := _held_call(change, report)) is None:
        if report.lease is None:
            raise InvalidState(f"The job is {queue_state(change.job)}, and no worker holds it.")
        return False
    await _take_in(change, call, report)
    work = work_of(change.job)
    said = {"backtrace": report.backtrace or None, "trace": report.trace}
    output = {name: value for name, value in said.items() if value is not None}
    failure = ToolResult(output or None, error=report.error or "The worker failed.")
    if report.provider_error and work.models and work.model_index + 1 < len(work.models):
        lifecycle.end_attempt(change, call, failure)
        # Another model is not another attempt.
        work.model_index, work.attempt = work.model_index + 1, work.attempt - 1
    else:
        lifecycle.fail_attempt(change, call, failure, backs_off=True)
    return True


async def heartbeat(change: JobChange, report: Heartbeat) -> Pulse | None:
    """None tells the worker to stop."""
    if (call := _held_call(change, report)) is None:
        return None
    job, work = change.job, work_of(change.job)
    await _take_in(change, call, report)
    extended = change.now + timedelta(seconds=work.lease_seconds or HEARTBEAT_SECONDS)
    job.due_at = max(extended, job.due_at or extended)
    if work.agent and work.agent.iteration_timeout and work.started_at:
        job.due_at = min(job.due_at, work.started_at + work.agent.iteration_timeout)
    change.is_altered, change.signal = True, None  # its workflow finds out when the old lease ends
    if report.progress:
        change.report_progress(report.progress)
    if report.stream_delta:
        change.add_text(call, report.stream_delta)
    rules = await read_rules(change.session, job.org_id)
    is_over = any(cap.left <= 0 for cap in rules.caps(job, unwritten_cost(change)))
    return Pulse(work.worker_id, job.due_at, is_over and not job.is_waived)


def _held_call(change: JobChange, report: Report) -> Call | None:
    call = lifecycle.attempt_of(change) if change.job.work else None
    return call if call and report.lease in (None, call.id) else None


async def _take_in(change: JobChange, call: Call, report: Report) -> None:
    await _book(change, call, report.usage)
    if report.checkpoint is not None:
        work_of(change.job).checkpoint = report.checkpoint


async def _book(change: JobChange, call: Call, report: UsageReport | None) -> None:
    work = work_of(change.job)
    routed = work.models[work.model_index] if work.models else None
    await book_reported(change, call, report, routed)
