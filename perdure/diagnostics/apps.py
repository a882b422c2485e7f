"""How many jobs wait for each app's workers."""

from collections.abc import Collection

from sqlalchemy import func
from sqlmodel import col, select

from perdure.database.columns import any_of
from perdure.database.connection import Database
from perdure.jobs.tables import Job


async def count_runnable(database: Database, org_id: str, apps: Collection[str]) -> dict[str, int]:
    counts = select(Job.app, func.count()).where(
        Job.org_id == org_id,
        Job.app == any_of(apps),
        col(Job.runnable_at).is_not(None),
        col(Job.hold).is_(None),
    )
    async with database.statement() as session:
        return {str(app): n for app, n in await session.execute(counts.group_by(Job.app))}
