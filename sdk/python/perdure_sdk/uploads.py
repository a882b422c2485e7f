"""Uploading files for jobs to read."""

import asyncio
import hashlib
import mimetypes
import os
from collections.abc import Sequence
from pathlib import Path

from perdure_sdk.connection import Connection
from perdure_sdk.errors import PerdureError
from perdure_sdk.retries import retrying

File = str | os.PathLike[str]
"""A path, which is uploaded, or a URL as a string."""


async def upload(
    connection: Connection,
    retry_seconds: float,
    file: File | bytes,
    filename: str | None = None,
    content_type: str | None = None,
    scene_id: str | None = None,
) -> str:
    if isinstance(file, bytes):
        content, filename = file, filename or "file"
    else:
        content = await asyncio.to_thread(Path(file).read_bytes)
        filename = filename or Path(file).name
    description = {
        "filename": filename,
        "contentType": content_type or _guess_type(filename),
        # With its hash, the same file always gets the same URL, and is sent only once.
        "hash": (await asyncio.to_thread(hashlib.sha256, content)).hexdigest(),
        "sceneId": scene_id,
    }

    async def attempt() -> str:
        signed = await connection.request("POST", "/v1/uploads/presign", description)
        if not signed["exists"]:
            # `uploadUrl` has the server's public address, which may not be reachable from here.
            ticket = signed["uploadUrl"].rpartition("/")[2]
            await connection.send("PUT", f"/v1/uploads/{ticket}", content=content)
        return str(signed["fileUrl"])

    return await retrying(attempt, retry_seconds)


async def urls_of(
    files: Sequence[File], connection: Connection, retry_seconds: float, scene_id: str | None = None
) -> list[str]:
    """A string is never read as a path, so that text from a user cannot name a local file."""
    if isinstance(files, str):
        raise PerdureError("files: Give a list.")
    return [
        file
        if isinstance(file, str)
        else await upload(connection, retry_seconds, file, scene_id=scene_id)
        for file in files
    ]


def _guess_type(filename: str) -> str:
    media_type, encoding = mimetypes.guess_type(filename)
    return media_type if media_type and not encoding else "application/octet-stream"
