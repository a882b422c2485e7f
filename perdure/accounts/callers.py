"""Who is asking."""

from dataclasses import dataclass

from sqlalchemy import func
from sqlmodel import col, select

from perdure.accounts.tables import Membership, Organization, User
from perdure.database.connection import Database
from perdure.ids import new_id

OWNER = "owner"
_FIRST_OWNER_LOCK = int.from_bytes(b"owner")


@dataclass(frozen=True)
class Caller:
    """A user acting within one organization. Every query on their behalf is scoped by it."""

    user_id: str
    org_id: str


async def first_owner(database: Database) -> Caller:
    """The user whom the operator's keys stand for, created with the first start."""
    async with database.transaction() as session:
        await session.execute(select(func.pg_advisory_xact_lock(_FIRST_OWNER_LOCK)))
        owners = select(Membership).where(Membership.role == OWNER)
        if found := await session.scalar(owners.order_by(col(Membership.created_at)).limit(1)):
            return Caller(found.user_id, found.org_id)
        owner = Caller(new_id("usr"), new_id("org"))
        session.add(User(id=owner.user_id, name="Owner"))
        session.add(Organization(id=owner.org_id, name="Default"))
        await session.flush()
        session.add(Membership(user_id=owner.user_id, org_id=owner.org_id, role=OWNER))
        return owner
