"""The outputs that hold tools' images and PDFs, and the record of those that were refused."""

from collections.abc import Collection

from sqlmodel import select

from perdure.database.columns import any_of
from perdure.database.connection import Database
from perdure.documents import JsonObject
from perdure.jobs.attachments import Attachment, keep_attachment
from perdure.jobs.tables import Call


async def read_outputs(
    database: Database, job_id: str, call_ids: Collection[str]
) -> dict[str, JsonObject]:
    """By call, without those whose files were refused."""
    refusal = select(Attachment).where(Attachment.job_id == job_id, Attachment.call_id == Call.id)
    outputs = select(Call.id, Call.output).where(
        Call.job_id == job_id, Call.id == any_of(call_ids), ~refusal.exists()
    )
    async with database.statement() as session:
        return {call_id: output for call_id, output in await session.execute(outputs) if output}


async def note_refused(
    database: Database, job_id: str, call_ids: Collection[str], why: str
) -> None:
    """The calls keep their outputs."""
    for call_id in call_ids:
        await keep_attachment(
            database, Attachment(job_id=job_id, call_id=call_id, index=0, error=why)
        )
