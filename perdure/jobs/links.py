"""Jobs that wait for each other: dependencies, and calls that another job carries out.

One job never locks another. It stores a nudge with its own change, and the nudged job then reads
how its relations stand. So there is no order of locks to get wrong, and a crash loses nothing.
"""

import re
from collections.abc import Collection, Sequence

from sqlalchemy import (
    ARRAY,
    BigInteger,
    Column,
    ColumnElement,
    Identity,
    Index,
    Text,
    delete,
    func,
    literal,
    null,
    union,
    update,
)
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.ext.asyncio import AsyncSession
from sqlmodel import Field, SQLModel, col, select

from perdure.accounts.callers import Caller
from perdure.database.columns import any_of, optional, required
from perdure.database.connection import Database
from perdure.errors import InvalidInput
from perdure.events.tables import EventType
from perdure.jobs import calls
from perdure.jobs.change import NO_CALL, JobChange, Nudged
from perdure.jobs.kinds.base import Kind
from perdure.jobs.lookup import visible_to
from perdure.jobs.states import JobKind, JobState
from perdure.jobs.tables import Call, Job
from perdure.wording import quote

MAX_DEPENDENCIES = 1_000
_ORPHANS_AT_ONCE = 50

_PASSED_ON = re.compile(r"\AIts dependency .+? failed: (?=Its dependency )")


class Dependency(SQLModel, table=True):
    __tablename__ = "dependencies"
    __table_args__ = (Index(None, "job_id"),)

    needed_id: str = required(key=True)
    job_id: str = required(key=True)


class Nudge(SQLModel, table=True):
    __tablename__ = "nudges"
    __table_args__ = (Index(None, "job_id"),)

    id: int = Field(default=None, sa_column=Column(BigInteger, Identity(), primary_key=True))
    job_id: str = required()
    call_id: str | None = optional()
    """The call that has news. With none, any of the job's calls may have."""


async def find_related(
    session: AsyncSession, caller: Caller, org_id: str, named: Collection[str], field: str
) -> dict[str, str]:
    """The server's id for each of the jobs that a request names."""
    either_id = (Job.id == any_of(named)) | (Job.public_id == any_of(named))
    jobs = select(Job.id, Job.public_id).where(
        either_id, Job.org_id == org_id, Job.kind != JobKind.TEMPLATE, visible_to(caller)
    )
    found = {name: row.id for row in await session.execute(jobs) for name in row}
    if missing := [name for name in named if name not in found]:
        raise InvalidInput(f"{field}: There is no job {quote(missing[0])}.")
    return found


async def name_dependencies(database: Database, jobs: Sequence[Job]) -> dict[str, list[str]]:
    """By job, under the ids that clients know them by. One that is gone keeps the server's."""
    needed = {job_id for job in jobs for job_id in job.depends_on or ()}
    if not needed:
        return {}
    async with database.statement() as session:
        rows = await session.execute(select(Job.id, Job.public_id).where(Job.id == any_of(needed)))
    names = dict(rows.tuples().all())
    return {job.id: [names.get(it, it) for it in job.depends_on] for job in jobs if job.depends_on}


async def link(session: AsyncSession, changes: Sequence[JobChange]) -> None:
    """For new jobs with `depends_on`. Marking a job waits for any change that is ending it."""
    pairs = {(needed, it.job.id) for it in changes for needed in it.job.depends_on or ()}
    if not pairs:
        return
    needed = select(Job.id).where(Job.id == any_of({needed for needed, _ in pairs}))
    in_order = needed.order_by(col(Job.id)).with_for_update(key_share=True)
    await session.execute(update(Job).where(col(Job.id).in_(in_order)).values(is_needed=True))
    rows = [{"needed_id": needed, "job_id": job_id} for needed, job_id in pairs]
    await session.execute(insert(Dependency), rows)
    for change in changes:
        await check_dependencies(change)


async def check_dependencies(change: JobChange) -> None:
    job = change.job
    if not job.depends_on or job.state.has_ended:
        return None
    needed = select(Job.id, Job.public_id, Job.state, Job.error).where(
        Job.id == any_of(job.depends_on)
    )
    found = {row.id: row for row in await change.session.execute(needed)}
    lost = await _deleted_too_soon(change, set(job.depends_on) - found.keys())
    for job_id in job.depends_on:
        row = found.get(job_id)
        if job_id in lost:
            return await _give_up(change, job_id, "was deleted.")
        if row and row.state is JobState.CANCELLED:
            return await _give_up(change, row.public_id, "was cancelled.")
        if row and row.state is JobState.FAILED:
            # Down a chain, the reason names the nearest job and the first, and none between.
            fate = f"failed: {_PASSED_ON.sub('', row.error)}" if row.error else "failed."
            return await _give_up(change, row.public_id, fate)
    job.is_awaiting = any(row.state is not JobState.COMPLETED for row in found.values())
    change.is_altered = True
    return None


