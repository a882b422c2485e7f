"""What a delivery does. Its receipt is stored with its effect, so it has that effect once."""

import hashlib
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from sqlalchemy.ext.asyncio import AsyncSession
from sqlmodel import select

from perdure.accounts.authentication import caller_for
from perdure.accounts.rights import Role
from perdure.database.columns import any_of
from perdure.documents import JsonObject
from perdure.errors import Conflict, Forbidden, NotFound
from perdure.ids import digest_of
from perdure.inbound.bot import TELEGRAM
from perdure.inbound.channels import changing_latest
from perdure.inbound.context import InboundContext
from perdure.inbound.origins import VIA, set_origin
from perdure.inbound.tables import Channel, Receipt
from perdure.jobs import calls, questions
from perdure.jobs.change import JobChange
from perdure.jobs.kinds.base import Input
from perdure.jobs.lookup import JobRef
from perdure.jobs.reading import read_job
from perdure.jobs.specs import InputMode
from perdure.jobs.states import JobKind, WaitingFor
from perdure.jobs.tables import Job
from perdure.orchestration.contract import Signal
from perdure.providers.interface import Delivery, Inbound
from perdure.schedules import firing
from perdure.schedules.runs import Cause


class Effect(StrEnum):
    TRIGGERED = "triggered"
    CONTINUED = "continued"
    DUPLICATE = "duplicate"
    IGNORED = "ignored"


@dataclass(frozen=True)
class Outcome:
    status: Effect
    job_id: str | None = None
    answer: JsonObject | None = None
    """What the sender expects in place of the other two."""


async def find_channel(context: InboundContext, provider: str, channel_id: str) -> Channel:
    async with context.database.statement() as session:
        channel = await session.get(Channel, channel_id)
    if channel is None or channel.provider != provider or channel.sealed_secret is None:
        raise NotFound("There is no such channel.")
    return channel


def secret_of(context: InboundContext, channel: Channel) -> str:
    return str(context.connections.vault.unseal(channel.id, str(channel.sealed_secret)))


async def receive(
    context: InboundContext, channel: Channel, delivery: Delivery, inbound: Inbound
) -> Outcome:
    """`inbound` is what the channel's provider made of the delivery when it verified it."""
    if inbound.id is None:
        return Outcome(Effect.IGNORED, answer=inbound.answer)
    # GitHub does not sign a delivery's id, so a replay could bring a new one.
    return await act_on(context, channel, inbound, hashlib.sha256(delivery.body).hexdigest())


async def act_on(
    context: InboundContext, channel: Channel, inbound: Inbound, *digests: str
) -> Outcome:
    """`digests` tell a repeat, as the delivery's id does."""
    if not _is_wanted(channel, inbound):
        return Outcome(Effect.IGNORED)
    job = await job_for_creator(context, channel, channel.job_id)
    receipts = [
        Receipt(channel_id=channel.id, digest=it) for it in (digest_of(str(inbound.id)), *digests)
    ]
    act = _trigger if job.kind is JobKind.TEMPLATE else _continue
    return await act(context, job, channel, inbound, receipts)


async def job_for_creator(context: InboundContext, channel: Channel, job_id: str) -> Job:
    creator = await caller_for(context.database, channel.user_id, channel.org_id)
    try:
        return await read_job(context.database, JobRef(job_id, creator, needs=Role.MEMBER))
    except (NotFound, Forbidden):
        raise Forbidden("The channel's creator no longer has the role member or higher.") from None


async def _trigger(
    context: InboundContext,
    template: Job,
    channel: Channel,
    inbound: Inbound,
    receipts: list[Receipt],
) -> Outcome:
    child = await firing.draft_child(context.drafter, template, _as_data(channel, inbound))
    async with context.jobs.change(JobRef(template.id)) as change:
        if await _is_repeat(change.session, channel, receipts):
            return Outcome(Effect.DUPLICATE)
        async with context.jobs.backlog.room_for(template.org_id):
            refusal = await firing.start_now(change, child, Cause.WEBHOOK)
        if not refusal:
            change.session.add_all(receipts)
            (started,) = change.children
            if origin := _origin(channel, inbound):
                set_origin(started, origin)
            return Outcome(Effect.TRIGGERED, started.job.id)
    raise Conflict(f"No run was started. {refusal}")  # after the commit, which records the skip


async def _continue(
    context: InboundContext, job: Job, channel: Channel, inbound: Inbound, receipts: list[Receipt]
) -> Outcome:
    is_written = bool(inbound.text and inbound.text.strip())
    text = inbound.text if is_written else None
    text = text or firing.with_payload("A webhook has arrived.", _as_data(channel, inbound))
    origin = _origin(channel, inbound)
    content = calls.message_content(text, []) | ({VIA: origin} if origin else {})

    async def give(given: Input) -> Outcome:
        async with changing_latest(context, JobRef(job.id), Signal.INPUT) as change:
            if await _is_repeat(change.session, channel, receipts):
                return Outcome(Effect.DUPLICATE)
            is_asking = any(it.waiting_for is WaitingFor.QUESTION for it in change.open_calls())
            if is_asking and not is_written:  # an event must not pass for a person's answer
                calls.add_message(change, content, InputMode.QUEUE)
            else:
                await _take_written(change, given)
            change.session.add_all(receipts)
        return Outcome(Effect.CONTINUED, change.job.public_id)

    return await questions.give_input(context.jobs.schemas, Input(content, InputMode.QUEUE), give)


async def _take_written(change: JobChange, given: Input) -> None:
    """A chat shows no HTTP error, so a misfit is explained there, and its text is kept."""
    try:
        await change.kind.take_input(change, given)
    except questions.AnswerDoesNotFit as misfit:
        calls.add_message(change, given.content, InputMode.QUEUE)
        calls.add_notice(change, f"The question is still open. {misfit}")


async def _is_repeat(session: AsyncSession, channel: Channel, receipts: list[Receipt]) -> bool:
    """Asked under the job's lock, at which deliveries that come together take turns."""
    alive = select(Channel.id).where(Channel.id == channel.id).with_for_update(read=True)
    if not await session.scalar(alive):
        raise NotFound("There is no such channel.")
    same = Receipt.digest == any_of([it.digest for it in receipts])
    return (
        await session.scalar(select(Receipt).where(Receipt.channel_id == channel.id, same))
        is not None
    )


def _is_wanted(channel: Channel, inbound: Inbound) -> bool:
    names = {inbound.event, f"{inbound.event}.{_value_at(inbound.payload, 'action')}"}
    fits = all(_value_at(inbound.payload, path) == it for path, it in (channel.match or {}).items())
    return fits and (channel.events is None or not names.isdisjoint(channel.events))


def _value_at(value: Any, path: str) -> Any:
    for key in path.split("."):
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _as_data(channel: Channel, inbound: Inbound) -> JsonObject:
    return {"provider": channel.provider, "event": inbound.event, "payload": inbound.payload}


def _origin(channel: Channel, inbound: Inbound) -> JsonObject | None:
    can_answer = inbound.reply_to and (channel.account_id or channel.provider == TELEGRAM)
    return {"channel_id": channel.id, "reply_to": inbound.reply_to} if can_answer else None
