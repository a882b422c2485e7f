"""Before the server calls a model: reserve its worst cost, and its provider's capacity."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta
from decimal import Decimal

from sqlmodel import col, select

from perdure.clock import now
from perdure.errors import InvalidState
from perdure.jobs import holds
from perdure.jobs.change import JobChange
from perdure.jobs.errors import JobNotFound
from perdure.jobs.execution import Claim
from perdure.jobs.hold_terms import Hold
from perdure.jobs.lookup import JobRef
from perdure.jobs.specs import Reservation
from perdure.jobs.states import CallStatus
from perdure.jobs.store import JobStore
from perdure.jobs.tables import Call, Job
from perdure.jobs.waits import Wait
from perdure.spending import charges, entries, ledger
from perdure.spending.headroom import lock_headroom, take_capacity
from perdure.spending.prices import USUAL_OUTPUT_TOKENS, Usage, account_name
from perdure.spending.rates import Window
from perdure.spending.rules import Cap, Rules
from perdure.spending.tables import UsageEntry

FEWEST_OUTPUT_TOKENS = 64
ABANDONED_AFTER = timedelta(seconds=20)

Pricing = Callable[[int, int], Decimal | None]
"""The most that so many input and output tokens can cost."""


@dataclass(frozen=True)
class Estimate:
    most_input_tokens: int
    likely_input_tokens: int
    output_tokens: int | None
    pricing: Pricing
    usual_output_tokens: int = USUAL_OUTPUT_TOKENS
    is_priced_by_organization: bool = False


@dataclass(frozen=True)
class Grant:
    output_tokens: int | None
    capped_by: str | None = None
    """The cap that set that limit, if one did."""
    is_reserved: bool = False


def is_limited(rules: Rules, claim: Claim) -> bool:
    provider = rules.provider(account_name(str(claim.call.model))[0])
    # A waiver is for the next call, and must not be saved up for a later cap.
    has_cap = claim.job.is_waived or rules.may_cap(claim.job)
    return has_cap or Window.of_provider(claim.job.org_id, provider) is not None


async def reserve(
    store: JobStore, rules: Rules, claim: Claim, estimate: Estimate
) -> Grant | Hold | Wait:
    """A wait, if only other calls or the provider's limits are in the way. May hold the job."""
    async with store.change(JobRef(claim.job.id), call_id=claim.call.id) as change:
        call = change.call(claim.call.id)
        if (call.attempt, call.status) != (claim.call.attempt, CallStatus.RUNNING):
            raise InvalidState("The call was stopped before it began.")
        return change.job.hold or await _try(change, rules, call, estimate)


async def settle_abandoned(store: JobStore) -> None:
    """Charges the reservations whose worker died with nobody to take its call over."""
    its_call = (col(Call.job_id) == UsageEntry.job_id) & (col(Call.id) == UsageEntry.call_id)
    may_yet_settle = (Call.status == CallStatus.RUNNING) | (
        Call.updated_at > now() - ABANDONED_AFTER
    )
    abandoned = select(UsageEntry).where(
        col(UsageEntry.reserved).is_not(None),
        ~select(Call).where(its_call, may_yet_settle).exists(),
    )
    async with store.database.statement() as session:
        found = list(await session.scalars(abandoned))
    for entry in found:
        with store.quarantine.guarding(entry.job_id):
            if charges.is_charge(entry):
                if entry.at < now():
                    await charges.settle(store, entry, Usage(0, 0))
                continue
            try:
                async with store.change(JobRef(entry.job_id), call_id=entry.call_id) as change:
                    call = change.call(entry.call_id)
                    entries.close_reservation(change, call, may_have_spent=True)
            except JobNotFound:
                await _settle_orphan(store, entry.job_id, entry.call_id)


