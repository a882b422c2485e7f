"""Between an MCP server's forms and the job's questions."""

import contextlib
from collections.abc import Sequence
from functools import partial

import anyio
import mcp_types
from pydantic import ValidationError

from perdure.database.connection import outlast_outage
from perdure.documents import JsonObject, check_size, clean_json, clean_text
from perdure.errors import InvalidInput, PerdureError
from perdure.jobs import elicitations
from perdure.jobs.elicitations import Asked
from perdure.jobs.store import JobStore
from perdure.jobs.tables import Call
from perdure.tools.mcp_questions import MOST_QUESTIONS, Answers, Form, InputRequired, Reply, refusal
from perdure.wording import quote, shorten

_MOST_MESSAGE_CHARS = 10_000
_MOST_STATE_BYTES = 1024 * 1024
_WITHDRAW_SECONDS = 2


async def ask_and_wait(store: JobStore, server: str, call: Call, form: Form) -> Reply:
    """For a server that keeps the call open."""
    try:
        question = await _as_question(store, server, call, form)
        question_id = await outlast_outage(partial(elicitations.ask_now, store, call, question))
    except PerdureError as error:
        return refusal(str(error))
    if question_id is None:
        return _as_response(None)
    try:
        return _as_response(await elicitations.wait_for_end(store, call.job_id, question_id))
    except anyio.get_cancelled_exc_class():  # the server has taken its request back
        with anyio.move_on_after(_WITHDRAW_SECONDS, shield=True), contextlib.suppress(PerdureError):
            await elicitations.withdraw(store, call.job_id, question_id)
        raise


async def as_asked(store: JobStore, server: str, call: Call, required: InputRequired) -> Asked:
    if len(required.forms) > MOST_QUESTIONS:
        raise InvalidInput(f"The MCP server asks more than {MOST_QUESTIONS} questions at once.")
    kept = [required.request_state, *required.forms]
    check_size(kept, "The state of the MCP server's questions", _MOST_STATE_BYTES)
    forms = required.forms.items()
    questions = {key: await _as_question(store, server, call, form) for key, form in forms}
    return Asked(questions, required.request_state)


def as_answers(questions: Sequence[Call]) -> Answers | None:
    specs = [(spec, it) for it in questions if (spec := it.spec.elicitation)]
    responses: mcp_types.InputResponses = {str(spec.key): _as_response(it) for spec, it in specs}
    return Answers(responses, specs[0][0].request_state) if specs else None


async def _as_question(store: JobStore, server: str, call: Call, form: Form) -> JsonObject:
    name = "The schema of the MCP server's question"
    # MCP's answers are flat, so one with a field that was not asked for might not be sendable.
    schema = clean_json(form.requested_schema, name) | {"additionalProperties": False}
    await store.schemas.check(schema, name)
    asker = f"The MCP server {quote(server)} asks, for its tool {quote(call.tool)}:"
    message = shorten(form.message, _MOST_MESSAGE_CHARS)
    return {"content": clean_text(f"{asker}\n\n{message}"), "result_schema": schema}


def _as_response(question: Call | None) -> mcp_types.ElicitResult:
    output = (question and question.output) or {}
    with contextlib.suppress(KeyError, ValidationError):
        return mcp_types.ElicitResult(action="accept", content=output["result"])
    return mcp_types.ElicitResult(action="decline" if output.get("declined") else "cancel")
