"""A queued job's attempts and iterations, and replaying it from one."""

from dataclasses import dataclass, replace
from typing import Any

from sqlmodel import col, select

from perdure.accounts.callers import Caller
from perdure.accounts.rights import Role
from perdure.database.columns import any_of
from perdure.database.connection import Database
from perdure.documents import merge_patch
from perdure.errors import InvalidInput
from perdure.events.log import read_texts
from perdure.jobs.holds import HoldRequest, inherited_from
from perdure.jobs.lookup import JobRef, find_job
from perdure.jobs.states import CallStatus
from perdure.jobs.tables import Call, Job
from perdure.names import QueueName
from perdure.queues.enqueue import Producer
from perdure.queues.requests import AgentRequest, NewWork, PriorityName
from perdure.queues.rows import work_of
from perdure.queues.work import Routing
from perdure.spending.labels import Tags
from perdure.spending.tables import UsageEntry
from perdure.strict import StrictModel


class ReplayOverrides(StrictModel):
    payload: Any = None
    """An object is merged into the payload. Anything else replaces it."""
    agent: AgentRequest | None = None
    tags: Tags | None = None
    queue: QueueName | None = None
    priority: PriorityName | None = None
    routing: Routing | None = None


@dataclass(frozen=True)
class Attempt:
    call: Call
    usage: UsageEntry | None
    streamed: str | None


async def read_attempts(database: Database, ref: JobRef) -> list[Attempt]:
    async with database.snapshot() as session:
        job = await find_job(session, ref)
        if job.work is None:
            raise InvalidInput(f"This is a {job.kind}. Its calls are at /api/jobs/{{id}}.")
        its_usage = (col(UsageEntry.job_id) == Call.job_id) & (col(UsageEntry.call_id) == Call.id)
        calls = (
            select(Call, UsageEntry).outerjoin(UsageEntry, its_usage).where(Call.job_id == job.id)
        )
        rows = (await session.execute(calls.order_by(col(Call.position)))).all()
        streaming = [call.id for call, _ in rows if call.streamed_chars]
        texts = await read_texts(session, job.id, streaming, before=job.last_seq + 1)
    return [Attempt(call, usage, texts.get(call.id)) for call, usage in rows]


async def read_failures(database: Database, jobs: list[Job]) -> dict[str, list[Call]]:
    """Not those of a loop's items, which may be 100,000 and which the loop's own error sums up."""
    failures: dict[str, list[Call]] = {job.id: [] for job in jobs}
    if tried := [job.id for job in jobs if job.last_position]:
        failed = select(Call).where(
            Call.job_id == any_of(tried),
            Call.status == CallStatus.FAILED,
            col(Call.loop_id).is_(None),
        )
        async with database.statement() as session:
            for call in await session.scalars(failed.order_by(col(Call.position))):
                failures[call.job_id].append(call)
    return failures


async def read_streamed(database: Database, job: Job) -> str | None:
    """What the latest attempt that streamed any text has streamed."""
    if job.work is None or not job.last_position:
        return None
    latest = select(Call.id).where(Call.job_id == job.id, Call.streamed_chars > 0)
    async with database.statement() as session:
        call_ids = list(await session.scalars(latest.order_by(col(Call.position).desc()).limit(1)))
        texts = await read_texts(session, job.id, call_ids, before=job.last_seq + 1)
    return next(iter(texts.values()), None)


async def replay(
    database: Database,
    producer: Producer,
    caller: Caller,
    job_id: str,
    iteration: int,
    overrides: ReplayOverrides,
) -> Job:
    """A new job with the checkpoint that the iteration left, or for 0 the one it began with."""
    async with database.snapshot() as session:
        source = await find_job(session, JobRef(job_id, caller, needs=Role.MEMBER))
        done = select(Call.input, Call.output).where(
            Call.job_id == source.id, Call.status == CallStatus.COMPLETED
        )
        rows = await session.execute(done.order_by(col(Call.position)))
        acks = {about["iteration"]: output or {} for about, output in rows}
    left = {number: ack.get("checkpoint") for number, ack in acks.items()}
    work = work_of(source)
    checkpoints = {0: work.first_checkpoint} | left
    if iteration not in checkpoints:
        have = f"{min(left)} to {max(left)}, or 0 for its start" if left else "only 0, its start"
        raise InvalidInput(f"from_iteration: The job has no iteration {iteration}. Give {have}.")
    # A job that is itself a replay did not start at the first.
    following = iteration + 1 if iteration else min(left, default=work.iteration)

    request = _request_like(source, overrides, checkpoints[iteration])
    request.hold = inherited_from(source)
    if acks.get(iteration, {}).get("status") == "hold":  # or its agent would take it as approved
        request.hold = HoldRequest(reason=f"Iteration {iteration} asked for approval.")
    checked = await producer.check(replace(caller, home_id=source.org_id), request)
    checked.job.replayed_from = source.public_id
    work_of(checked.job).iteration = following if request.agent else 1
    return (await producer.submit(checked)).job


def _request_like(source: Job, overrides: ReplayOverrides, checkpoint: Any) -> NewWork:
    work, payload = work_of(source), overrides.payload
    if isinstance(payload, dict) and isinstance(source.payload, dict):
        payload = merge_patch(source.payload, payload)
    agent = work.agent and {**dict(work.agent), "max_cost_usd": source.max_cost_usd}
    if overrides.agent:
        agent = (agent or {}) | {
            it: getattr(overrides.agent, it) for it in overrides.agent.model_fields_set
        }
    return NewWork.model_validate(
        {
            "queue": overrides.queue or source.queue,
            "payload": source.payload if payload is None else payload,
            "priority": source.priority if overrides.priority is None else overrides.priority,
            "tags": (source.tags or {}) | (overrides.tags or {}),
            "routing": overrides.routing or work.routing,
            "agent": agent,
            "checkpoint": checkpoint,
            "result_schema": source.result_schema,
            "max_retries": work.max_attempts,
            "retry_backoff": work.backoff,
            "retry_base_delay": work.base_delay,
            "retry_max_delay": work.max_delay,
        }
    )
