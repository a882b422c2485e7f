"""Reaching the database directly, whether or not the data folder's server is running."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from datetime import timedelta
from pathlib import Path
from typing import TypeVar

from perdure.accounts.authentication import issue_token
from perdure.accounts.callers import Caller, first_owner
from perdure.database.connection import Database
from perdure.database.migrate import migrate
from perdure.errors import CannotStart
from perdure.settings import load_settings
from perdure.stack.folder import DataFolder
from perdure.stack.postgres import EmbeddedPostgres

T = TypeVar("T")


def as_first_owner(data_dir: Path, act: Callable[[Database, Caller], Awaitable[T]]) -> T:
    folder = DataFolder(data_dir)
    server = folder.running_server()

    async def run(url: str | None) -> T:
        async with AsyncExitStack() as opened:
            if url is None:
                opened.enter_context(folder.lock())
                postgres = EmbeddedPostgres(folder)
                await opened.enter_async_context(postgres.supervised())
                url = postgres.url
            database = Database(url, pool_size=1)
            opened.push_async_callback(database.close_connections)
            await migrate(database)
            return await act(database, await first_owner(database))

    return asyncio.run(
        run(load_settings().database_url or (server.database_url if server else None))
    )


def owner_token(data_dir: Path, lifetime: timedelta) -> str:
    async def issue(database: Database, owner: Caller) -> str:
        folder = DataFolder(data_dir)
        secret = load_settings().jwt_secret
        if secret is None and not folder.path.is_dir():
            raise CannotStart(
                "Set PERDURE_JWT_SECRET, or name the server's folder with --data-dir."
            )
        return issue_token(owner, secret or folder.secret("jwt_secret"), lifetime)

    return as_first_owner(data_dir, issue)
