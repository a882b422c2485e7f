"""A conversation as a model reads it, derived from its calls. No provider's format appears here."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from types import SimpleNamespace

from sqlalchemy import bindparam, case, or_, select
from sqlalchemy.ext.asyncio import AsyncSession
from sqlmodel import col

from perdure.database.prepared import Prepared
from perdure.documents import JsonObject, dump_json
from perdure.jobs.excerpts import cut_middle
from perdure.jobs.specs import Purpose
from perdure.jobs.states import CallStatus
from perdure.jobs.tables import Call
from perdure.tools.builtin import LLM_GENERATE, PROMPT_USER

_RENDERED_RESULT_CHARS = 4_000
_WITHHELD = "This result is left out, since the model declined to go on after reading it."

_CALLS = Prepared(
    select(
        *(col(field) for field in (Call.id, Call.tool, Call.status, Call.spec)),
        *(col(field) for field in (Call.model, Call.response, Call.excerpt)),
        (col(Call.input_tokens) + Call.output_tokens).label("tokens"),
        # A tool's whole output is never loaded: the model gets its excerpt.
        case(
            (or_(col(Call.tool) == PROMPT_USER, col(Call.tool) == LLM_GENERATE), Call.output)
        ).label("output"),
    )
    .where(col(Call.job_id) == bindparam("job_id"))
    .order_by(col(Call.position)),
    SimpleNamespace,
)


class Cause(StrEnum):
    """The `cause` in a failed model call's output, where it bears on what can come next."""

    REFUSAL = "refusal"
    OVERFLOW = "overflow"


@dataclass(frozen=True)
class Summary:
    """What stands for a parent job's transcript."""

    text: str


@dataclass(frozen=True)
class UserTurn:
    call_id: str
    text: str
    file_urls: list[str] = field(default_factory=list)
    file_sizes: tuple[int, ...] = ()
    """As in `ToolOutcome`, where this turn tells of a tool call that was run again."""


@dataclass(frozen=True)
class ToolOutcome:
    tool: str
    text: str
    succeeded: bool
    call_id: str = ""
    file_sizes: tuple[int, ...] = ()
    """Of the images and PDFs in that call's output."""


@dataclass(frozen=True)
class ModelTurn:
    model: str
    text: str
    response: JsonObject
    tokens: int | None = None
    """Of the whole conversation to the end of this turn, as its provider counted them."""
    results: dict[int, ToolOutcome] = field(default_factory=dict)
    """Exactly one for each tool call in the response, by its index there."""

    @property
    def arguments(self) -> list[object]:
        parts = self.response["parts"]
        return [part["args"] for part in parts if part["part_kind"] == "tool-call"]


Turn = Summary | UserTurn | ModelTurn


async def read_transcript(session: AsyncSession, job_id: str) -> list[Turn]:
    rows = await _CALLS.run(session, job_id=job_id)
    turns: list[Turn] = []
    generations: dict[str, ModelTurn] = {}
    # A stopped or refused reply counts only once the user has gone on. A retry starts afresh.
    broken_off: SimpleNamespace | None = None
    for call in rows:
        spec, completed = call.spec, call.status is CallStatus.COMPLETED
        files = call.output.get("file_urls", []) if call.output else []
        if spec.requested:
            first = spec.requested.first_result
            sizes = spec.requested.file_sizes if call.status is not CallStatus.CANCELLED else ()
            if first is None:
                result = ToolOutcome(call.tool, call.excerpt, completed, call.id, sizes)
            else:
                result = ToolOutcome(call.tool, first, succeeded=False)
            generations[spec.requested.generation_id].results[spec.requested.index] = result
            if first is not None and call.status.is_finished:
                note = f"[The {call.tool} call was run again, and {call.status}: {call.excerpt}]"
                turns.append(UserTurn(call.id, note, files, sizes))
            elif files:
                turns.append(UserTurn(call.id, "", files))
        elif completed and spec.message_mode:
            if broken_off:
                _go_on_from(broken_off, turns)
                broken_off = None
            turns.append(UserTurn(call.id, call.output["content"], files))
        elif completed and spec.generation and spec.generation.purpose is Purpose.SUMMARY:
            turns.insert(0, Summary(call.output["content"]))
        elif completed and spec.generation:
            generations[call.id] = ModelTurn(
                call.model, call.output["content"], call.response, call.tokens
            )
            turns.append(generations[call.id])
            broken_off = None
        elif shapes_later_turns(call):
            broken_off = call
    return turns


def cause_of(call: Call | SimpleNamespace) -> str | None:
    return call.output.get("cause") if call.spec.generation and call.output else None


def shapes_later_turns(call: Call | SimpleNamespace) -> bool:
    """Whether it is a reply that was refused, or was stopped after some text."""
    is_reply = call.spec.generation and call.spec.generation.purpose is Purpose.REPLY
    return bool(is_reply and (call.excerpt or cause_of(call) == Cause.REFUSAL))


def _go_on_from(reply: SimpleNamespace, turns: list[Turn]) -> None:
    if reply.excerpt:
        response = {"parts": [{"part_kind": "text", "content": reply.excerpt}]}
        turns.append(ModelTurn(reply.model, reply.excerpt, response))
        return
    # A provider refuses every later turn too, for as long as it is sent what it refused.
    while turns and isinstance(turns[-1], UserTurn):
        turns.pop()
    if turns and isinstance(last := turns[-1], ModelTurn):
        for index, result in last.results.items():
            text = _WITHHELD if result.succeeded else result.text
            last.results[index] = replace(result, text=text, file_sizes=())


def render(turns: list[Turn]) -> str:
    """As plain text, for a model to summarise."""
    lines = []
    for turn in turns:
        match turn:
            case Summary():
                lines.append(f"Summary of what came before: {turn.text}")
            case UserTurn():
                lines.append(" ".join(["User:", turn.text, *turn.file_urls]))
            case ModelTurn():
                lines += [f"Assistant: {turn.text}"] if turn.text else []
                for index, arguments in enumerate(turn.arguments):
                    result = turn.results[index]
                    given = arguments if isinstance(arguments, str) else dump_json(arguments)
                    lines.append(
                        f"Tool {result.tool} {cut_middle(given, _RENDERED_RESULT_CHARS)} "
                        f"{'gave' if result.succeeded else 'failed'}: "
                        f"{cut_middle(result.text, _RENDERED_RESULT_CHARS)}"
                    )
    return "\n\n".join(lines)
