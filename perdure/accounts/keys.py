"""`dk_` API keys. Only their digests are stored."""

import hashlib
import secrets

from sqlalchemy import and_, bindparam, delete
from sqlalchemy.dialects.postgresql import insert
from sqlmodel import col, select

from perdure.accounts.callers import Caller, first_owner
from perdure.accounts.tables import ApiKey, Membership
from perdure.clock import now
from perdure.database.connection import Database
from perdure.database.prepared import Prepared
from perdure.errors import CannotStart, Conflict, NotFound
from perdure.ids import new_id
from perdure.stack.folder import DataFolder
from perdure.wording import quote

PREFIX = "dk_"

_STILL_A_MEMBER = and_(
    col(Membership.user_id) == ApiKey.user_id, col(Membership.org_id) == ApiKey.org_id
)
_HOLDER = Prepared(
    select(ApiKey.user_id, ApiKey.org_id)
    .join(Membership, _STILL_A_MEMBER)
    .where(col(ApiKey.digest) == bindparam("digest"), col(ApiKey.revoked_at).is_(None)),
    Caller,
)


async def create_key(database: Database, owner: Caller, name: str) -> tuple[ApiKey, str]:
    """The stored row, and the key itself, which cannot be recovered later."""
    secret = PREFIX + secrets.token_hex(24)
    key = _row(owner, name, secret)
    async with database.transaction() as session:
        session.add(key)
    return key, secret


async def ensure_owner_key(database: Database, chosen: str | None, folder: DataFolder) -> str:
    """The first owner's key: the operator's choice, or else the one kept in the data folder."""
    owner = await first_owner(database)
    if chosen:
        if not await _adopt(database, owner, "PERDURE_API_KEY", chosen, from_environment=True):
            raise CannotStart("PERDURE_API_KEY holds a key that has been revoked; choose another.")
        return chosen
    key = folder.secret("api_key", PREFIX)
    while not await _adopt(database, owner, "generated", key):
        key = folder.secret("api_key", PREFIX, renew=True)
    return key


async def list_keys(database: Database, caller: Caller) -> list[ApiKey]:
    keys = select(ApiKey).where(ApiKey.org_id == caller.org_id).order_by(col(ApiKey.created_at))
    async with database.statement() as session:
        return list(await session.scalars(keys))


async def revoke_key(database: Database, caller: Caller, which: str) -> ApiKey:
    """`which` is the key's id, its name, or the key itself."""
    keys = await list_keys(database, caller)
    found = [key for key in keys if key.id == which or key.digest == _digest(which)]
    found = found or [key for key in keys if key.name == which and not key.revoked_at]
    if not found:
        raise NotFound(f"There is no key {quote(which)}.")
    if len(found) > 1:
        raise Conflict(f"{len(found)} keys are named {quote(which)}. Give the id of one.")
    async with database.transaction() as session:
        key = await session.merge(found[0])
        key.revoked_at = key.revoked_at or now()
    return key


async def find_key_holder(database: Database, secret: str) -> Caller | None:
    async with database.statement() as session:
        return next(iter(await _HOLDER.run(session, digest=_digest(secret))), None)


async def _adopt(
    database: Database, owner: Caller, name: str, secret: str, *, from_environment: bool = False
) -> bool:
    """Make a given key work, unless it has been revoked. A changed variable retires the old key."""
    key = _row(owner, name, secret)
    key.from_environment = from_environment
    async with database.transaction() as session:
        await session.execute(insert(ApiKey).values(key.model_dump()).on_conflict_do_nothing())
    if await find_key_holder(database, secret) is None:
        return False
    if from_environment:
        # Deleted, so that a deploy can be rolled back. A revoked key stays, and so stays revoked.
        retired = delete(ApiKey).where(
            col(ApiKey.from_environment),
            col(ApiKey.digest) != key.digest,
            col(ApiKey.revoked_at).is_(None),
        )
        async with database.transaction() as session:
            await session.execute(retired)
    return True


def _row(owner: Caller, name: str, secret: str) -> ApiKey:
    return ApiKey(
        id=new_id("key"),
        user_id=owner.user_id,
        org_id=owner.org_id,
        name=name,
        digest=_digest(secret),
        hint=secret[: len(PREFIX) + min(6, len(secret) // 8)],
    )


def _digest(secret: str) -> str:
    # A key is too random to guess, so a slow hash would add nothing but latency.
    return hashlib.sha256(secret.encode("utf-8", "replace")).hexdigest()
