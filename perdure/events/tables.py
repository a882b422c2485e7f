"""The event log."""

from datetime import datetime
from enum import StrEnum

from sqlalchemy import BigInteger, Column, Index, Integer
from sqlalchemy import text as sql
from sqlmodel import Field, SQLModel, UTCDateTime

from perdure.database.columns import EnumText, Json, optional, owned_by, required
from perdure.documents import JsonObject


class EventType(StrEnum):
    CALL = "call"
    """A call has changed. The data is all of it, as a `CallRecord`."""
    TEXT = "text"
    """A call's streamed text has grown by `text`."""
    STATE = "state"
    TITLE = "title"
    OPERATOR_SIGNAL = "operator_signal"


class EventRow(SQLModel, table=True):
    __tablename__ = "events"
    __table_args__ = (
        Index(None, "job_id", "call_id", "seq"),
        Index(None, "org_id", "txid", "job_id", "seq"),
    )

    job_id: str = owned_by("jobs.id", key=True)
    seq: int = required(Integer, key=True)
    """From 1 with no gaps, given under the job's row lock."""
    org_id: str = required()
    type: EventType = required(EnumText(EventType))
    call_id: str | None = optional()
    data: JsonObject | None = optional(Json)
    text: str | None = optional()
    at: datetime = required(UTCDateTime)
    txid: int = Field(
        default=None,
        sa_column=Column(
            BigInteger, nullable=False, server_default=sql("pg_current_xact_id()::text::bigint")
        ),
    )
    """The transaction that wrote it, which orders an organization's events across jobs."""
