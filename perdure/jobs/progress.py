"""After every change: start what can start, then derive the job's state from its calls."""

from collections.abc import Sequence
from functools import lru_cache

from sqlalchemy.ext.asyncio import AsyncSession

from perdure.ids import digest_of
from perdure.jobs import calls, conversations, holds
from perdure.jobs.change import JobChange
from perdure.jobs.hold_terms import Hold
from perdure.jobs.registry import Hooks
from perdure.jobs.states import FOR_A_PERSON, CallStatus, JobState, WaitingFor
from perdure.jobs.tables import Call, Job, TitleSource
from perdure.orchestration.contract import MAX_CONCURRENT_CALLS, JobView, OpenCall
from perdure.spending import ledger, trees
from perdure.wording import shorten

_BLOCKING = (*FOR_A_PERSON, WaitingFor.BLOCKED_CHILD)
_QUOTES_THE_USER = (TitleSource.PROVISIONAL, TitleSource.MESSAGE)
_TITLE_CHARS = 150  # Temporal takes 2 KB, and a character may be escaped as twelve bytes


async def advance_all(
    session: AsyncSession, hooks: Hooks, changes: Sequence[JobChange]
) -> list[JobChange]:
    """Brings each job to its next state. Returns the changes, with those of the jobs they made."""
    every: list[JobChange] = []
    while changes:
        for hook in hooks.before_advance:
            await hook(session, changes)
        for change in changes:
            await _advance(change)
        for hook in hooks.after_advance:
            await hook(session, changes)
        every += changes
        changes = [child for change in changes for child in change.children]
    await ledger.write_entries(session, every)
    await trees.add_changes(session, every)
    return every


async def _advance(change: JobChange) -> None:
    job = change.job
    await holds.apply_timeout(change)
    await change.kind.advance(change)
    if job.state.has_ended:
        holds.outlast_end(job)
    is_asking = any(call.waiting_for in FOR_A_PERSON for call in change.calls.values())
    # In a tree, only the job on which a person must act counts.
    is_blocked = job.state is JobState.BLOCKED and job.waiting_for is not WaitingFor.BLOCKED_CHILD
    job.needs_person = is_asking or (not job.open_hold.held_by if job.open_hold else is_blocked)


def subjects_of(job: Job) -> list[str]:
    """Besides its own id, what to wake when it changes."""
    return [job.org_id, queue_subject(job.org_id, job.queue)] if job.queue else [job.org_id]


@lru_cache(maxsize=4096)
def queue_subject(org_id: str, queue: str) -> str:
    return digest_of(f"{org_id} {queue}")[:24]


def derive_state(change: JobChange, own: JobState | None) -> None:
    """For a kind whose state follows from its calls, and from any work of its `own`."""
    job, in_play = change.job, _in_play(change)
    deadlines = [call.due_at for call in in_play]
    hold = job.hold if in_play or own or conversations.is_out_of_turns(job) else None
    deadlines.append(hold.timeout_at if hold else None)
    is_due = change.awaits_check or change.has_more_to_start
    deadlines.append(change.now if is_due else None)
    job.due_at = min(filter(None, deadlines), default=None)
    statuses = {call.status for call in in_play if not call.spec.loop}
    waits = {call.waiting_for for call in in_play}
    has_timer = any(call.due_at and call.waiting_for not in _BLOCKING for call in in_play)
    is_running = CallStatus.RUNNING in statuses or own is JobState.RUNNING
    if is_running or is_due or waits - _at_a_standstill(hold):
        change.set_state(JobState.RUNNING)
    elif hold:
        change.set_state(JobState.BLOCKED, hold.cause.waiting_for)
    elif own or CallStatus.READY in statuses or any(call.is_in_line for call in in_play):
        change.set_state(JobState.RUNNING if job.state is JobState.RUNNING else JobState.READY)
    elif has_timer or (job.is_awaiting and in_play):
        change.set_state(JobState.SCHEDULED)
    elif in_play:
        reason = next((it for it in _BLOCKING if it in waits), WaitingFor.QUESTION)
        change.set_state(JobState.BLOCKED, reason)
    elif conversations.is_out_of_turns(job):
        change.set_state(JobState.BLOCKED, WaitingFor.LIMIT)
    elif not job.state.has_ended:
        state, error = change.ending or (JobState.COMPLETED, None)
        change.set_state(state, error=error)


def view_of(change: JobChange) -> JobView:
    job, in_play = change.job, _in_play(change)
    running_first = sorted(
        (as_open_call(change, call) for call in in_play),
        key=lambda call: (not call.needs_worker, call.status is CallStatus.READY),
    )
    # Calls in a line count towards the job's limit, or a large plan would put all its steps there.
    if in_line := sum(call.is_in_line for call in in_play):
        woken = {call.id for call in in_play if call.waits_in}
        for call in running_first[max(job.max_calls - in_line, 0) :]:
            call.needs_worker &= call.status is CallStatus.RUNNING or call.id in woken
    return JobView(
        event=job.last_seq,
        kind=job.kind,
        state=job.state,
        org_id=job.org_id,
        root_id=job.root_id or (job.id if job.descendants else None),
        title=None if job.title_source in _QUOTES_THE_USER else shorten(job.title, _TITLE_CHARS),
        waiting_for=job.waiting_for,
        open_calls=running_first[: job.max_calls + MAX_CONCURRENT_CALLS],
        max_calls=job.max_calls,
        due_in_seconds=(job.due_at - change.now).total_seconds() if job.due_at else None,
        wants_title=job.has_replied and job.title_source is TitleSource.PROVISIONAL,
        receivers=len(job.receivers) if change.kind.has_own_webhooks else 0,
        published=job.published,
    )


def as_open_call(change: JobChange, call: Call) -> OpenCall:
    return OpenCall(
        id=call.id,
        tool=call.tool,
        status=call.status,
        step=call.step_id,
        waiting_for=call.waiting_for,
        needs_worker=calls.needs_worker(change, call),
    )


def _at_a_standstill(hold: Hold | None) -> set[WaitingFor | None]:
    """The waits that only a person can end. A hold reaches the jobs that carry out calls."""
    waits: set[WaitingFor | None] = {None, *_BLOCKING}
    if hold:
        waits.add(WaitingFor.CHILD)
    if hold and not hold.cause.is_about_spending:
        waits.add(WaitingFor.WORKER)
    return waits


def _in_play(change: JobChange) -> list[Call]:
    return [call for call in change.open_calls() if not call.is_message and not call.blockers]
