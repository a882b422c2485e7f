"""Bringing the schema up to date at start."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import Connection, func, select

from perdure.database.connection import Database, DatabaseUnavailable
from perdure.errors import CannotStart

_LOCK = int.from_bytes(b"perdure")


async def migrate(database: Database) -> None:
    """Any number of processes may call this at once: one migrates, and the others wait."""
    try:
        async with database.transaction() as session:
            await session.execute(select(func.pg_advisory_xact_lock(_LOCK)))
            await (await session.connection()).run_sync(_upgrade)
    except DatabaseUnavailable as error:
        reason = str(error.__cause__).strip().splitlines()[0]
        raise CannotStart(f"Cannot reach Postgres: {reason}") from None
    except CommandError as error:
        raise CannotStart(f"The database was written by a newer Perdure: {error}.") from None


def alembic_config(connection: Connection) -> Config:
    config = Config(attributes={"connection": connection})
    scripts = Path(__file__).with_name("migrations")
    config.set_main_option("script_location", str(scripts).replace("%", "%%"))
    return config


def _upgrade(connection: Connection) -> None:
    command.upgrade(alembic_config(connection), "head")
