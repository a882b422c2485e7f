"""From a key or a JWT to the caller that it stands for."""

from datetime import timedelta

import jwt
from sqlmodel import col, select

from perdure.accounts import keys
from perdure.accounts.callers import Caller
from perdure.accounts.tables import Membership
from perdure.clock import now
from perdure.database.connection import Database
from perdure.errors import Unauthenticated

_ALGORITHM = "HS256"


def issue_token(caller: Caller, secret: str, lifetime: timedelta) -> str:
    claims = {"sub": caller.user_id, "org_id": caller.org_id, "exp": now() + lifetime}
    return jwt.encode(claims, secret, _ALGORITHM)


class Authenticator:
    def __init__(self, database: Database, jwt_secret: str) -> None:
        self._database = database
        self._jwt_secret = jwt_secret

    async def authenticate(self, credential: str) -> Caller:
        if not credential.startswith(keys.PREFIX):
            return await self._from_token(credential)
        if caller := await keys.find_key_holder(self._database, credential):
            return caller
        raise Unauthenticated("The API key is unknown or has been revoked.")

    async def _from_token(self, token: str) -> Caller:
        try:
            claims = jwt.decode(
                token, self._jwt_secret, [_ALGORITHM], options={"require": ["sub", "exp"]}
            )
        except jwt.ExpiredSignatureError:
            raise Unauthenticated("The token has expired.") from None
        except jwt.InvalidTokenError:
            raise Unauthenticated("The credential is neither a dk_ key nor a valid JWT.") from None
        memberships = select(Membership).where(Membership.user_id == claims["sub"])
        if "org_id" in claims:
            memberships = memberships.where(Membership.org_id == str(claims["org_id"]))
        async with self._database.statement() as session:
            found = await session.scalar(memberships.order_by(col(Membership.created_at)).limit(1))
        if found is None:
            raise Unauthenticated("The token's user is unknown or has left the organization.")
        return Caller(found.user_id, found.org_id)
