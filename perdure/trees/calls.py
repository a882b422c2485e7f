"""The tools `run_job` and `delegate`: a worker starts the child, and the call then only waits."""

from collections.abc import Sequence
from typing import Any

from sqlmodel import col, select

from perdure.database.columns import any_of
from perdure.documents import JsonObject, dump_json
from perdure.ids import digest_of
from perdure.jobs import authority, calls
from perdure.jobs.change import NO_CALL, JobChange
from perdure.jobs.drafts import Draft
from perdure.jobs.executors.base import Executor
from perdure.jobs.states import FOR_A_CHILD, CallStatus, JobKind, JobState, WaitingFor
from perdure.jobs.tables import Call, Job
from perdure.jobs.tree_terms import ChildTerms
from perdure.spending.trees import attach
from perdure.tools.builtin import DELEGATE, RUN_JOB, object_schema, text_schema
from perdure.tools.definitions import Tool, ToolResult

_SOURCES = {
    "message": {"agent_id", "result_schema"},
    "pipeline": {"params"},
    "template_id": {"params"},
}
"""Each way to say what a child does, and the keys that go with it."""


def find_misuse(given: JsonObject) -> str | None:
    sources = given.keys() & _SOURCES
    if len(sources) != 1:
        return f"input: Give one of {', '.join(f'`{name}`' for name in _SOURCES)}."
    (source,) = sources
    if isinstance(given[source], str) and not given[source].strip():
        return f"input.{source}: It is empty."
    strays = given.keys() - {source, "max_cost_usd", *_SOURCES[source]}
    return f"input: `{min(strays)}` does not go with `{source}`." if strays else None


class _ChildJob(Executor):
    needs_worker = True

    async def start(self, change: JobChange, call: Call) -> None:
        """A retry goes on with the child that the call has, so its finished work is kept."""
        if call.attempt and (child_id := await _earlier_child(change, call)):
            call.attempt, call.started_at = call.attempt + 1, change.now
            _wait(change, call, child_id)
            change.to_nudge.add((child_id, NO_CALL))
        else:
            change.move(call, CallStatus.READY)

    async def on_news(self, change: JobChange, open_calls: Sequence[Call]) -> None:
        waiting = {str(call.served_by): call for call in open_calls if self.has_begun(call)}
        while waiting:
            children = await change.session.scalars(select(Job).where(Job.id == any_of(waiting)))
            found, continued = {child.id: child for child in children}, {}
            for child_id, call in waiting.items():
                if (child := found.get(child_id)) and child.continued_in:
                    call.served_by, continued[child.continued_in] = child.continued_in, call
                    change.touch(call)
                else:
                    await _follow(change, call, child)
            waiting = continued

    def on_cancel(self, change: JobChange, call: Call) -> None:
        if self.has_begun(call):
            change.to_nudge.add((str(call.served_by), NO_CALL))

    def has_begun(self, call: Call) -> bool:
        return call.waiting_for in FOR_A_CHILD


class RunJob(_ChildJob):
    tool = Tool(
        RUN_JOB,
        "Run a child job and wait for its answer. Give it a `message`, a `pipeline` or a template.",
        object_schema(
            message=text_schema("The task. The child sees nothing else of this job."),
            agent_id=text_schema("The agent that gets the message. Default: this job's."),
            result_schema={
                "type": "object",
                "description": "A JSON Schema that the answer to the message must fit.",
            },
            template_id=text_schema("A template to run, in place of a message."),
            pipeline=text_schema("A pipeline to run, in place of a message."),
            params={"type": "object", "description": "The pipeline's or template's parameters."},
            max_cost_usd={
                "type": "number",
                "minimum": 0,
                "description": "A cap for the child alone. This job's cap applies as well.",
            },
        ),
        retry_safe=True,  # a retry resumes the child, which guards its own calls
        is_opt_in=True,
        find_misuse=find_misuse,
    )


class Delegate(_ChildJob):
    tool = Tool(
        DELEGATE,
        "Hand a task to another agent and wait for its answer. Calls in one turn run in parallel.",
        object_schema(
            "agent",
            "message",
            agent=text_schema("The agent to ask."),
            message=text_schema("The whole task. The agent sees nothing else of this job."),
        ),
        retry_safe=True,
        is_opt_in=True,
    )


async def start_child(draft: Draft, change: JobChange, call: Call) -> None:
    parent, job = change.job, draft.job
    job.auto_approve &= parent.auto_approve
    if parent.scopes is not None:
        job.scopes = [it for it in parent.scopes if job.scopes is None or it in job.scopes]
    job.calling_job_id, job.calling_call_id = parent.id, call.id
    job.request_digest, job.as_child = _digest(call), ChildTerms(attempt=call.attempt)
    child = await attach(change, job)
    draft.fill(child)
    if parent.hold and not job.hold:  # placed while the child was being drafted
        job.hold = parent.hold.passed_down(parent.id, change.now)
    _wait(change, call, job.id)


def _wait(change: JobChange, call: Call, child_id: str) -> None:
    call.served_by = child_id
    change.move(call, CallStatus.WAITING, WaitingFor.CHILD)


def _digest(call: Call) -> str:
    """Tells whether a retry has the same input, which an approval may have changed."""
    return digest_of(dump_json(call.input))


async def _earlier_child(change: JobChange, call: Call) -> str | None:
    earlier = select(Job.id).where(
        *(Job.calling_job_id == change.job.id, Job.calling_call_id == call.id),
        *(Job.request_digest == _digest(call), col(Job.continued_in).is_(None)),
    )
    return await change.session.scalar(earlier.limit(1))


async def _follow(change: JobChange, call: Call, child: Job | None) -> None:
    if child is None or child.as_child is None:
        calls.finish(change, call, ToolResult(error=f"The job {call.served_by} was deleted."))
    elif child.as_child.attempt < call.attempt:  # what it shows is from before the retry
        change.to_nudge.add((child.id, NO_CALL))
    elif child.state.has_ended:
        authority.steer(change, child.as_child.lost_scopes, child.id)
        call.cost = None if child.cost is None else child.spent
        calls.finish(change, call, await _outcome(change, child, child.as_child))
    else:
        if child.asks != call.asks:
            known = call.asks.root if call.asks else []
            change.new_asks += (
                it for it in (child.asks.root if child.asks else ()) if it not in known
            )
            call.asks = child.asks
            change.touch(call)
        is_blocked = child.state is JobState.BLOCKED and child.asks is not None
        change.wait_for(call, WaitingFor.BLOCKED_CHILD if is_blocked else WaitingFor.CHILD)


async def _outcome(change: JobChange, child: Job, terms: ChildTerms) -> ToolResult:
    if child.state is not JobState.COMPLETED:
        fate = f"failed: {child.error}" if child.state is JobState.FAILED else "was stopped."
        refusal = f" It cannot be resumed: {terms.refusal}" if terms.refusal else ""
        return ToolResult({"job_id": child.id}, f"The job {child.id} {fate}{refusal}")
    outputs = await change.registry.kinds[child.kind].results(change.session, [child])
    last: Any = outputs.get(child.id, child.result)
    content = last.get("content") if isinstance(last, dict) else None
    content = content if isinstance(content, str) else None
    is_answer = child.kind is JobKind.CONVERSATION
    result = child.result if is_answer or child.result_schema is not None else last
    text = content if result is None else dump_json(result)
    return ToolResult({"job_id": child.id, "content": content, "result": result}, text=text)
