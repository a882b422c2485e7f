"""The tool `callback_url`, and what is posted to such a URL."""

from datetime import timedelta
from typing import Any

from sqlalchemy import insert
from sqlalchemy.ext.asyncio import AsyncSession
from sqlmodel import select

from perdure import memos
from perdure.database.connection import Database
from perdure.errors import Unauthenticated
from perdure.external_events.direct import send_to_job
from perdure.external_events.dispatch import Receipt, repeat_digest
from perdure.external_events.tables import Callback
from perdure.external_events.waiting import KEY_SCHEMA
from perdure.ids import digest_of, new_secret
from perdure.jobs import calls
from perdure.jobs.change import JobChange
from perdure.jobs.executors.base import Executor
from perdure.jobs.lookup import JobRef
from perdure.jobs.store import JobStore
from perdure.jobs.tables import Call
from perdure.orchestration.contract import Signal
from perdure.tools.builtin import object_schema
from perdure.tools.definitions import Tool, ToolResult

PATH = "/api/v1/callbacks"

_PUBLIC_URL = "the server's public URL"
"""A memo, since a worker has no other way to know it."""
_UNTIL_REPLACED = timedelta(days=36_500)


class CallbackUrl(Executor):
    tool = Tool(
        "callback_url",
        "Make a URL for an outside service to call back. Whatever is posted to it is an event "
        "for this job, which `wait_for_event` with the same key takes.",
        object_schema("key", key=KEY_SCHEMA),
        retry_safe=True,
        is_opt_in=True,
    )

    async def start(self, change: JobChange, call: Call) -> None:
        call.started_at = change.now
        if (server := await memos.recall(change.session, _PUBLIC_URL)) is None:
            error = "No server has been started on this database, so its address is unknown."
            calls.finish(change, call, ToolResult(error=error))
            return
        token = new_secret("cb_")
        await change.flush()  # a new job's row must come before one that refers to it
        row = {"digest": digest_of(token), "job_id": change.job.id, "key": call.input["key"]}
        await change.session.execute(insert(Callback).values(row))
        calls.finish(change, call, ToolResult({"url": f"{server}{PATH}/{token}"}))


async def store_public_url(database: Database, url: str) -> None:
    async with database.statement() as session:
        await memos.remember(session, _PUBLIC_URL, url, _UNTIL_REPLACED)


async def find_callback(database: Database, token: str) -> Callback:
    async with database.statement() as session:
        return await _find(session, digest_of(token))


async def receive(store: JobStore, callback: Callback, data: Any, given_id: str | None) -> Receipt:
    """The sender has no scopes, since anyone who can read the job can read its URL."""
    async with store.change(JobRef(callback.job_id), signal=Signal.WAKE) as change:
        if change.job.continued_in is None:
            digest = repeat_digest(callback.digest, given_id)
            return await send_to_job(
                change, callback.key, data, sender="callback", scopes=[], repeat_digest=digest
            )
        moved = await _find(change.session, callback.digest)
    return await receive(store, moved, data, given_id)


async def _find(session: AsyncSession, digest: str) -> Callback:
    if callback := await session.scalar(select(Callback).filter_by(digest=digest)):
        return callback
    raise Unauthenticated("This callback URL is wrong, or its job has been deleted.")
