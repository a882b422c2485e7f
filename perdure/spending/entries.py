"""Booking what a call has used: on the call, on its job, and for the ledger."""

from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal

from perdure.documents import JsonObject
from perdure.jobs.change import JobChange
from perdure.jobs.tables import Call, Job
from perdure.spending.prices import Usage, account_name


@dataclass(frozen=True)
class Added:
    cost: Decimal = Decimal(0)
    input_tokens: int = 0
    output_tokens: int = 0
    counted_tokens: int = 0
    """Input tokens that its provider's window has already."""
    unpriced_calls: int = 0

    @classmethod
    def beside_window(cls, usage: Usage, cost: Decimal) -> "Added":
        return cls(cost, usage.input_tokens, usage.output_tokens, usage.input_tokens)

    def as_columns(self) -> JsonObject:
        return {f"added_{name}": it for name, it in vars(self).items()}


def book(change: JobChange, call: Call, usage: Usage) -> None:
    """`usage` is the call's total so far, so booking it twice adds nothing."""
    job, reservation = change.job, call.reservation
    was_unpriced = call.input_tokens is not None and call.cost is None
    added = Added(
        (usage.cost or Decimal(0)) - (call.cost or 0),
        usage.input_tokens - (call.input_tokens or 0),
        usage.output_tokens - (call.output_tokens or 0),
        unpriced_calls=(usage.cost is None) - was_unpriced,
    )
    call.input_tokens, call.output_tokens = usage.input_tokens, usage.output_tokens
    call.cached_tokens, call.cost, call.reservation = usage.cached_tokens, usage.cost, None
    change.touch(call)
    job.input_tokens += added.input_tokens
    job.output_tokens += added.output_tokens
    job.known_cost += added.cost
    job.unpriced_calls += added.unpriced_calls
    if reservation:
        added = replace(added, counted_tokens=reservation.counted_tokens)
    enter(change, call.id, call.model if call.spec.generation else None, usage, added)


def close_reservation(change: JobChange, call: Call, *, may_have_spent: bool) -> None:
    """For a call that has reported no usage. If nobody saw it end, the worst is assumed."""
    if (reservation := call.reservation) and reservation.cost is not None:
        worst = Usage(reservation.input_tokens, reservation.output_tokens, cost=reservation.cost)
        book(change, call, worst if may_have_spent else Usage(0, 0, cost=Decimal(0)))
    call.reservation = None


def enter(
    change: JobChange,
    call_id: str,
    own_model: str | None,
    usage: Usage,
    added: Added,
    reserved: Decimal | None = None,
) -> None:
    earlier = change.entries.get(call_id, {})
    added = Added(
        **{name: it + earlier.get(f"added_{name}", 0) for name, it in vars(added).items()}
    )
    row = entry(change.job, call_id, own_model, usage, added, change.now)
    change.entries[call_id] = row | {"reserved": reserved}
    if reserved is None:  # a reservation frees nothing
        change.to_wake.add(spending_subject(change.job.org_id))


def entry(
    job: Job, call_id: str, own_model: str | None, usage: Usage, added: Added, at: datetime
) -> JsonObject:
    """`own_model` is the server's name for the model, if the server made the call."""
    provider, model = account_name(own_model) if own_model else (usage.provider, usage.model)
    return {
        "job_id": job.id,
        "call_id": call_id,
        "org_id": job.org_id,
        "ancestor_ids": job.ancestor_ids,
        "at": at,
        "queue": job.queue,
        "tags": job.tags,
        "labels": job.labels,
        "model": model,
        "provider": provider and provider.strip(),
        "latency_ms": usage.latency_ms,
        "input_tokens": usage.input_tokens,
        "output_tokens": usage.output_tokens,
        "cost": usage.cost,
        "reserved": None,
        **added.as_columns(),
    }


def spending_subject(org_id: str) -> str:
    """Woken when an organization's money or capacity may have become free."""
    return f"${org_id}"
