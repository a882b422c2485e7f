"""Events for one job alone, from a callback URL or an operator. They are stored under its lock."""

from typing import Any

from sqlalchemy import func
from sqlmodel import select

from perdure.errors import Conflict, InvalidInput, RateLimited
from perdure.external_events import cursors
from perdure.external_events.dispatch import Key, Receipt, find_repeat
from perdure.external_events.tables import SentEvent
from perdure.external_events.waiting import IS_WAITING, take_events
from perdure.ids import new_id
from perdure.jobs.change import JobChange
from perdure.jobs.states import JobKind, JobState, WaitingFor
from perdure.jobs.tables import Call
from perdure.strict import StrictModel

MAX_UNTAKEN = 1_000
"""Of one key, for one job."""
_RETRY_AFTER_SECONDS = 60


class OperatorEvent(StrictModel):
    key: Key | None = None
    """Temporal never shows a key. It may be left out if the job waits for only one."""
    call_id: str | None = None
    """In place of `key`: the key that this call waits for."""
    data: Any = None


async def send_to_job(
    change: JobChange,
    key: str,
    data: Any,
    *,
    sender: str,
    scopes: list[str] | None,
    repeat_digest: str | None = None,
) -> Receipt:
    job, session = change.job, change.session
    event = SentEvent(
        id=new_id("event"),
        org_id=job.org_id,
        job_id=job.id,
        key=key,
        data=data,
        sent_at=change.now,
        repeat_digest=repeat_digest,
        sender=sender,
        scopes=scopes,
    )
    if earlier := await find_repeat(session, event):
        return earlier
    # A job that failed or was stopped may be retried, and a conversation may be given more input.
    is_over = job.state is JobState.COMPLETED and job.kind is not JobKind.CONVERSATION
    if is_over or change.kind.is_external or job.kind is JobKind.TEMPLATE:
        what = "has completed" if is_over else f"is of the kind {job.kind}"
        raise Conflict(f"The job {what}, so it will wait for no event.")
    untaken = select(func.count()).where(cursors.is_untaken(job.id), SentEvent.key == key)
    if (await session.scalar(untaken) or 0) >= MAX_UNTAKEN:
        raise RateLimited(
            f"The job has {MAX_UNTAKEN:,} events of this key that it has yet to take.",
            _RETRY_AFTER_SECONDS,
        )
    session.add(event)
    await session.flush()
    await take_events(change, key)
    return Receipt(event.id)


async def send_as_operator(change: JobChange, sent: OperatorEvent) -> None:
    key = sent.key or await _awaited_key(change, sent.call_id)
    await send_to_job(change, key, sent.data, sender="operator", scopes=None)


async def _awaited_key(change: JobChange, call_id: str | None) -> str:
    if call_id:
        if (call := change.call(call_id)).waiting_for is not WaitingFor.EVENT:
            raise InvalidInput("call_id: The call is not waiting for an event.")
        return str(call.input["key"])
    topics = select(Call.event_topic).where(IS_WAITING, Call.job_id == change.job.id).distinct()
    found = list(await change.session.scalars(topics.limit(2)))
    if len(found) != 1:
        waits_for = "several keys" if found else "no event"
        raise InvalidInput(f"key: Give one, since the job waits for {waits_for}.")
    return str(found[0]).partition(" ")[2]
