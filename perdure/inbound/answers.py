"""An answer is stored with the change that gives it, and sent by whichever process takes it."""

import contextlib
import re
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator
from datetime import timedelta
from functools import partial

from sqlalchemy import update

from perdure import memos
from perdure.accounts.authentication import caller_for
from perdure.connections.accounts import accounts_by_id, open_api
from perdure.documents import JsonObject
from perdure.errands import Errand, Errands, Hopeless
from perdure.errors import Forbidden, InvalidInput, NotFound
from perdure.inbound.bot import TELEGRAM, Bot
from perdure.inbound.context import InboundContext
from perdure.inbound.origins import VIA, is_linked, origin_of, set_origin
from perdure.inbound.receiving import job_for_creator
from perdure.inbound.tables import Channel
from perdure.jobs.change import JobChange
from perdure.jobs.states import CallStatus, JobState, WaitingFor
from perdure.jobs.tables import Call
from perdure.tools.builtin import NOTIFY_USER, PROMPT_USER
from perdure.webhooks.announcements import new_need

PART_CHARS = 4_000
"""Telegram takes 4,096, and Slack advises no more than this."""

MOST_ITEMS = 20

_FENCE = re.compile(r"^ *(`{3,9}(?=[^`\n]*$)|~{3,9})(.*)", re.MULTILINE)
_PROGRESS_LIFETIME = timedelta(days=1)  # longer than all the tries of an errand


@contextlib.asynccontextmanager
async def answering(context: InboundContext) -> AsyncIterator[None]:
    answerer = Answerer(context)
    context.jobs.hooks.before_commit.append(answerer.observe)
    try:
        async with answerer.errands.running(context.jobs.wakeups):
            yield
    finally:
        context.jobs.hooks.before_commit.remove(answerer.observe)


class Answerer:
    def __init__(self, context: InboundContext) -> None:
        self.errands = Errands("answer", context.database, self._send)
        self._context = context

    async def observe(self, change: JobChange) -> None:
        job = change.job
        if not is_linked(job):
            return
        said: list[str] = []
        # In order: one change may end an answer to one chat, and take up a message from another.
        for call in change.just_finished:
            output = call.output or {}
            if call.status is not CallStatus.COMPLETED or call.skipped or "job_continued" in output:
                continue
            if call.tool == NOTIFY_USER:
                said += _within_reason(call, call.input["content"])
            elif call.tool == PROMPT_USER and (
                VIA in output or (call.is_message and not change.is_new)
            ):
                self._store(change, said)
                said = []
                set_origin(change, output.get(VIA))
        self._store(change, said + _news_in(change))
        for child in change.children:
            if child.job.id == job.continued_in:
                set_origin(child, origin_of(job))
                moved = update(Channel).filter_by(job_id=job.id).values(job_id=child.job.id)
                await change.session.execute(moved)

    def _store(self, change: JobChange, texts: list[str]) -> None:
        parts = [part for text in texts for part in with_whole_fences(split(text))]
        if parts and (origin := origin_of(change.job)):
            self.errands.add(change.session, origin | {"job_id": change.job.id, "parts": parts})
            change.to_wake.add(self.errands.subject)

    async def _send(self, errand: Errand) -> None:
        database, content, key = self._context.database, errand.content, f"sent {errand.id}"
        async with database.statement() as session:
            channel = await session.get(Channel, content["channel_id"])
            sent = await memos.recall(session, key) or 0
        if channel is None:
            return
        try:
            await job_for_creator(self._context, channel, content["job_id"])
            send = await self._sender(channel)
            for count, part in enumerate(content["parts"][sent:], sent + 1):
                await send(content["reply_to"], part)
                async with database.statement() as session:
                    await memos.remember(session, key, count, _PROGRESS_LIFETIME)
        except (Forbidden, InvalidInput, NotFound) as refusal:
            raise Hopeless(str(refusal)) from None

    async def _sender(self, channel: Channel) -> Callable[[JsonObject, str], Awaitable[None]]:
        context, account_id = self._context, str(channel.account_id)
        if channel.provider == TELEGRAM:
            return Bot.of(context.outside).send
        account = (await accounts_by_id(context.connections, channel.org_id, [account_id])).get(
            account_id
        )
        creator = await caller_for(context.database, channel.user_id, channel.org_id)
        if account is None or not account.serves(creator):
            raise Forbidden("The channel's account has been removed, or is closed to its creator.")
        api = await open_api(context.connections, account)
        return partial(api.provider.reply, api)


def split(text: str) -> Iterator[str]:
    """Parts that fit a message, cut at the end of a line or a word where one is near."""
    while text.strip():
        part = text[:PART_CHARS]
        while (excess := len(part.encode("utf-16-le")) // 2 - PART_CHARS) > 0:  # an emoji is two
            part = part[: -((excess + 1) // 2)]
        if len(part) < len(text):
            cuts = (part.rfind(mark, len(part) // 2) + 1 for mark in "\n ")
            part = part[: next(filter(None, cuts), None)]
        text = text[len(part) :]
        if part.strip():
            yield part


def with_whole_fences(parts: Iterable[str]) -> Iterator[str]:
    """A block of code that is cut in two is opened again, or the rest would be read as prose."""
    opener = ""
    for part in parts:
        yield f"{opener}\n{part}" if opener else part
        for fence, info in _FENCE.findall(part):
            if not opener:
                opener = fence
            elif fence.startswith(opener) and not info.strip():
                opener = ""


def _news_in(change: JobChange) -> list[str]:
    """Why no answer is coming. An error or a call's input is not for everyone in a chat to read."""
    if change.state_changed and change.job.state is JobState.FAILED:
        return ["The job failed. Its page in Perdure says why."]
    if not (need := new_need(change)):
        return ["A child job is waiting for someone in Perdure."] if _has_first_ask(change) else []
    held = "The job is waiting for approval in Perdure."
    if "calls" not in need:
        return [held]
    asking = [change.calls[it["id"]] for it in need["calls"]]
    questions = [it for it in asking if it.waiting_for is WaitingFor.QUESTION]
    texts = [text for it in questions for text in _within_reason(it, it.input["content"])]
    approvals = [it for it in asking if it.waiting_for is WaitingFor.APPROVAL]
    return texts + ([held] if any(_within_reason(it, held) for it in approvals) else [])


def _has_first_ask(change: JobChange) -> bool:
    return bool(change.new_asks) and all(it in change.new_asks for it in change.job.blocked_by)


def _within_reason(call: Call, text: str) -> list[str]:
    """Only a loop's first items speak in a chat."""
    if (call.item_index or 0) < MOST_ITEMS:
        return [text]
    return ["The other items are on the job's page."] if call.item_index == MOST_ITEMS else []
