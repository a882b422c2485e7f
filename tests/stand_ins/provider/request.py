"""A request to a model, read from any wire format into one shape."""

import threading
import time
from dataclasses import dataclass, field
from typing import NamedTuple


class ToolCall(NamedTuple):
    id: str | None
    tool: str


class ToolResult(NamedTuple):
    id: str | None
    tool: str | None
    text: str


class Attachment(NamedTuple):
    media_type: str | None
    data: bytes


class Signature(NamedTuple):
    """What ties a piece of thinking to the provider that issued it."""

    value: str | bytes


class Turn(NamedTuple):
    role: str
    """Either "user" or "assistant". Tool results are the user's."""
    blocks: list[str | ToolCall | ToolResult | Attachment | Signature]


@dataclass
class Request:
    api: str
    model: str
    system: str
    tools: list[str]
    turns: list[Turn]
    body: dict = field(repr=False)
    headers: dict[str, str] = field(repr=False)
    disconnected: threading.Event = field(repr=False)
    """Set when the client closes the connection before the reply has ended."""
    at: float = field(default_factory=time.monotonic)

    def blocks(self, kind, role=None):
        turns = (turn for turn in self.turns if role in (None, turn.role))
        return [block for turn in turns for block in turn.blocks if isinstance(block, kind)]

    @property
    def user_texts(self):
        return self.blocks(str, "user")

    @property
    def assistant_texts(self):
        return self.blocks(str, "assistant")

    @property
    def attachments(self):
        return self.blocks(Attachment)

    @property
    def tool_results(self):
        names = dict(self.blocks(ToolCall))
        return [
            result._replace(tool=result.tool or names.get(result.id))
            for result in self.blocks(ToolResult)
        ]
