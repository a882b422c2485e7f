"""What a job's descendants have spent, which counts against its caps.

A job never locks another's row, so each job with descendants has a second row here. Transactions
lock these last, and in one order.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from pydantic import BaseModel
from sqlalchemy import BigInteger, Integer, Numeric, delete, text
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.ext.asyncio import AsyncSession
from sqlmodel import SQLModel, col, select

from perdure.database.columns import ModelJson, any_of, optional, required
from perdure.database.prepared import Prepared
from perdure.database.rows import as_parameters
from perdure.documents import JsonObject
from perdure.jobs.change import NO_CALL, JobChange
from perdure.jobs.hold_terms import Hold
from perdure.jobs.tables import Job
from perdure.jobs.tree_terms import Descendants, Totals
from perdure.spending.labels import labels_of

_SPENT = ("cost", "unpriced_calls", "input_tokens", "output_tokens")


class Refusal(BaseModel):
    """A descendant's model call did not fit under one of the job's limits."""

    job_id: str
    hold: Hold


class TreeTotals(SQLModel, table=True):
    __tablename__ = "tree_totals"

    job_id: str = required(key=True)
    """Not a foreign key, whose cascade would lock these rows in no order."""
    jobs: int = required(Integer, default=0)
    cost: Decimal = required(Numeric, default=Decimal(0))
    unpriced_calls: int = required(Integer, default=0)
    input_tokens: int = required(BigInteger, default=0)
    output_tokens: int = required(BigInteger, default=0)
    refusal: Refusal | None = optional(ModelJson(Refusal))


@dataclass(frozen=True)
class Member:
    """A job of a tree as a cap must know it, with all that its descendants have spent."""

    id: str
    org_id: str
    labels: list[str]
    max_cost_usd: Decimal | None
    spent: Decimal
    is_open: bool
    revision: int


_MEMBERS = Prepared(
    text("""
        SELECT id, org_id, tags, max_cost_usd, completed_at IS NULL AS is_open,
            known_cost + inherited_cost + coalesce(tree_totals.cost, 0) AS spent,
            coalesce(CAST(descendants ->> 'revision' AS integer), 0) AS revision
        FROM jobs LEFT JOIN tree_totals ON job_id = id WHERE id = ANY(:job_ids)
    """),
    lambda tags, **rest: Member(labels=labels_of(None, tags), **rest),
)
_READ = Prepared(
    text("SELECT * FROM tree_totals WHERE job_id = :job_id"),
    lambda refusal, **sums: (Totals(**sums), refusal and Refusal.model_validate(refusal)),
)
_ADD = Prepared(
    text("""
        WITH added AS (
            SELECT * FROM json_populate_recordset(CAST(NULL AS tree_totals), CAST(:added AS json))
        ), locked AS (
            SELECT job_id FROM tree_totals WHERE job_id = ANY(:job_ids)
            ORDER BY job_id FOR NO KEY UPDATE
        )
        UPDATE tree_totals AS it SET
            jobs = it.jobs + added.jobs,
            cost = it.cost + added.cost,
            unpriced_calls = it.unpriced_calls + added.unpriced_calls,
            input_tokens = it.input_tokens + added.input_tokens,
            output_tokens = it.output_tokens + added.output_tokens,
            refusal = CASE
                WHEN CAST(added.refusal #>> '{hold,revision}' AS integer)
                    >= coalesce(CAST(it.refusal #>> '{hold,revision}' AS integer), 0)
                THEN added.refusal ELSE it.refusal END
        FROM added JOIN locked USING (job_id)
        WHERE it.job_id = ANY(:job_ids) AND it.job_id = added.job_id
        RETURNING it.job_id
    """),
    dict[str, str],
)


async def read_members(session: AsyncSession, job_ids: Collection[str]) -> dict[str, Member]:
    members = await _MEMBERS.run(session, job_ids=list(job_ids)) if job_ids else []
    return {member.id: member for member in members}


async def read_totals(session: AsyncSession, job_id: str) -> tuple[Totals, Refusal | None]:
    return next(iter(await _READ.run(session, job_id=job_id)), (Totals(), None))


async def attach(parent: JobChange, child: Job) -> JobChange:
    """Stores a new job with this change, as a child in the tree of the change's job."""
    job = parent.job
    if job.descendants is None:
        job.descendants = Descendants()
        first = insert(TreeTotals).values(TreeTotals(job_id=job.id).model_dump())
        await parent.session.execute(first.on_conflict_do_nothing())
    job.descendants.totals.jobs += 1
    child.ancestor_ids = [*(job.ancestor_ids or ()), job.id]
    child.root_id, child.parent_job_id = child.ancestor_ids[0], job.public_id
    return parent.add_child(child)


async def add_changes(session: AsyncSession, changes: Sequence[JobChange]) -> None:
    """Adds new jobs, costs and refusals to the ancestors' rows. The last two nudge them."""
    added, refusals = defaultdict[str, Counter[str]](Counter), dict[str, Refusal]()
    for change in changes:
        job, hold = change.job, change.job.open_hold
        if not job.ancestor_ids:
            continue
        spent = _spent_in(change.entries.values())
        for ancestor_id in job.ancestor_ids if spent or change.is_new else ():
            added[ancestor_id].update(spent, jobs=int(change.is_new))
        change.to_nudge.update((it, NO_CALL) for it in job.ancestor_ids if spent)
        if hold and hold.held_by and hold.revision is not None and hold is not change.earlier_hold:
            refusals[hold.held_by] = Refusal(job_id=job.id, hold=hold)
            added.setdefault(hold.held_by, Counter())
            change.to_nudge.add((hold.held_by, NO_CALL))
    await _add(session, added, refusals)


async def add_entry(session: AsyncSession, entry: JsonObject) -> list[str]:
    """For a job that no longer exists. Returns the ancestors whose totals have changed."""
    spent = _spent_in([entry])
    return await _add(session, {it: spent for it in entry["ancestor_ids"] or () if spent}, {})


async def delete_totals(session: AsyncSession, jobs: Iterable[Job]) -> None:
    if job_ids := [job.id for job in jobs if job.descendants]:
        theirs = select(TreeTotals.job_id).where(TreeTotals.job_id == any_of(job_ids))
        in_order = theirs.order_by(col(TreeTotals.job_id)).with_for_update()
        await session.execute(delete(TreeTotals).where(col(TreeTotals.job_id).in_(in_order)))


def _spent_in(entries: Collection[JsonObject]) -> dict[str, Any]:
    sums = {name: sum(it.get(f"added_{name}", 0) for it in entries) for name in _SPENT}
    return {name: amount for name, amount in sums.items() if amount}


async def _add(
    session: AsyncSession, added: Mapping[str, Mapping[str, Any]], refusals: dict[str, Refusal]
) -> list[str]:
    if not added:
        return []
    nothing = Totals().model_dump()
    rows = [
        nothing | dict(sums) | {"job_id": job_id, "refusal": refusals.get(job_id)}
        for job_id, sums in added.items()
    ]
    changed = await _ADD.run(session, **as_parameters(added=rows), job_ids=list(added))
    return [row["job_id"] for row in changed]
