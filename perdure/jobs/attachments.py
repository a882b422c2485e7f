"""The files behind a message's `file_urls`.

Each is fetched once and kept, so later turns neither depend on a link that expires nor change a
prompt that the provider has cached. Of a recording that was transcribed, the transcript is kept.
"""

from collections.abc import Collection

from sqlalchemy import ForeignKeyConstraint, Integer, LargeBinary, literal, update
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.exc import IntegrityError
from sqlalchemy.ext.asyncio import AsyncSession
from sqlmodel import SQLModel, col, select

from perdure.database.columns import any_of, optional, required
from perdure.database.connection import Database
from perdure.jobs.errors import JobNotFound


class Attachment(SQLModel, table=True):
    __tablename__ = "attachments"
    __table_args__ = (
        ForeignKeyConstraint(
            ["job_id", "call_id"], ["calls.job_id", "calls.id"], ondelete="CASCADE"
        ),
    )

    job_id: str = required(key=True)
    call_id: str = required(key=True)
    index: int = required(Integer, key=True)
    media_type: str | None = optional()
    content: bytes | None = optional(LargeBinary)
    error: str | None = optional()
    """Why there is no content."""


async def read_attachments(
    database: Database, job_id: str, call_ids: Collection[str]
) -> dict[tuple[str, int], Attachment]:
    those = select(Attachment).where(
        Attachment.job_id == job_id, Attachment.call_id == any_of(call_ids)
    )
    async with database.statement() as session:
        found = await session.scalars(those)
        return {(attachment.call_id, attachment.index): attachment for attachment in found}


async def keep_attachment(database: Database, attachment: Attachment) -> None:
    try:
        async with database.transaction() as session:
            await session.execute(
                insert(Attachment).values(attachment.model_dump()).on_conflict_do_nothing()
            )
    except IntegrityError:
        raise JobNotFound(attachment.job_id) from None


async def discard_attachments(
    database: Database, job_id: str, call_ids: Collection[str], why: str
) -> None:
    those = update(Attachment).where(
        col(Attachment.job_id) == job_id, col(Attachment.call_id).in_(call_ids)
    )
    async with database.statement() as session:
        await session.execute(those.values(content=None, error=why))


async def copy_attachments(
    session: AsyncSession, source: tuple[str, str], target: tuple[str, str]
) -> None:
    """Each end is a job id and a call id."""
    kept = (Attachment.index, Attachment.media_type, Attachment.content, Attachment.error)
    rows = select(*map(literal, target), *kept).where(  # type: ignore[call-overload]
        Attachment.job_id == source[0], Attachment.call_id == source[1]
    )
    names = ["job_id", "call_id", "index", "media_type", "content", "error"]
    await session.execute(insert(Attachment).from_select(names, rows))
