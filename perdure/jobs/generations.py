"""Model calls: what one produced, what it cost, and what follows when it fails."""

import random
from dataclasses import dataclass, field
from datetime import timedelta
from enum import Enum, auto

from perdure.agents import Agent
from perdure.documents import JsonObject
from perdure.jobs import calls
from perdure.jobs.change import JobChange
from perdure.jobs.corrections import MOST_CORRECTIONS, problem_in
from perdure.jobs.excerpts import cut_middle
from perdure.jobs.specs import CallSpec, Correction, GenerationSpec, ModelRequestSpec, Purpose
from perdure.jobs.states import JobState
from perdure.jobs.tables import Call, Job
from perdure.jobs.transcript import Cause
from perdure.schemas.checker import CheckedResult
from perdure.spending import entries
from perdure.spending.prices import Usage
from perdure.tools.builtin import LLM_GENERATE
from perdure.tools.definitions import ToolResult

FIRST_BACKOFF_SECONDS = 0.5
LONGEST_BACKOFF_SECONDS = 30.0
LONGEST_RETRY_AFTER_SECONDS = 24 * 3600.0
PATIENCE_SECONDS = 60.0
"""Told to wait longer than this, a call goes to the next fallback, if there is one."""


@dataclass(frozen=True)
class RequestedCall:
    tool: str
    input: JsonObject
    spec: CallSpec = field(default_factory=CallSpec)
    problem: str | None = None
    """Why it cannot run. The model gets this as the result."""


@dataclass(frozen=True)
class Reply:
    text: str
    tool_calls: list[RequestedCall]
    response: JsonObject
    finish_reason: str | None
    context_is_full: bool
    cut_short_by: str | None = None
    """The cap that left no room for the rest."""
    checked: CheckedResult | None = None
    """What a step's own `result_schema` made of the text."""


class Remedy(Enum):
    RETRY = auto()
    OTHER_MODEL = auto()
    SMALLER_CONTEXT = auto()
    NONE = auto()


@dataclass(frozen=True)
class Failure:
    reason: str
    remedy: Remedy
    retry_after: float | None = None
    cause: Cause | None = None


@dataclass(frozen=True)
class Generation:
    outcome: Reply | Failure
    usage: Usage | None = None
    """None if the provider reported none."""


def spec_of(call: Call) -> GenerationSpec:
    assert call.spec.generation is not None
    return call.spec.generation


def agent_of(job: Job, call: Call) -> Agent:
    agent = spec_of(call).agent or job.agent
    assert agent is not None
    return agent


async def add_generation(change: JobChange, purpose: Purpose) -> None:
    # Shown to clients, which must not take a summary's text for an answer.
    shown = {"purpose": "summary"} if purpose is Purpose.SUMMARY else {}
    spec = CallSpec(generation=GenerationSpec(purpose=purpose))
    call = change.add_call(LLM_GENERATE, shown, spec)
    call.model = agent_of(change.job, call).model
    await calls.start(change, call)


def supersede(change: JobChange, call: Call, *, model_index: int, retries_used: int = 0) -> Call:
    """A new call in this one's place, since text that has been streamed can never be taken back."""
    update = {"model_index": model_index, "retries_used": retries_used}
    successor = change.add_call(
        LLM_GENERATE,
        call.input,
        call.spec.but(generation=spec_of(call).model_copy(update=update)),
        model=agent_of(change.job, call).models[model_index],
        step_id=call.step_id,
        waits_for=call.waits_for,
        dependents=call.dependents,
        loop_id=call.loop_id,
        item_index=call.item_index,
        earlier_errors=call.earlier_errors,
        decision=call.decision,
        losses=call.losses,
    )
    call.superseded_by = successor.id
    change.touch(call)
    return successor


def accept_reply(change: JobChange, call: Call, reply: Reply) -> None:
    job, purpose = change.job, spec_of(call).purpose
    if call.input_tokens is None:
        job.unpriced_calls += 1
        entries.enter(change, call.id, call.model, Usage(0, 0), entries.Added(unpriced_calls=1))
    output = {"content": reply.text, "finish_reason": reply.finish_reason}
    if reply.cut_short_by:
        output["cut_short_by"] = reply.cut_short_by
    if reply.checked and (problem := problem_in(reply.checked)):
        calls.finish(change, call, ToolResult(output, problem))
        _ask_for_correction(
            change,
            call,
            Correction(answer=cut_middle(reply.text, calls.MAX_EXCERPT_CHARS), problem=problem),
        )
        return
    if reply.checked:
        output["result"] = reply.checked.value
    calls.finish(change, call, ToolResult(output=output))
    if purpose is Purpose.SUMMARY:
        job.inherited_context = None
    if purpose is not Purpose.REPLY:
        return
    call.response = reply.response
    job.has_replied, job.context_is_full = True, reply.context_is_full
    if reply.text.strip():
        calls.add_notice(change, reply.text)
    if cap := reply.cut_short_by:
        calls.add_notice(change, f"This answer was cut short by {cap}.", cut_short_by=cap)
    for index, asked in enumerate(reply.tool_calls):
        spec = asked.spec.but(requested=ModelRequestSpec(generation_id=call.id, index=index))
        tool_call = change.add_call(asked.tool, asked.input, spec)
        if asked.problem:
            calls.finish(change, tool_call, ToolResult(error=asked.problem))
        job.owes_reply = True


def accept_failure(change: JobChange, call: Call, failure: Failure) -> None:
    job, spec, agent = change.job, spec_of(call), agent_of(change.job, call)
    output = {"cause": failure.cause.value} if failure.cause else None
    calls.finish(change, call, ToolResult(output, failure.reason))
    has_fallback = spec.model_index + 1 < len(agent.models)
    too_long = has_fallback and (failure.retry_after or 0) > PATIENCE_SECONDS

    if failure.remedy is Remedy.RETRY and spec.retries_used < agent.retries and not too_long:
        successor = supersede(
            change, call, model_index=spec.model_index, retries_used=spec.retries_used + 1
        )
        successor.due_at = change.now + backoff(spec.retries_used, failure.retry_after)
    elif failure.remedy in (Remedy.RETRY, Remedy.OTHER_MODEL) and has_fallback:
        supersede(change, call, model_index=spec.model_index + 1)
    elif failure.remedy is Remedy.SMALLER_CONTEXT:
        job.context_is_full = job.owes_reply = True
    elif spec.purpose is not Purpose.STEP:  # which fails only its step
        change.ending = JobState.FAILED, call.error


def _ask_for_correction(change: JobChange, call: Call, correction: Correction) -> None:
    """The failed call keeps no corrections, so that a retry of its step starts afresh."""
    spec = spec_of(call)
    call.spec = call.spec.but(generation=spec.model_copy(update={"corrections": ()}))
    if len(spec.corrections) < MOST_CORRECTIONS:
        successor = supersede(change, call, model_index=spec.model_index)
        update = {"corrections": (*spec.corrections, correction)}
        successor.spec = successor.spec.but(generation=spec_of(successor).model_copy(update=update))


def backoff(retries_used: int, retry_after: float | None = None) -> timedelta:
    # The jitter keeps jobs that failed together from coming back together.
    doubled = min(FIRST_BACKOFF_SECONDS * 2.0**retries_used, LONGEST_BACKOFF_SECONDS)
    asked = min(retry_after or 0, LONGEST_RETRY_AFTER_SECONDS)
    return timedelta(seconds=max(asked, doubled * random.uniform(1, 1.25)))
