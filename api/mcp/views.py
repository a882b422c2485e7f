"""Jobs and calls as an agent reads them. However large a loop or a tree, they fit its context."""

from collections.abc import Sequence
from typing import Any, Self

from api.job_views.operations import Operation
from api.replies import CamelReply, Maybe
from perdure.documents import JsonObject, dump_json
from perdure.jobs.excerpts import cut_middle
from perdure.jobs.outlines import read_outline
from perdure.jobs.reading import ShownCall
from perdure.jobs.states import CallStatus, JobKind, WaitingFor
from perdure.jobs.tables import Job
from perdure.services import Services

MOST_LISTED = 20
_MOST_CHARS = 20_000


class Loop(CamelReply):
    step_id: str
    status: CallStatus
    total: int
    completed: int
    failed: int


class Ask(CamelReply):
    job_id: str
    waiting_for: WaitingFor
    call_id: Maybe[str]
    tool: Maybe[str]
    input: Maybe[JsonObject]
    reason: Maybe[str]


class WithLoops(Operation):
    loops: Maybe[list[Loop]] = None
    result_note: Maybe[str] = None
    blocked_by: Maybe[list[Ask]] = None


class WaitingCall(CamelReply):
    id: str
    tool: str
    input: JsonObject
    waiting_for: WaitingFor
    step_id: Maybe[str]
    served_by: Maybe[str]


class ListedCall(CamelReply):
    id: str
    step_id: Maybe[str]
    tool: str
    status: CallStatus
    waiting_for: Maybe[WaitingFor]
    served_by: Maybe[str]
    skipped: bool
    passed_over: bool
    input: JsonObject | str
    output: JsonObject | str | None
    error: Maybe[str]

    @classmethod
    def all_of(cls, calls: Sequence[ShownCall]) -> list[Self]:
        """They share one allowance, so a call that is asked for alone shows the most."""
        room = _MOST_CHARS // max(len(calls), 1)
        listed = []
        for record in (call.record for call in calls):
            cut = {
                name: _within(getattr(record, name), room) for name in ("input", "output", "error")
            }
            listed.append(cls.model_validate(vars(record) | cut))
        return listed


async def facts_about(services: Services, job: Job, result: Any) -> dict[str, Any]:
    """The fields of `WithLoops`, and the result if it has to be cut."""
    facts: dict[str, Any] = {"blocked_by": job.blocked_by or None}
    if job.kind is JobKind.PIPELINE and (cut := _within(result, _MOST_CHARS)) is not result:
        return facts | {"result": cut, "result_note": "The result is too long, so this is cut."}
    if job.kind is not JobKind.PLAN or job.operation:
        return facts
    async with services.database.statement() as session:
        loops = {it.step_id: it for it in await read_outline(session, job.id) if it.fan_out}
    shown = [it._asdict() | vars(it.fan_out) for it in loops.values()]
    facts["loops"] = shown[:MOST_LISTED] or None
    if result and job.last_step in loops:
        first = {name: _first_of(part) for name, part in result.items()}
        if any(len(first[name]) < len(result[name]) for name in first):
            facts["result"] = first
            facts["result_note"] = (
                f"This has the first {len(first['results']):,} of {len(result['results']):,} "
                f"results, and {len(first['failures']):,} of {len(result['failures']):,} failures. "
                f"For the rest, use list_calls with loopId {dump_json(job.last_step)}."
            )
    elif isinstance(result, dict) and job.descendants and "job_id" in result:
        facts["result"] = {name: _within(part, _MOST_CHARS) for name, part in result.items()}
        if facts["result"] != result:
            facts["result_note"] = "This is cut. It is the result of the child job that it names."
    return facts


def _first_of(values: list[Any]) -> list[Any]:
    room = _MOST_CHARS
    for count, value in enumerate(values):
        room -= len(dump_json(value)) + 1
        if room < 0:
            return values[:count]
    return values


def _within(value: Any, room: int) -> Any:
    """The value, or else its text with the middle left out."""
    text = value if isinstance(value, str) else dump_json(value)
    return value if len(text) <= room else cut_middle(text, room)
