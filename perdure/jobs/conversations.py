"""What a conversation does next: model, tools, model, until it has answered."""

from datetime import timedelta

from sqlalchemy import func
from sqlmodel import col, select

from perdure.agents import Agent
from perdure.errors import InvalidState
from perdure.events.log import read_texts
from perdure.jobs import calls, continuation, generations
from perdure.jobs.change import JobChange
from perdure.jobs.specs import InputMode, Purpose
from perdure.jobs.states import CallStatus, JobState
from perdure.jobs.tables import Call, Job
from perdure.tools.builtin import DELEGATE, LLM_GENERATE, RUN_JOB


async def advance(change: JobChange) -> None:
    job = change.job
    await _keep_stopped_text(change)
    for call in change.open_calls():
        if calls.can_start(call):
            await calls.start(change, call)
    if job.state.has_ended or any(not call.is_message for call in change.open_calls()):
        return

    turn_was_cut_short = change.ending is not None
    if turn_was_cut_short:
        job.owes_reply = False
    if job.inherited_context is None:
        _deliver_messages(change)
        await _take_next_step(change)
    elif not turn_was_cut_short:
        await generations.add_generation(change, Purpose.SUMMARY)


def is_out_of_turns(job: Job) -> bool:
    if not job.owes_reply or job.agent is None:
        return False
    return job.turns >= (job.max_turns or job.agent.max_turns)


def hand_over(job: Job, agent: Agent) -> None:
    """Only between model calls, since one that is open counts on its agent's fallbacks."""
    job.agent_id, job.agent = agent.id, agent


def abandon_turn(change: JobChange, reason: str) -> None:
    """Cancel what is under way. Held messages stay, as does a summary: the next turn needs it."""
    for call in change.open_calls():
        is_summary = call.spec.generation and call.spec.generation.purpose is Purpose.SUMMARY
        if not call.is_message and not is_summary:
            calls.cancel(change, call, reason)


def retry_turn(change: JobChange) -> None:
    job = change.job
    if job.state not in (JobState.FAILED, JobState.CANCELLED) and not is_out_of_turns(job):
        raise InvalidState(f"The job is {job.state}, so its turn cannot be retried.")
    job.owes_reply, job.turns = True, 0
    change.reopen()


async def resume_children(change: JobChange) -> None:
    """Those that a stop cut off. Told that they were cancelled, the model would start them anew."""
    if change.job.descendants is None:
        return
    asked = select(func.max(Call.position)).where(
        Call.job_id == change.job.id, Call.tool == LLM_GENERATE
    )
    unreported = col(Call.position) > (await change.session.scalar(asked) or 0)
    is_for_child = col(Call.tool).in_([RUN_JOB, DELEGATE]) & col(Call.served_by).is_not(None)
    for call in await change.load(
        unreported, is_for_child, col(Call.status) == CallStatus.CANCELLED
    ):
        if call.spec.is_built_in:
            calls.reset(change, call)


def retry_tool_call(change: JobChange, call: Call) -> None:
    """The transcript keeps the first result where it was, and tells of the new one at its end."""
    requested = call.spec.requested
    was_malformed = call.status is CallStatus.FAILED and call.started_at is None
    if requested is None or was_malformed:
        raise InvalidState("This call could never run as it was written.")
    first_result = requested.first_result or call.excerpt
    call.spec = call.spec.but(requested=requested.model_copy(update={"first_result": first_result}))
    calls.reset(change, call)
    change.send_to_back(call)
    change.job.owes_reply, change.job.turns = True, 0
    change.reopen()


async def _keep_stopped_text(change: JobChange) -> None:
    """The user can still see what a stopped reply had said, so the model is given it too."""
    for call in list(change.touched.values()):
        if call.spec.generation and call.status is CallStatus.CANCELLED and call.streamed_chars:
            job = change.job
            texts = await read_texts(change.session, job.id, [call.id], before=job.last_seq + 1)
            call.excerpt = texts.get(call.id, "").strip() or None
            change.keep(call)


async def _take_next_step(change: JobChange) -> None:
    job = change.job
    if not job.owes_reply or is_out_of_turns(job):
        return
    if job.context_is_full:
        await continuation.continue_in_child(change)
    else:
        job.owes_reply = False
        job.turns += 1
        await generations.add_generation(change, Purpose.REPLY)


def _deliver_messages(change: JobChange) -> None:
    """Steering goes in at once. A queued message gets a turn of its own when this one is over."""
    job, held = change.job, change.open_calls()
    due = [message for message in held if message.spec.message_mode is not InputMode.QUEUE]
    if not due and (not job.owes_reply or is_out_of_turns(job)):
        due = held[:1]
    for message in due:
        if message.position != job.last_position:
            change.send_to_back(message)
            # Clients sort by `created_at` in milliseconds, and must get the transcript's order.
            message.created_at = change.now = change.now + timedelta(milliseconds=1)
        change.move(message, CallStatus.COMPLETED)
        if message.spec.agent:
            hand_over(job, message.spec.agent)
        job.owes_reply, job.turns = True, 0
