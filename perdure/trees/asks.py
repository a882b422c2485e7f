"""What a job and its descendants need of a person, which each job passes on to its parent."""

from collections.abc import Sequence

from sqlalchemy import select
from sqlalchemy.ext.asyncio import AsyncSession
from sqlmodel import col

from perdure.documents import dump_json
from perdure.jobs.change import JobChange
from perdure.jobs.states import FOR_A_PERSON, JobState, WaitingFor
from perdure.jobs.tables import Call
from perdure.jobs.tree_terms import Ask, Asks

# The next appear as these are dealt with.
MOST_OWN = 5
"""As many of a plan's waiting calls as each change loads."""
MOST_OF_DESCENDANTS = 20
MOST_INPUT_CHARS = 4_000


async def gather_asks(_: AsyncSession, changes: Sequence[JobChange]) -> None:
    for change in changes:
        job = change.job
        if not (job.as_child or job.descendants) or not _may_differ(change):
            continue
        own = _own(change) if job.as_child else []
        found = own + (await _of_descendants(change) if job.descendants else [])
        asks = Asks(found) if found else None
        if (asks != job.asks or change.state_changed) and (call := change.kind.calling_call(job)):
            change.to_nudge.add(call)
        change.is_altered |= asks != job.asks
        job.asks = asks


def _may_differ(change: JobChange) -> bool:
    job = change.job
    may_have_some = job.asks or change.new_asks or (job.as_child and job.needs_person)
    return bool(may_have_some and (change.touched or change.events or change.state_changed))


def _own(change: JobChange) -> list[Ask]:
    job, hold = change.job, change.job.open_hold
    asks = []
    if hold and not hold.held_by:
        asks.append(Ask(job_id=job.id, waiting_for=hold.cause.waiting_for, reason=hold.reason))
    elif job.state is JobState.BLOCKED and job.waiting_for is WaitingFor.LIMIT:
        asks.append(Ask(job_id=job.id, waiting_for=WaitingFor.LIMIT))
    asking = [call for call in change.open_calls() if call.waiting_for in FOR_A_PERSON]
    return asks + [_ask_of(call) for call in asking[:MOST_OWN]]


def _ask_of(call: Call) -> Ask:
    assert call.waiting_for is not None
    is_small = len(dump_json(call.input)) <= MOST_INPUT_CHARS
    return Ask(
        job_id=call.job_id,
        waiting_for=call.waiting_for,
        call_id=call.id,
        tool=call.tool,
        input=call.input if is_small else None,
    )


async def _of_descendants(change: JobChange) -> list[Ask]:
    await change.flush()
    asking = select(col(Call.asks)).where(
        col(Call.job_id) == change.job.id, col(Call.asks).is_not(None)
    )
    first = await change.session.scalars(
        asking.order_by(col(Call.position)).limit(MOST_OF_DESCENDANTS)
    )
    return [ask for asks in first if asks for ask in asks.root][:MOST_OF_DESCENDANTS]
