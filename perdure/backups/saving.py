"""Making a backup. It changes nothing, not even the schema, and stops nobody."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psycopg

from perdure import __version__
from perdure.backups import archive, dumps
from perdure.backups.archive import Manifest
from perdure.database.connection import Database
from perdure.database.migrate import check_database, reason_for
from perdure.errors import CannotStart
from perdure.events.tables import FEED_OFFSET
from perdure.files.storage import FileMissing, Storage
from perdure.settings import Settings
from perdure.stack.embedded import existing_database
from perdure.stack.folder import DataFolder

KEPT_SECRETS = ("api_key", "app_key", "jwt_secret", "secret_key")
"""Not the embedded Postgres's password: a new cluster gets a new one."""

_STANDING = f"""
    SELECT pg_export_snapshot(), now(), version_num, current_schema(),
        pg_snapshot_xmax(pg_current_snapshot())::text::bigint + {FEED_OFFSET},
        (SELECT count(*) FROM jobs)
    FROM alembic_version
"""


@dataclass(frozen=True)
class Saved:
    manifest: Manifest
    lost_uploads: list[str]
    """The database names them, and the storage does not have their bytes."""


async def save(path: Path, folder: DataFolder, settings: Settings, *, with_secrets: bool) -> Saved:
    storage, lost = Storage(settings.storage_url, folder.files), []
    async with existing_database(folder, settings) as url:
        await check_database(database := Database(url))
        async with await database.connect(autocommit=True) as connection:
            program = dumps.find_pg_dump(connection)
            snapshot, manifest, uploads = await _take_snapshot(connection)
            with archive.writing(path, manifest) as writer:
                writer.add(archive.DUMP, dumps.dump(program, url, manifest.namespace, snapshot))
                await connection.close()  # an open snapshot holds up vacuuming
                # A file is stored before its row and never changes, so none can be missed.
                for upload in uploads:
                    if (content := await _intact(storage, upload)) is None:
                        lost.append(upload)
                    else:
                        writer.add(archive.FILES + upload, [content])
                secrets = {name: it for name in KEPT_SECRETS if (it := folder.stored_secret(name))}
                if with_secrets and secrets:
                    writer.add(archive.SECRETS, [json.dumps(secrets, indent=2).encode()])
    return Saved(manifest, lost)


async def _take_snapshot(
    connection: psycopg.AsyncConnection[Any],
) -> tuple[str, Manifest, list[str]]:
    """In plain SQL, since the schema may be of an older version than the models."""
    try:
        await connection.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        await connection.execute("SET LOCAL idle_in_transaction_session_timeout = 0")
        (standing,) = await (await connection.execute(_STANDING)).fetchall()
        uploads = await connection.execute("SELECT DISTINCT org_id || '/' || sha256 FROM uploads")
    except psycopg.errors.UndefinedTable:
        raise CannotStart("The database has none of Perdure's tables to back up.") from None
    except psycopg.Error as error:
        raise CannotStart(f"No backup was made. Postgres says: {reason_for(error)}.") from None
    snapshot, moment, revision, namespace, feed_position, jobs = standing
    manifest = Manifest(
        format=archive.FORMAT,
        perdure=__version__,
        created_at=moment,
        revision=revision,
        namespace=namespace,
        feed_position=feed_position,
        jobs=jobs,
    )
    return snapshot, manifest, sorted([upload async for (upload,) in uploads])


async def _intact(storage: Storage, upload: str) -> bytes | None:
    try:
        content = await storage.get(upload)
    except FileMissing:
        return None
    return content if upload.endswith(hashlib.sha256(content).hexdigest()) else None
