"""Jobs in the Queue API's replies. A field that is not set is left out."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Self

from api.replies import Dollars, JobId, Maybe, Reply
from perdure.documents import JsonObject
from perdure.jobs.hold_terms import HoldCause, TimeoutAction
from perdure.jobs.states import JobKind, JobState, WaitingFor
from perdure.jobs.tables import Call, Job, JobProgress
from perdure.quantities import spell_duration
from perdure.queues.dispatch import Lease
from perdure.queues.rows import work_of
from perdure.queues.states import QueueState, queue_state
from perdure.queues.work import Backoff, Chain, Priority, Strategy, Work

_WAITS = {
    WaitingFor.APPROVAL: "A call waits for approval.",
    WaitingFor.QUESTION: "A question waits for an answer.",
    WaitingFor.LIMIT: "It has reached max_turns.",
    WaitingFor.BLOCKED_CHILD: "A child job waits for a person.",
}


class Status(Reply):
    status: str


class AgentReply(Reply):
    iteration: int
    max_iterations: Maybe[int]
    iteration_timeout: Maybe[str]
    total_cost_usd: Dollars | None
    """Null if a model's price is not known."""
    max_cost_usd: Maybe[Dollars]

    @classmethod
    def of(cls, job: Job, work: Work) -> Self | None:
        if work.agent is None:
            return None
        timeout = work.agent.iteration_timeout
        return cls.model_validate(
            {
                "iteration": work.iteration,
                "max_iterations": work.agent.max_iterations,
                "iteration_timeout": timeout and spell_duration(timeout),
                "total_cost_usd": job.cost,
                "max_cost_usd": job.max_cost_usd,
            }
        )


class RoutingReply(Reply):
    target: str
    """The model to call."""
    attempt_index: int
    prefer: str
    fallback: list[str]
    strategy: Strategy

    @classmethod
    def of(cls, work: Work) -> Self | None:
        if not (work.routing and work.models):
            return None
        index = work.model_index
        return cls(target=work.models[index], attempt_index=index, **dict(work.routing))


class BudgetOutlook(Reply):
    remaining_usd: Dollars
    """Under the tightest limit on this job."""
    estimated_cost_usd: Dollars | None
    """The average of the queue's recent jobs."""
    near_limit: bool


class Fetched(Reply):
    job_id: JobId
    queue: str
    payload: Any
    attempt: int
    max_retries: int
    lease: str
    """Send it back with each report, so that one which comes too late is ignored."""
    lease_duration: int | float
    """In seconds."""
    checkpoint: Maybe[Any]
    tags: Maybe[dict[str, str]]
    agent: Maybe[AgentReply]
    routing: Maybe[RoutingReply]
    result_schema: Maybe[JsonObject]
    budget: Maybe[BudgetOutlook] = None
    tool: Maybe[str] = None
    """The tool whose input the payload is, if an agent or a plan called one."""
    call_id: Maybe[str] = None
    """That call's id, which is its idempotency key."""
    context: Maybe[JsonObject] = None
    """That of the job that made the call."""

    @classmethod
    def of(cls, lease: Lease) -> Self:
        job, work = lease.job, work_of(lease.job)
        seconds = lease.length.total_seconds()
        reply = cls(
            job_id=job.id,
            queue=str(job.queue),
            payload=job.payload,
            attempt=work.attempt,
            max_retries=work.max_attempts,
            lease=lease.token,
            lease_duration=int(seconds) if seconds.is_integer() else seconds,
            checkpoint=work.checkpoint,
            tags=job.tags,
            agent=AgentReply.of(job, work),
            routing=RoutingReply.of(work),
            result_schema=job.result_schema,
        )
        if lease.outlook:
            reply.budget = BudgetOutlook.model_validate(lease.outlook)
        if work.serves:
            reply.tool, reply.call_id = work.serves.tool, work.serves.call_id
            reply.context = job.context
        return reply


