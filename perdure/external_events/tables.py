"""Events as they were sent, how far each job has read them, and callback URLs."""

from datetime import datetime
from typing import Any

from sqlalchemy import Boolean, Column, ForeignKey, Index, Text, text
from sqlmodel import Field, SQLModel, UTCDateTime

from perdure.database.columns import Json, optional, owned_by, required

EVERY_KEY = ""
"""No event has this key. A cursor under it is where a job starts to read all others."""


class SentEvent(SQLModel, table=True):
    __tablename__ = "sent_events"
    __table_args__ = (
        Index(None, "org_id", "key", "sent_at", postgresql_where=text("job_id IS NULL")),
        Index(
            None,
            *("job_id", "key", "is_taken", "sent_at"),
            postgresql_where=text("job_id IS NOT NULL"),
        ),
        Index(None, "repeat_digest", unique=True),
        Index(None, "sent_at", postgresql_where=text("notified_to IS NOT NULL")),
    )

    id: str = required(key=True)
    org_id: str = owned_by("scenes.id")
    job_id: str | None = Field(
        default=None, sa_column=Column(Text, ForeignKey("jobs.id", ondelete="CASCADE"))
    )
    """Set if it is for that job alone. Otherwise it is for its whole organization."""
    key: str = required()
    data: Any = optional(Json)
    sent_at: datetime = required(UTCDateTime)
    """An organization's events of one key commit in this order, and no two have the same."""
    repeat_digest: str | None = optional()
    """Of the id that its sender gave it."""
    sender: str = required()
    """A user's id, `callback` or `operator`."""
    scopes: list[str] | None = optional(Json)
    """The sender's. None is all."""
    is_taken: bool = required(Boolean, default=False)
    """Only for one job's event. Cursors say who has taken an organization's."""
    notified_to: str | None = optional()
    """The waiting jobs up to this id have been notified. None once all have."""


class EventCursor(SQLModel, table=True):
    __tablename__ = "event_cursors"

    job_id: str = owned_by("jobs.id", key=True)
    key: str = required(key=True)
    sent_at: datetime = required(UTCDateTime)
    """Of the last of its organization's events with this key that the job has taken."""


class Callback(SQLModel, table=True):
    __tablename__ = "callbacks"
    __table_args__ = (Index(None, "job_id"),)

    digest: str = required(key=True)
    """Of the URL's token, which is random and so depends on no secret key."""
    job_id: str = owned_by("jobs.id")
    key: str = required()