async def settle_for_deleted_job(
    store: JobStore, job: Job, call_id: str, model: str | None, usage: Usage | None
) -> None:
    """By the worker that saw the call end, so it also corrects a charge at the reservation."""
    async with store.database.transaction() as session:
        earlier = await session.get(UsageEntry, (job.id, call_id), with_for_update=True)
        if earlier is None and usage is None:
            return
        usage = usage or Usage(0, 0, cost=Decimal(0))
        if usage.cost is None and earlier:
            usage = replace(usage, cost=earlier.reserved or earlier.cost)
        charged = (earlier and earlier.cost) or 0
        added = entries.Added.beside_window(usage, (usage.cost or Decimal(0)) - charged)
        await ledger.write_entry(session, entries.entry(job, call_id, model, usage, added, now()))
    store.wakeups.publish(entries.spending_subject(job.org_id))


async def _settle_orphan(store: JobStore, job_id: str, call_id: str) -> None:
    async with store.database.transaction() as session:
        entry = await session.get(UsageEntry, (job_id, call_id), with_for_update=True)
        if entry is None or entry.reserved is None:
            return
        settled = {"reserved": None, "cost": entry.reserved, "added_cost": entry.reserved}
        await ledger.write_entry(session, entry.model_dump() | settled | {"at": now()})
    store.wakeups.publish(entries.spending_subject(entry.org_id))


async def _try(
    change: JobChange, earlier: Rules, call: Call, estimate: Estimate
) -> Grant | Hold | Wait:
    job, session, model = change.job, change.session, str(call.model)
    headroom = await lock_headroom(session, earlier, job, call.id)
    rules = headroom.rules

    grant, worst = Grant(estimate.output_tokens), None
    if caps := headroom.caps(job):
        wanted = estimate.output_tokens or estimate.usual_output_tokens
        fitted = _fit(caps, model, estimate, wanted)
        if isinstance(fitted, Hold) and job.is_waived:
            caps = [cap for cap in caps if not cap.is_waived_for(job)]
            fitted = _fit(caps, model, estimate, wanted) if caps else Grant(wanted)
        if isinstance(fitted, Hold):
            holds.place(change, fitted)  # here, or a cap raised in the meantime would not lift it
            return fitted
        worst = estimate.pricing(estimate.most_input_tokens, fitted.output_tokens or 0)
        grant = replace(fitted, is_reserved=worst is not None)
    if wait := headroom.wait_for(caps, job, worst or Decimal(0)):
        return wait

    window = Window.of_provider(job.org_id, rules.provider(account_name(model)[0]))
    if window and (wait := await take_capacity(session, window, estimate.likely_input_tokens)):
        return wait
    job.is_waived, change.is_altered = False, True
    call.reservation = Reservation(
        cost=worst,
        input_tokens=estimate.likely_input_tokens,
        output_tokens=grant.output_tokens or 0,
        counted_tokens=estimate.likely_input_tokens if window else 0,
    )
    change.keep(call)
    if worst is not None:
        nothing = Usage(0, 0, cost=Decimal(0))
        entries.enter(change, call.id, call.model, nothing, entries.Added(), reserved=worst)
    return grant


def _fit(caps: list[Cap], model: str, estimate: Estimate, wanted: int) -> Grant | Hold:
    """Against what is settled: the largest output whose worst case every cap still covers."""
    for cap in caps:
        if cap.is_operators and estimate.is_priced_by_organization:
            return cap.unpriced(model)
    tightest = min(caps, key=lambda cap: cap.left)
    floor, ceiling = (estimate.pricing(estimate.most_input_tokens, it) for it in (0, wanted))
    if floor is None or ceiling is None:
        return tightest.unpriced(model)
    if ceiling <= tightest.left:
        return Grant(wanted, None if estimate.output_tokens else tightest.name)
    affordable = int((tightest.left - floor) * wanted / (ceiling - floor)) if ceiling > floor else 0
    if affordable < min(FEWEST_OUTPUT_TOKENS, wanted):
        return tightest.hold("leaves too little for another model call")
    return Grant(affordable, tightest.name)