async def look_at_related(change: JobChange) -> None:
    # Deleted first, so that what is read next includes all that these nudges were about.
    taken = delete(Nudge).where(col(Nudge.job_id) == change.job.id).returning(col(Nudge.call_id))
    named, change.is_nudged = set(await change.session.scalars(taken)), True
    if change.job.is_awaiting:
        await check_dependencies(change)
    await change.kind.on_news(change, None if None in named else set(filter(None, named)))


async def nudge_related(session: AsyncSession, changes: Sequence[JobChange]) -> list[str]:
    nudged = {it for change in changes for it in change.to_nudge}
    ended = [change.job for change in changes if change.has_just_ended]
    for change in changes:
        caller = change.kind.calling_call(change.job)
        if caller and (change.has_just_ended or change.has_noted(EventType.PROGRESS)):
            nudged.add(caller)
        if change.is_orphaned:  # so that a crash before its deletion leaves a reminder
            nudged.add((change.job.id, NO_CALL))
    job_ids = await nudge(session, nudged, [job.id for job in ended if job.is_needed])
    for condition in (it for change in changes for it in change.to_nudge_where):
        job_ids += await _nudge_where(session, condition)
    return list(dict.fromkeys(job_ids))


async def unlink(session: AsyncSession, kind: Kind, job: Job) -> list[str]:
    """For a job that is being deleted. Unless it has completed, its dependents go on needing it."""
    others: list[Nudged] = list(filter(None, [kind.calling_call(job)]))
    if not kind.is_external:
        servers = select(Call.served_by).where(Call.job_id == job.id, calls.IS_OPEN)
        others += ((server_id, None) for server_id in await session.scalars(servers) if server_id)
    nudged = await nudge(session, others, [job.id] if job.is_needed else [])
    if job.depends_on:
        await session.execute(delete(Dependency).where(col(Dependency.job_id) == job.id))
    if job.is_needed and job.state is JobState.COMPLETED:
        await session.execute(delete(Dependency).where(col(Dependency.needed_id) == job.id))
    return nudged


async def nudge_orphans(session: AsyncSession, parent_ids: Collection[str]) -> list[str]:
    """Some children of each deleted job. Their deletion nudges the next, behind others' nudges."""
    nudged = []
    for parent_id in parent_ids:
        some = select(Job.id).where(Job.calling_job_id == parent_id).limit(_ORPHANS_AT_ONCE)
        nudged += await _nudge_where(session, col(Job.id).in_(some.correlate(None)))
    return nudged


async def nudged_jobs(session: AsyncSession, limit: int, skipped: Collection[str]) -> list[str]:
    others = select(Nudge.job_id).where(~(col(Nudge.job_id) == any_of(skipped)))
    oldest = others.order_by(col(Nudge.id)).limit(limit)
    if job_ids := list(dict.fromkeys(await session.scalars(oldest))):
        is_there = select(Job.id).where(Job.id == Nudge.job_id).exists()
        await session.execute(delete(Nudge).where(col(Nudge.job_id) == any_of(job_ids), ~is_there))
    return job_ids


async def _give_up(change: JobChange, needed: str, fate: str) -> None:
    reason = calls.bounded(f"Its dependency {needed} {fate}")
    await calls.cancel_open(change, reason)
    change.ending = JobState.FAILED, reason


async def _deleted_too_soon(change: JobChange, deleted: Collection[str]) -> set[str]:
    if not deleted:
        return set()
    still_needed = select(Dependency.needed_id).where(
        Dependency.job_id == change.job.id, Dependency.needed_id == any_of(deleted)
    )
    return set(await change.session.scalars(still_needed))


async def _nudge_where(session: AsyncSession, condition: ColumnElement[bool]) -> list[str]:
    jobs = select(Job.id, literal(NO_CALL)).where(condition)
    stored = insert(Nudge).from_select(["job_id", "call_id"], jobs).returning(col(Nudge.job_id))
    return list(await session.scalars(stored))


async def nudge(
    session: AsyncSession, nudged: Collection[Nudged], needed: Sequence[str] = ()
) -> list[str]:
    if not nudged and not needed:
        return []
    dependents = select(Dependency.job_id, null()).where(Dependency.needed_id == any_of(needed))
    job_ids, call_ids = (literal([it[n] for it in nudged], ARRAY(Text)) for n in (0, 1))
    every = union(dependents, select(func.unnest(job_ids), func.unnest(call_ids)))
    stored = insert(Nudge).from_select(["job_id", "call_id"], every).returning(col(Nudge.job_id))
    return list(dict.fromkeys(await session.scalars(stored)))
