"""Users, organizations and API keys."""

from datetime import datetime

from sqlalchemy import Boolean, Index, UniqueConstraint
from sqlmodel import SQLModel, UTCDateTime

from perdure.clock import now
from perdure.database.columns import optional, owned_by, required


class User(SQLModel, table=True):
    __tablename__ = "users"
    __table_args__ = (UniqueConstraint("email"),)

    id: str = required(key=True)
    email: str | None = optional()
    name: str = required()
    created_at: datetime = required(UTCDateTime, default_factory=now)


class Organization(SQLModel, table=True):
    __tablename__ = "organizations"

    id: str = required(key=True)
    name: str = required()
    created_at: datetime = required(UTCDateTime, default_factory=now)


class Membership(SQLModel, table=True):
    __tablename__ = "memberships"

    user_id: str = owned_by("users.id", key=True)
    org_id: str = owned_by("organizations.id", key=True)
    role: str = required()
    created_at: datetime = required(UTCDateTime, default_factory=now)


class ApiKey(SQLModel, table=True):
    __tablename__ = "api_keys"
    __table_args__ = (UniqueConstraint("digest"), Index(None, "org_id"))

    id: str = required(key=True)
    user_id: str = owned_by("users.id")
    org_id: str = owned_by("organizations.id")
    name: str = required()
    digest: str = required()
    hint: str = required()
    """The key's first characters, by which a person can tell it from others."""
    from_environment: bool = required(Boolean, default=False)
    created_at: datetime = required(UTCDateTime, default_factory=now)
    revoked_at: datetime | None = optional(UTCDateTime)
