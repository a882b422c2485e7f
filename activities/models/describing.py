"""A request in the one shape that users are shown, with no secret and no file's content."""

from collections.abc import Iterator, Sequence

from pydantic_ai.messages import (
    BinaryContent,
    ModelMessage,
    ModelResponse,
    TextPart,
    ThinkingPart,
    ToolReturnPart,
    UserPromptPart,
)
from pydantic_ai.models import ModelRequestParameters

from perdure.documents import JsonObject
from perdure.jobs.sent import SentRequest

_EXTRAS = ("extra_body", "extra_headers")
_HIDDEN = "[hidden]"


def describe_request(
    model: str,
    instructions: str | None,
    messages: Sequence[ModelMessage],
    parameters: ModelRequestParameters,
    settings: JsonObject,
) -> SentRequest:
    tools = [
        {"name": it.name, "description": it.description, "input_schema": it.parameters_json_schema}
        for it in parameters.function_tools
    ]
    hidden = {name: dict.fromkeys(settings[name], _HIDDEN) for name in _EXTRAS if name in settings}
    return SentRequest(
        model=model,
        instructions=instructions,
        messages=[shown for message in messages for shown in _describe(message)],
        tools=tools,
        result_schema=parameters.output_object.json_schema if parameters.output_object else None,
        settings=settings | hidden,
    )


def _describe(message: ModelMessage) -> Iterator[JsonObject]:
    if isinstance(message, ModelResponse):
        text = "".join(it.content for it in message.parts if isinstance(it, TextPart))
        thoughts = (it.content for it in message.parts if isinstance(it, ThinkingPart))
        asked = [
            {"id": it.tool_call_id, "name": it.tool_name, "input": it.args_as_dict()}
            for it in message.tool_calls
        ]
        reasoning = "\n\n".join(filter(None, thoughts))
        yield _message("assistant", text, reasoning=reasoning, tool_calls=asked)
        return
    for part in message.parts:
        if isinstance(part, UserPromptPart):
            yield _message("user", part.content)
        elif isinstance(part, ToolReturnPart):
            failed = part.outcome != "success"
            yield _message("tool", part.content, tool_call_id=part.tool_call_id, is_error=failed)


def _message(role: str, content: object, **more: object) -> JsonObject:
    pieces = content if isinstance(content, list) else [content]
    text = "\n\n".join(it for it in pieces if isinstance(it, str))
    more["files"] = [
        {"media_type": it.media_type, "size": len(it.data)}
        for it in pieces
        if isinstance(it, BinaryContent)
    ]
    return {"role": role, "content": text} | {name: it for name, it in more.items() if it}