class ErrorEntry(Reply):
    id: int
    job_id: JobId
    attempt: int
    error: str
    backtrace: Maybe[str]
    created_at: datetime

    @classmethod
    def of(cls, job: Job, call: Call) -> Self:
        return cls(
            id=call.position,
            job_id=job.public_id,
            attempt=call.input["attempt"] if job.work else call.attempt,
            error=str(call.error),
            backtrace=(call.output or {}).get("backtrace") if job.work else None,
            created_at=call.updated_at,
        )


class JobUsage(Reply):
    input_tokens: int
    output_tokens: int
    cost_usd: Dollars | None
    """Null if a model's price is not known."""


class QueueJob(Reply):
    id: JobId
    kind: JobKind
    title: str
    queue: str
    """Empty for a job of another kind."""
    state: QueueState
    payload: Any
    priority: Priority
    attempt: int
    max_retries: int
    retry_backoff: Backoff
    retry_base_delay_ms: int
    retry_max_delay_ms: int
    created_at: datetime
    usage: JobUsage
    error: Maybe[str] = None
    """Why it is dead."""
    errors: Maybe[list[ErrorEntry]] = None
    unique_key: Maybe[str] = None
    batch_id: Maybe[str] = None
    worker_id: Maybe[str] = None
    hostname: Maybe[str] = None
    tags: Maybe[dict[str, str]] = None
    progress: Maybe[JobProgress] = None
    checkpoint: Maybe[Any] = None
    result: Maybe[Any] = None
    result_schema: Maybe[JsonObject] = None
    lease_expires_at: Maybe[datetime] = None
    scheduled_at: Maybe[datetime] = None
    expire_at: Maybe[datetime] = None
    started_at: Maybe[datetime] = None
    completed_at: Maybe[datetime] = None
    failed_at: Maybe[datetime] = None
    parent_id: Maybe[JobId] = None
    depends_on: Maybe[list[JobId]] = None
    replayed_from: Maybe[JobId] = None
    cached_from: Maybe[JobId] = None
    chain_id: Maybe[JobId] = None
    chain_step: Maybe[int] = None
    chain_config: Maybe[Chain] = None
    agent: Maybe[AgentReply] = None
    routing: Maybe[RoutingReply] = None
    max_cost_usd: Maybe[Dollars] = None
    hold_reason: Maybe[str] = None
    hold_cause: Maybe[HoldCause] = None
    hold_payload: Maybe[Any] = None
    held_at: Maybe[datetime] = None
    hold_timeout: Maybe[datetime] = None
    hold_timeout_action: Maybe[TimeoutAction] = None

    @classmethod
    def of(cls, job: Job, failures: Sequence[Call] = (), **more: Any) -> Self:
        work = job.work or Work()
        usage = {"input_tokens": job.input_tokens, "output_tokens": job.output_tokens}
        worded = {
            "id": job.public_id,
            "queue": job.queue or "",
            "state": queue_state(job),
            "priority": Priority.NORMAL if job.priority is None else job.priority,
            "max_retries": work.max_attempts,
            "retry_backoff": work.backoff,
            "retry_base_delay_ms": round(1000 * work.base_delay),
            "retry_max_delay_ms": round(1000 * work.max_delay),
            "usage": usage | {"cost_usd": job.cost},
            "errors": [ErrorEntry.of(job, call) for call in failures] or None,
            "lease_expires_at": job.due_at if job.work and job.state is JobState.RUNNING else None,
            "scheduled_at": work.not_before,
            "parent_id": job.parent_job_id,
            "chain_config": work.chain,
            "agent": AgentReply.of(job, work),
            "routing": RoutingReply.of(work),
        }
        return cls.model_validate(vars(job) | vars(work) | worded | _hold_of(job) | more)


def _hold_of(job: Job) -> dict[str, Any]:
    if (hold := job.open_hold) is None:
        return {"hold_reason": job.waiting_for and _WAITS.get(job.waiting_for)}
    return {
        "hold_reason": hold.reason,
        "hold_cause": hold.cause,
        "hold_payload": hold.payload,
        "held_at": hold.since,
        "hold_timeout": hold.timeout_at,
        "hold_timeout_action": hold.timeout_at and hold.timeout_action,
    }
