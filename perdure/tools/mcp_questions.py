"""Elicitation: an MCP server's questions for the user, and which call each belongs to.

Since the protocol of 2026-07-28 a server ends the call with its questions, and is called again with
the answers. An older server keeps the call open, and sends a request that names no call.
"""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import mcp_types
from mcp.client.session import ClientRequestContext

from perdure.documents import JsonObject

MOST_QUESTIONS = 20
"""That one call may have open."""

Form = mcp_types.ElicitRequestFormParams
Reply = mcp_types.ElicitResult | mcp_types.ErrorData


class InputRequired(Exception):
    """The server has ended the call with questions."""

    def __init__(self, forms: dict[str, Form], request_state: str | None) -> None:
        self.forms, self.request_state = forms, request_state


@dataclass(frozen=True)
class Answers:
    """What goes with the call that follows `InputRequired`."""

    responses: mcp_types.InputResponses
    request_state: str | None


@dataclass(eq=False)
class Asker:
    """How one call puts a question to its job's user, while the call stays open."""

    job_id: str
    ask: Callable[[Form], Awaitable[Reply]]
    open_questions: int = 0
    was_abandoned: bool = False


_sender: ContextVar[Asker | None] = ContextVar("sender", default=None)


def raise_if_questions(result: JsonObject) -> None:
    """Or the SDK would wait for the answers in memory. It refuses other kinds of input itself."""
    if result.get("resultType") != "input_required":
        return
    needed = mcp_types.InputRequiredResult.model_validate(result)
    asked = needed.input_requests or {}
    forms = {key: it.params for key, it in asked.items() if isinstance(it.params, Form)}
    if forms and len(forms) == len(asked):
        raise InputRequired(forms, needed.request_state)


def refusal(reason: str) -> mcp_types.ErrorData:
    return mcp_types.ErrorData(code=mcp_types.INVALID_REQUEST, message=reason)


class QuestionRouter:
    """Takes an older server's questions to the calls of one connection."""

    def __init__(self) -> None:
        self._askers: list[Asker] = []
        self._unplaced = 0
        self._call_ended = asyncio.Event()

    @contextmanager
    def calling(self, asker: Asker | None) -> Iterator[None]:
        if asker is None:
            yield
            return
        self._askers.append(asker)
        token = _sender.set(asker)
        try:
            yield
        except asyncio.CancelledError:
            asker.was_abandoned = True
            raise
        finally:
            _sender.reset(token)
            self._askers.remove(asker)
            self._call_ended.set()
            self._call_ended = asyncio.Event()

    async def __call__(
        self, context: ClientRequestContext, params: mcp_types.ElicitRequestParams
    ) -> Reply:
        # Over streamable HTTP a question comes in its call's response, and so in its context.
        asker = _sender.get() or await self._by_elimination()
        if asker is None or asker not in self._askers or not isinstance(params, Form):
            return refusal("Perdure cannot tell which call this question belongs to. Try again.")
        if asker.open_questions >= MOST_QUESTIONS:
            return refusal(f"A call may have {MOST_QUESTIONS} questions open at most.")
        asker.open_questions += 1
        try:
            return await asker.ask(params)
        finally:
            asker.open_questions -= 1

    async def _by_elimination(self) -> Asker | None:
        """The call that asks cannot end, so this waits for other jobs' calls to, and never guesses.

        A call that already waits for an answer is taken not to be asking again.
        """
        suspects = [it for it in self._askers if not it.open_questions] or list(self._askers)
        self._unplaced += 1
        try:
            while not any(it.was_abandoned for it in suspects):
                left = [it for it in suspects if it in self._askers]
                jobs = {it.job_id for it in left}
                if len(jobs) == 1:
                    return min(left, key=lambda it: it.open_questions)
                if self._unplaced >= len(jobs):  # all of them may be asking, so none would end
                    break
                await self._call_ended.wait()
            return None
        finally:
            self._unplaced -= 1
