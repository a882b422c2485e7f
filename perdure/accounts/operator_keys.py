"""The operator's keys, which stand for the first owner wherever that user has a role."""

import contextlib
import hmac
from typing import Protocol

from sqlalchemy import delete
from sqlalchemy.dialects.postgresql import insert
from sqlmodel import col, select

from perdure.accounts.authentication import KEY_PREFIX
from perdure.accounts.callers import Caller
from perdure.accounts.keys import create_key, key_row, list_keys
from perdure.accounts.rights import Scope
from perdure.accounts.tables import ApiKey
from perdure.accounts.users import first_owner
from perdure.clock import now
from perdure.database.connection import Database
from perdure.database.wakeups import notify
from perdure.errors import CannotStart, Conflict, NotFound, Unavailable
from perdure.ids import digest_of, new_secret
from perdure.wording import quote


class KeptSecrets(Protocol):
    """Secrets that are made once and kept, as the data folder does."""

    def secret(self, name: str, prefix: str = "", *, renew: bool = False) -> str: ...


class ServerKey:
    """The key that a process started with, for a route that must answer without Postgres too."""

    def __init__(self, database: Database, secret: str | None) -> None:
        self._database = database
        self._digest = digest_of(secret) if secret else ""
        self._was_live = True

    async def accepts(self, given: str) -> bool:
        """While Postgres is down, the last answer stands."""
        if not hmac.compare_digest(digest_of(given), self._digest):
            return False
        live = select(ApiKey.id).filter_by(digest=self._digest, revoked_at=None)
        with contextlib.suppress(Unavailable):
            await self._database.pulse.require()
            async with self._database.statement() as session:
                self._was_live = await session.scalar(live) is not None
        return self._was_live


async def create_owner_key(
    database: Database, owner: Caller, name: str, scopes: list[Scope] | None = None
) -> tuple[ApiKey, str]:
    """With scopes it is an ordinary key, for the owner's own organization alone."""
    if scopes:
        return await create_key(database, owner, name, None, scopes)
    secret = new_secret(KEY_PREFIX)
    async with database.transaction() as session:
        session.add(key := key_row(owner.user_id, str(owner.home_id), name, secret))
    return key, secret


async def ensure_owner_key(database: Database, chosen: str | None, folder: KeptSecrets) -> str:
    """The operator's choice, or else the key kept in the data folder."""
    owner = await first_owner(database)
    if chosen:
        if not await _adopt(database, owner, "PERDURE_API_KEY", chosen, from_environment=True):
            raise CannotStart("PERDURE_API_KEY holds a key that has been revoked; choose another.")
        return chosen
    return await _kept_key(database, owner, folder, "api_key", "generated")


async def ensure_app_key(database: Database, folder: KeptSecrets) -> str:
    """The key of the apps that the server supervises, which can do nothing but their work."""
    owner = await first_owner(database)
    return await _kept_key(database, owner, folder, "app_key", "supervised apps", [Scope.APPS_WORK])


async def revoke_any_key(database: Database, owner: Caller, which: str) -> ApiKey:
    """`which` is any key or its id, or the name of one that the first owner can list."""
    exact = select(ApiKey).where((ApiKey.id == which) | (ApiKey.digest == digest_of(which)))
    named = [
        it for it in await list_keys(database, owner) if it.name == which and not it.revoked_at
    ]
    async with database.transaction() as session:
        found = list(await session.scalars(exact)) or named
        if not found:
            raise NotFound(f"There is no key {quote(which)}.")
        if len(found) > 1:
            raise Conflict(f"{len(found)} keys are named {quote(which)}. Give the id of one.")
        key = await session.merge(found[0])
        key.revoked_at = key.revoked_at or now()
        await notify(session, "operator", [key.user_id])
    return key


async def _kept_key(
    database: Database,
    owner: Caller,
    folder: KeptSecrets,
    kept_as: str,
    name: str,
    scopes: list[str] | None = None,
) -> str:
    key = folder.secret(kept_as, KEY_PREFIX)
    while not await _adopt(database, owner, name, key, scopes):
        key = folder.secret(kept_as, KEY_PREFIX, renew=True)
    return key


async def _adopt(
    database: Database,
    owner: Caller,
    name: str,
    secret: str,
    scopes: list[str] | None = None,
    *,
    from_environment: bool = False,
) -> bool:
    """Make a given key work, unless it has been revoked. A changed variable retires the old key."""
    key = key_row(owner.user_id, str(owner.home_id), name, secret)
    key.from_environment, key.scopes, key.is_confined = from_environment, scopes, bool(scopes)
    async with database.transaction() as session:
        await session.execute(insert(ApiKey).values(key.model_dump()).on_conflict_do_nothing())
        if await session.scalar(select(ApiKey.revoked_at).where(ApiKey.digest == key.digest)):
            return False
        if from_environment:
            # Deleted, so that a deploy can be rolled back. A revoked key stays, and stays revoked.
            retired = delete(ApiKey).where(
                col(ApiKey.from_environment),
                col(ApiKey.digest) != key.digest,
                col(ApiKey.revoked_at).is_(None),
            )
            await session.execute(retired)
    return True
