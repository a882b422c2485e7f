"""Calls that are addressed to the user: a question, and a notice."""

from datetime import timedelta

from perdure.jobs import calls
from perdure.jobs.change import JobChange
from perdure.jobs.executors.base import Executor
from perdure.jobs.states import CallStatus, WaitingFor
from perdure.jobs.tables import Call
from perdure.schemas.inputs import find_schema_problem
from perdure.tools.builtin import (
    MAX_SLEEP_SECONDS,
    NOTIFY_USER,
    PROMPT_USER,
    object_schema,
    text_schema,
)
from perdure.tools.definitions import Tool, ToolResult


class Question(Executor):
    tool = Tool(
        PROMPT_USER,
        "Ask the user a question and wait for the answer. Use it only if you cannot go on without.",
        object_schema(
            "content",
            content=text_schema("The question."),
            result_schema={
                "type": "object",
                "description": "A JSON Schema, if the answer must be JSON and not free text.",
            },
            timeout_seconds={
                "type": "number",
                "exclusiveMinimum": 0,
                "maximum": MAX_SLEEP_SECONDS,
                "description": "Fail if no answer comes in this time. By default, wait for ever.",
            },
        ),
    )

    async def start(self, change: JobChange, call: Call) -> None:
        # A schema from a model, a server or another step is first seen here.
        if "result_schema" in call.input and (
            problem := await find_schema_problem(call.input["result_schema"], "result_schema")
        ):
            calls.finish(change, call, ToolResult(error=problem))
            return
        change.move(call, CallStatus.WAITING, WaitingFor.QUESTION)
        call.started_at = change.now
        if seconds := call.input.get("timeout_seconds"):
            call.due_at = change.now + timedelta(seconds=seconds)

    async def on_deadline(self, change: JobChange, call: Call) -> None:
        error = f"Timed out: nobody answered within {call.input['timeout_seconds']:g} seconds."
        calls.finish(change, call, ToolResult({"timed_out": True}, error))


class Notice(Executor):
    tool = Tool(
        NOTIFY_USER,
        "Show the user a message and go on working. Your final answer is shown without this.",
        object_schema("content", content=text_schema("The message.")),
    )

    async def start(self, change: JobChange, call: Call) -> None:
        calls.finish(change, call, ToolResult(output=call.input, text="Shown to the user."))
