"""From a model's response to what the job records: its text, and checked tool calls."""

import json
from collections.abc import Sequence
from dataclasses import replace

from pydantic_ai.messages import (
    ModelResponse,
    ModelResponsePart,
    TextPart,
    ThinkingPart,
    ToolCallPart,
)

from activities.models.messages import store_response, wire_name
from activities.models.tool_schemas import restore_keys
from perdure.documents import JsonObject, clean_json, clean_text, parse_json
from perdure.errors import InvalidInput
from perdure.jobs.generations import Reply, RequestedCall
from perdure.jobs.specs import CallSpec
from perdure.schemas.inputs import Allowance, find_problem_async
from perdure.tools.definitions import Tool
from perdure.wording import quote, shorten, suggest

_ARGUMENTS = "The tool's input"
_CUT_OFF = (
    "Not run: the reply reached its output limit, so its tool calls may be incomplete. "
    "Ask again, with fewer calls or less input in each."
)


async def read_reply(
    response: ModelResponse, offered: Sequence[Tool], full_at: int | None
) -> Reply:
    """`full_at` is the number of tokens at which the conversation should move to a child job."""
    tools = {wire_name(tool.name): tool for tool in offered}
    parts: list[ModelResponsePart] = []
    requested: list[RequestedCall] = []
    allowance = Allowance()
    for part in response.parts:
        if isinstance(part, ToolCallPart):
            call = await _check(part, tools, allowance)
            is_cut_off = response.finish_reason == "length"
            requested.append(replace(call, problem=_CUT_OFF) if is_cut_off else call)
            # Always stored as an object, or the provider would refuse its own words.
            asked: ToolCallPart = part
            parts.append(replace(asked, args=requested[-1].input))
        elif isinstance(part, TextPart | ThinkingPart):
            parts.append(replace(part, content=clean_text(part.content)))
        else:
            parts.append(part)
    return Reply(
        text="".join(part.content for part in parts if isinstance(part, TextPart)),
        tool_calls=requested,
        response=store_response(replace(response, parts=parts)),
        finish_reason=response.finish_reason,
        context_is_full=full_at is not None and response.usage.total_tokens >= full_at,
    )


async def _check(
    asked: ToolCallPart, tools: dict[str, Tool], allowance: Allowance
) -> RequestedCall:
    tool = tools.get(asked.tool_name)
    name = tool.name if tool else shorten(clean_text(asked.tool_name), 200)
    try:
        arguments = _arguments(asked)
    except InvalidInput as error:
        raw = asked.args if isinstance(asked.args, str) else json.dumps(asked.args)
        return RequestedCall(name, {"unreadable": clean_text(raw)}, problem=str(error))
    if tool is None:
        return RequestedCall(
            name, arguments, problem=f"There is no tool {quote(name)}.{suggest(name, tools)}"
        )
    arguments = restore_keys(arguments, tool.input_schema)
    problem = await find_problem_async(tool.schema_to_check, arguments, allowance)
    return RequestedCall(name, arguments, CallSpec.of(tool, chosen_by_model=True), problem)


def _arguments(asked: ToolCallPart) -> JsonObject:
    given = asked.args or {}
    arguments = (
        parse_json(given, _ARGUMENTS) if isinstance(given, str) else clean_json(given, _ARGUMENTS)
    )
    if not isinstance(arguments, dict):
        raise InvalidInput(f"{_ARGUMENTS} must be a JSON object.")
    return arguments
