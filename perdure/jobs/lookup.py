"""Finding a job's row by either of its ids."""

from dataclasses import dataclass
from functools import cache

from sqlalchemy import bindparam
from sqlalchemy.ext.asyncio import AsyncSession
from sqlmodel import col, select

from perdure.database.prepared import Prepared, detached
from perdure.ids import is_server_id
from perdure.jobs.errors import JobNotFound
from perdure.jobs.tables import Job


@dataclass(frozen=True)
class JobRef:
    """How a job is named: by a caller within their organization, or by the engine."""

    id: str
    org_id: str | None = None


async def find_job(session: AsyncSession, ref: JobRef, *, lock: bool = False) -> Job:
    lookup = _lookup(is_server_id("job", ref.id), ref.org_id is not None, lock)
    for job in await lookup.run(session, id=ref.id, org_id=ref.org_id):
        return job
    raise JobNotFound(ref.id)


@cache
def _lookup(by_server_id: bool, scoped: bool, lock: bool) -> Prepared[Job]:
    lookup = select(Job).where(col(Job.id if by_server_id else Job.public_id) == bindparam("id"))
    if scoped or not by_server_id:
        lookup = lookup.where(col(Job.org_id) == bindparam("org_id"))
    if lock:
        # NO KEY UPDATE, so that inserting an attachment need not wait for the lock.
        lookup = lookup.with_for_update(key_share=True)
    return Prepared(lookup, detached(Job))
