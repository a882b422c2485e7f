"""Signals that an operator sends from the Temporal UI, with their content inline."""

import json
from typing import TypeVar

from pydantic import Field, ValidationError
from sqlalchemy.ext.asyncio import AsyncSession

from perdure.database.connection import DatabaseUnavailable
from perdure.documents import clean_json
from perdure.errors import InvalidInput, InvalidState, PerdureError
from perdure.events.log import read_operator_signals
from perdure.events.tables import EventType
from perdure.external_events.direct import OperatorEvent, send_as_operator
from perdure.ids import digest_of
from perdure.jobs import calls, commands, execution, questions, results, verdicts
from perdure.jobs.approvals import ChangedInput, check_new_input
from perdure.jobs.change import JobChange
from perdure.jobs.commands import FileUrls
from perdure.jobs.decisions import OPERATOR, decide
from perdure.jobs.drafts import Drafter
from perdure.jobs.errors import JobNotFound
from perdure.jobs.kinds.base import Input
from perdure.jobs.lookup import JobRef
from perdure.jobs.progress import view_of
from perdure.jobs.reading import read_job
from perdure.jobs.specs import ClientResult, InputMode
from perdure.jobs.states import WaitingFor
from perdure.jobs.store import JobStore
from perdure.orchestration.contract import JobView, OperatorSignal, Signal
from perdure.strict import StrictModel
from perdure.wording import describe_problems

Model = TypeVar("Model", bound=StrictModel)


class _Body(StrictModel, ClientResult):
    call_id: str | None = None
    """May be left out when only one call is waiting for this signal."""
    content: str = ""
    file_urls: FileUrls = Field(default_factory=list)
    mode: InputMode = InputMode.REPLACE
    decline: bool = False
    reason: str | None = None


class _Approval(ChangedInput, _Body):
    pass


async def apply_operator_signal(store: JobStore, drafter: Drafter, sent: OperatorSignal) -> JobView:
    """Takes effect at most once. A refusal is stored too, or a reset would be a second try."""
    async with store.database.statement() as session:
        is_repeat = await _is_repeat(session, sent)
    if is_repeat:
        return await execution.refresh(store, sent.job_id)
    try:
        return await _apply(store, drafter, sent)
    except (DatabaseUnavailable, JobNotFound):
        raise
    except PerdureError as refusal:
        async with store.change(JobRef(sent.job_id)) as change:
            _record(change, sent, str(refusal))
        raise InvalidState(str(refusal)) from None


async def _apply(store: JobStore, drafter: Drafter, sent: OperatorSignal) -> JobView:
    if sent.signal is Signal.EVENT:
        return await _send_event(store, sent)
    ref, body = JobRef(sent.job_id), _parse(sent)
    call_id = body.call_id or None
    new_input = body.input if isinstance(body, _Approval) else None
    checked = None
    if sent.signal is Signal.INPUT:
        return await _give_input(store, drafter, sent, body)
    if sent.signal is Signal.TOOL_RESULT:
        checked = await results.check_reported(store, sent.job_id, body)
    elif new_input is not None:
        call_id = await check_new_input(drafter.tools, ref, call_id, new_input)
    async with store.change(ref, call_id=call_id) as change:
        if not await _is_repeat(change.session, sent):
            _record(change, sent, None)
            match sent.signal:
                case Signal.APPROVE if change.job.open_hold and not call_id:
                    await verdicts.approve(change, OPERATOR, body.reason, verdicts.Raise(), None)
                case Signal.REJECT if change.job.open_hold and not call_id:
                    await verdicts.reject(change, OPERATOR, body.reason, None)
                case Signal.APPROVE | Signal.REJECT:
                    decide(
                        change,
                        call_id or calls.only_waiting(change, WaitingFor.APPROVAL),
                        approved=sent.signal is Signal.APPROVE,
                        by=OPERATOR,
                        reason=body.reason,
                        new_input=new_input,
                    )
                case Signal.TOOL_RESULT:
                    change.checked_result = checked
                    await change.kind.take_result(change, call_id, body)
                case Signal.RETRY:
                    await change.kind.retry(change, call_id)
                case Signal.STOP:
                    await commands.stop(change)
    return view_of(change)


async def _give_input(
    store: JobStore, drafter: Drafter, sent: OperatorSignal, body: _Body
) -> JobView:
    async def give(given: Input) -> JobView:
        async with store.change(ref, call_id=given.call_id) as change:
            if not await _is_repeat(change.session, sent):
                _record(change, sent, None)
                await change.kind.take_input(change, given)
        return view_of(change)

    ref = JobRef(sent.job_id)
    org_id = (await read_job(store.database, ref)).org_id
    content = await commands.check_message(
        drafter.files, org_id, body.content, body.file_urls, declines=body.decline
    )
    given = Input(content, body.mode, body.call_id or None, declines=body.decline)
    return await questions.give_input(store.schemas, given, give)


async def _send_event(store: JobStore, sent: OperatorSignal) -> JobView:
    event = _validate(OperatorEvent, clean_json(sent.body, "The signal"))
    async with store.change(JobRef(sent.job_id), call_id=event.call_id) as change:
        if not await _is_repeat(change.session, sent):
            _record(change, sent, None)
            await send_as_operator(change, event)
    return view_of(change)


async def _is_repeat(session: AsyncSession, sent: OperatorSignal) -> bool:
    """A reset that leaves signals out frees their keys, so what was sent is compared as well."""
    digest = _digest(sent)
    for earlier in await read_operator_signals(session, sent.job_id, sent.key):
        if earlier["signal"] != sent.signal or earlier.get("digest", digest) != digest:
            continue
        if refusal := earlier.get("refusal"):
            raise InvalidState(refusal)
        if earlier.get("run_id", sent.run_id) != sent.run_id:
            raise InvalidState(
                "It took effect before the workflow was reset. If it is new, send it again."
            )
        return True
    return False


def _record(change: JobChange, sent: OperatorSignal, refusal: str | None) -> None:
    about = {"signal": sent.signal, "digest": _digest(sent), "run_id": sent.run_id}
    change.note(EventType.OPERATOR_SIGNAL, about | {"refusal": refusal}, text=sent.key)


def _digest(sent: OperatorSignal) -> str:
    return digest_of(json.dumps(sent.body, sort_keys=True))


def _parse(sent: OperatorSignal) -> _Body:
    body = clean_json(sent.body, "The signal")
    if isinstance(body, str):
        body = {"content" if sent.signal is Signal.INPUT else "call_id": body}
    return _validate(_Approval if sent.signal is Signal.APPROVE else _Body, body)


def _validate(model: type[Model], body: object) -> Model:
    try:
        return model.model_validate({} if body is None else body)
    except ValidationError as error:
        raise InvalidInput(describe_problems(error.errors())) from None
