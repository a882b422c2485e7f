"""What the receivers of a conversation, a plan or a queued job hear: its end, or that it waits."""

from collections.abc import Sequence

from pydantic.alias_generators import to_camel
from sqlalchemy import Text, cast, func
from sqlalchemy.ext.asyncio import AsyncSession
from sqlmodel import col, select

from perdure.documents import MAX_PAYLOAD_BYTES, JsonObject
from perdure.events.published import Level
from perdure.events.tables import EventType
from perdure.jobs.change import JobChange
from perdure.jobs.results import results_of
from perdure.jobs.states import FOR_A_PERSON, JobState, WaitingFor
from perdure.jobs.tables import Call
from perdure.orchestration.contract import Signal
from perdure.tools.builtin import RUN_JOB


async def announce(_: AsyncSession, changes: Sequence[JobChange]) -> None:
    for change in changes:
        if change.job.webhooks is not None and change.kind.is_announced:
            await _announce(change)


async def _announce(change: JobChange) -> None:
    job = change.job
    if job.state.has_ended and change.state_changed:
        level = Level.ERROR if job.state is JobState.FAILED else Level.INFO
        _publish(change, f"job.{job.state}", level, await _end(change))
    elif not job.state.has_ended:
        for need in filter(None, [new_need(change), _new_needs_below(change)]):
            _publish(change, "job.waiting", Level.WARN, need)


def _new_needs_below(change: JobChange) -> JsonObject | None:
    asks = [{to_camel(name): value for name, value in ask} for ask in change.new_asks]
    need = {"status": "waiting", "waitingFor": WaitingFor.BLOCKED_CHILD, "blockedBy": asks}
    return need if asks else None


def _publish(change: JobChange, name: str, level: Level, data: JsonObject) -> None:
    job = change.job
    about = {"jobId": job.public_id, "kind": job.kind, "title": job.title}
    change.publish({"type": name, "level": level, "data": about | data})
    # Any change can end or hold a job, even one that its workflow would not otherwise hear of.
    change.signal = change.signal or Signal.WAKE


async def _end(change: JobChange) -> JsonObject:
    job = change.job
    if job.state is not JobState.COMPLETED:
        return {"status": job.state} | ({"error": job.error} if job.error else {})
    if job.continued_in:
        return {"status": job.state, "continuedIn": job.continued_in}
    await change.flush()
    if await _has_outsize_result(change):
        return {"status": job.state, "resultOmitted": True}
    results = await results_of(change.session, change.registry, [job])
    return {"status": job.state, "result": results[job.id]}


async def _has_outsize_result(change: JobChange) -> bool:
    """From a loop or a child. A receiver would refuse it, and so never hear of the job's end."""
    if change.job.last_step is None or change.job.operation:
        return False
    has_child = col(Call.served_by).is_not(None)
    size = select(func.octet_length(cast(Call.output, Text))).where(
        *(Call.job_id == change.job.id, Call.step_id == change.job.last_step),
        col(Call.fan_out).is_not(None) | ((col(Call.tool) == RUN_JOB) & has_child),
    )
    return (await change.session.scalar(size) or 0) > MAX_PAYLOAD_BYTES


def new_need(change: JobChange) -> JsonObject | None:
    """At once, even while other calls of the job still run."""
    job, waits = change.job, {"status": "waiting"}
    is_placed = any(event.type is EventType.HOLD for event in change.events)
    # A hold also comes back with a job that is reopened, and passes to a continuation.
    if job.hold and not job.hold.held_by and (is_placed or change.had_ended or change.is_new):
        why = {"waitingFor": job.hold.cause.waiting_for, "reason": job.hold.reason}
        return waits | why | ({} if job.hold.payload is None else {"payload": job.hold.payload})
    if asking := [call for call in change.touched.values() if call.waiting_for in FOR_A_PERSON]:
        calls = [
            {"id": it.id, "tool": it.tool, "input": it.input, "waitingFor": it.waiting_for}
            for it in asking
        ]
        return waits | {"waitingFor": asking[0].waiting_for, "calls": calls}
    if change.state_changed and job.waiting_for is WaitingFor.LIMIT:
        return waits | {"waitingFor": job.waiting_for}
    return None
