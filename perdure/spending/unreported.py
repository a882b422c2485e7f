"""Model calls under no cap whose end nobody may see.

They reserve nothing when they begin, which would cost every turn a write. They get a reservation
once they are lost, stopped or deleted, and their worker, if it is alive, then settles it as usual.
"""

from collections.abc import Sequence
from decimal import Decimal

from sqlalchemy.ext.asyncio import AsyncSession
from sqlmodel import col, select

from perdure.documents import dump_json
from perdure.jobs.change import JobChange
from perdure.jobs.generations import spec_of
from perdure.jobs.guidance import instructions_of, output_limit_of
from perdure.jobs.specs import Purpose, Reservation
from perdure.jobs.states import CallStatus, JobState
from perdure.jobs.tables import Call, Job
from perdure.jobs.transcript import ModelTurn, read_transcript
from perdure.spending import entries, ledger
from perdure.spending.prices import BYTES_PER_TOKEN, USUAL_OUTPUT_TOKENS, Usage
from perdure.spending.rules import read_rules

_NOTHING = Usage(0, 0, cost=Decimal(0))


async def charge_lost(change: JobChange, call: Call) -> None:
    """For a call whose worker has died."""
    if worst := await _worst_case(change.session, change.job, call):
        entries.book(change, call, worst)
    entries.close_reservation(change, call, may_have_spent=True)


async def reserve_stopped(session: AsyncSession, changes: Sequence[JobChange]) -> None:
    for change in changes:
        for call in list(change.touched.values()):
            # Only a call that a worker held is woken.
            if call.status is not CallStatus.CANCELLED or call.id not in change.to_wake:
                continue
            if (worst := await _worst_case(session, change.job, call)) and worst.cost is not None:
                call.reservation = Reservation(
                    cost=worst.cost,
                    input_tokens=worst.input_tokens,
                    output_tokens=worst.output_tokens,
                    counted_tokens=call.reservation.counted_tokens if call.reservation else 0,
                )
                change.keep(call)
                entries.enter(change, call.id, call.model, _NOTHING, entries.Added(), worst.cost)


async def reserve_deleted(session: AsyncSession, job: Job) -> None:
    if job.state is not JobState.RUNNING or job.kind.is_shared:
        return
    running = select(Call).where(Call.job_id == job.id, col(Call.lease_until).is_not(None))
    for call in list(await session.scalars(running)):
        if (worst := await _worst_case(session, job, call)) and worst.cost is not None:
            row = entries.entry(
                job, call.id, call.model, _NOTHING, entries.Added(), call.updated_at
            )
            await ledger.write_entry(session, row | {"reserved": worst.cost})


async def _worst_case(session: AsyncSession, job: Job, call: Call) -> Usage | None:
    """None if the call has a reservation already, or cannot have been sent without one."""
    if not call.spec.generation or (call.reservation and call.reservation.cost is not None):
        return None
    rules = await read_rules(session, job.org_id)
    if call.reservation is None and rules.may_cap(job):
        return None
    read = await _likely_input_tokens(session, job, call)
    written = output_limit_of(job, call) or USUAL_OUTPUT_TOKENS
    return Usage(read, written, cost=rules.tariff(str(call.model)).cost(read, written))


async def _likely_input_tokens(session: AsyncSession, job: Job, call: Call) -> int:
    """From the rows alone, so tools' descriptions count only once a provider has seen them."""
    counted, texts = 0, instructions_of(job, call)
    match spec_of(call).purpose:
        case Purpose.STEP:
            texts.append(dump_json(call.input))
        case Purpose.SUMMARY:
            texts.append(job.inherited_context or "")
        case Purpose.REPLY:
            for turn in await read_transcript(session, job.id):
                texts.append(turn.text)
                if isinstance(turn, ModelTurn):
                    if turn.tokens:
                        counted, texts = turn.tokens, []
                    texts += (result.text for result in turn.results.values())
    return counted + sum(len(it.encode("utf-8", "replace")) for it in texts) // BYTES_PER_TOKEN
