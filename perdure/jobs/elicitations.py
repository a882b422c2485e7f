"""Questions that an MCP server asks for a tool call. Each is a `prompt_user` call of the job."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlmodel import col, select

from perdure.background import wait_for_flag
from perdure.database.connection import outlast_outage
from perdure.documents import JsonObject
from perdure.jobs import calls
from perdure.jobs.change import JobChange
from perdure.jobs.lookup import JobRef
from perdure.jobs.specs import CallSpec, ElicitationSpec
from perdure.jobs.states import CallStatus
from perdure.jobs.store import JobStore
from perdure.jobs.tables import Call
from perdure.orchestration.contract import Signal
from perdure.tools.builtin import PROMPT_USER
from perdure.tools.definitions import ToolResult

_POLL_SECONDS = 5.0
"""For a wake-up that was lost."""


@dataclass(frozen=True)
class Asked:
    """The server has ended the call with questions. It runs again once they are all answered."""

    questions: dict[str, JsonObject]
    """Inputs of `prompt_user`, by the server's keys."""
    request_state: str | None


def suspend(change: JobChange, call: Call, asked: Asked) -> None:
    """The call then holds no worker, and its questions outlive any crash."""
    change.move(call, CallStatus.PENDING)
    state = asked.request_state
    for key, question in asked.questions.items():
        spec = ElicitationSpec(call_id=call.id, attempt=call.attempt, key=key, request_state=state)
        timed = question | {"timeout_seconds": call.spec.timeout_seconds}
        change.add_call(PROMPT_USER, timed, CallSpec(elicitation=spec))
        state = None  # stored once


def is_suspended(change: JobChange, call: Call) -> bool:
    return call.attempt > 0 and any(_is_for(it, call) for it in change.open_calls())


async def advance(change: JobChange) -> None:
    """Keeps questions and their calls in step: neither stays open when the other is given up."""
    for question in [it for it in change.calls.values() if it.spec.elicitation]:
        call = _waiting_call(change, question)
        if call and call.status is CallStatus.PENDING and (question.output or {}).get("timed_out"):
            calls.finish(change, call, ToolResult(error=question.error))
    for question in [it for it in change.open_calls() if it.spec.elicitation]:
        if _waiting_call(change, question) is None:
            calls.cancel(change, question, "The call that asked this no longer waits for it.")
        elif question.status is CallStatus.PENDING:
            await change.executor_of(question).start(change, question)


async def answered_for(store: JobStore, call: Call) -> Sequence[Call]:
    """The questions that the call's last attempt ended with. None if it must start afresh."""
    if call.attempt < 2:
        return []
    asked = select(Call).where(Call.job_id == call.job_id, Call.tool == PROMPT_USER)
    since = asked.where(col(Call.created_at) >= call.created_at).order_by(col(Call.position))
    async with store.database.statement() as session:
        questions = [
            question
            for question in await session.scalars(since)
            if (spec := question.spec.elicitation)
            and (spec.call_id, spec.attempt) == (call.id, call.attempt - 1)
            and spec.key is not None
        ]
    are_answered = all({"result", "declined"} & (it.output or {}).keys() for it in questions)
    return questions if are_answered else []


async def ask_now(store: JobStore, held: Call, question: JsonObject) -> str | None:
    """For a call that stays open meanwhile. Gives the question's id, unless the call has ended."""
    async with store.change(JobRef(held.job_id), call_id=held.id, signal=Signal.WAKE) as change:
        call = change.calls.get(held.id)
        if call is None or (call.attempt, call.status) != (held.attempt, CallStatus.RUNNING):
            return None
        spec = CallSpec(elicitation=ElicitationSpec(call_id=call.id, attempt=call.attempt))
        return change.add_call(PROMPT_USER, question, spec).id


async def wait_for_end(store: JobStore, job_id: str, question_id: str) -> Call | None:
    """None if the job has been deleted."""

    async def read() -> Call | None:
        async with store.database.statement() as session:
            return await session.get(Call, (job_id, question_id))

    with store.wakeups.subscribe(job_id) as changed:
        while (question := await outlast_outage(read)) and not question.status.is_finished:
            await wait_for_flag(changed, _POLL_SECONDS)
    return question


async def withdraw(store: JobStore, job_id: str, question_id: str) -> None:
    async with store.change(JobRef(job_id), call_id=question_id, signal=Signal.WAKE) as change:
        if not (question := change.call(question_id)).status.is_finished:
            calls.cancel(change, question, "The MCP server has stopped waiting for an answer.")


def _is_for(question: Call, call: Call) -> bool:
    spec = question.spec.elicitation
    return spec is not None and (spec.call_id, spec.attempt) == (call.id, call.attempt)


def _waiting_call(change: JobChange, question: Call) -> Call | None:
    spec = question.spec.elicitation
    assert spec is not None
    call = change.calls.get(spec.call_id)
    waits_as = CallStatus.RUNNING if spec.key is None else CallStatus.PENDING
    return call if call and call.status is waits_as and _is_for(question, call) else None
