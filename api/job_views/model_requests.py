"""What a model call was sent, in replies."""

from typing import Literal

from api.replies import Camel, Maybe, Reply
from perdure.documents import JsonObject


class SentFile(Reply):
    media_type: str
    size: int
    """In bytes."""


class SentToolCall(Reply):
    id: str
    name: str
    input: JsonObject


class SentMessage(Reply):
    role: Literal["user", "assistant", "tool"]
    content: str
    files: Maybe[list[SentFile]] = None
    """Images, PDFs and recordings. A text file is part of `content`."""
    reasoning: Maybe[str] = None
    """What went back to the provider that wrote it."""
    tool_calls: Maybe[list[SentToolCall]] = None
    tool_call_id: Maybe[str] = None
    """The one of those that a tool's message answers."""
    is_error: Maybe[bool] = None


class SentTool(Reply):
    name: str
    description: str | None
    input_schema: JsonObject


class ModelRequestReply(Reply):
    model: str
    instructions: str | None
    messages: list[SentMessage]
    tools: list[SentTool]
    result_schema: JsonObject | None
    """Set if the provider was asked to hold the answer to it."""
    settings: JsonObject
    """Those in force, under Pydantic AI's names. The operator's extras show only their keys."""


class CamelSentFile(SentFile, Camel):
    pass


class CamelSentMessage(SentMessage, Camel):
    files: Maybe[list[CamelSentFile]] = None  # type: ignore[assignment]


class CamelSentTool(SentTool, Camel):
    pass


class CamelModelRequest(ModelRequestReply, Camel):
    messages: list[CamelSentMessage]  # type: ignore[assignment]
    tools: list[CamelSentTool]  # type: ignore[assignment]
