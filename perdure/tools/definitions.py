"""What a tool is, and what comes of calling one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from fnmatch import fnmatchcase
from typing import Protocol

from perdure.documents import JsonObject
from perdure.url_guard import MAX_RESPONSE_BYTES

DEFAULT_TIMEOUT_SECONDS = 3600.0
MAX_RESULT_BYTES = MAX_RESPONSE_BYTES
RESULT_TOO_LARGE = f"The MCP server's answer is larger than {MAX_RESULT_BYTES:,} bytes."


class Target(StrEnum):
    SERVER = "server"
    CLIENT = "client"
    QUEUE = "queue"
    APP = "app"


@dataclass(frozen=True)
class Tool:
    name: str
    description: str
    input_schema: JsonObject
    target: Target = Target.SERVER
    queue: str | None = None
    approval: bool | None = None
    """The operator's word. Unset, a destructive tool needs approval when a model asks for it."""
    destructive: bool = False
    is_read_only: bool = False
    has_no_hints: bool = False
    """Its MCP server does not say whether it does harm."""
    retry_safe: bool = False
    timeout_seconds: float = DEFAULT_TIMEOUT_SECONDS
    server: str | None = None
    remote_name: str | None = None
    """What its MCP server or its app calls it."""
    app: str | None = None
    is_from_asset: bool = False
    """Its `server` is then the id of that asset."""
    provider: str | None = None
    """It then runs with one of the job's accounts there."""
    needs_scene: bool = False
    is_opt_in: bool = False
    """An agent gets it only by its exact name, never through a glob."""
    find_misuse: Callable[[JsonObject], str | None] = lambda _: None
    """A rule on which keys go together, since providers refuse a schema that states one."""

    def matches(self, patterns: Sequence[str]) -> bool:
        """Whether an agent with these `tools` is offered it."""
        if self.is_opt_in:
            return self.name in patterns
        return any(fnmatchcase(self.name, pattern) for pattern in patterns)

    @property
    def schema_to_check(self) -> JsonObject:
        # A schema can take for ever to apply, so a stranger's is left to the stranger's server.
        return {} if self.is_from_asset else self.input_schema

    @property
    def is_unvetted(self) -> bool:
        """It runs without approval only because nobody has said anything about it."""
        return self.has_no_hints and self.approval is None

    def needs_approval(self, *, chosen_by_model: bool) -> bool:
        return self.destructive and chosen_by_model if self.approval is None else self.approval


@dataclass(frozen=True)
class ToolResult:
    output: JsonObject | None = None
    error: str | None = None
    text: str | None = None
    """What a model should read, where that is not the output as JSON."""
    outcome_unknown: bool = False
    """It was cut off, and may have taken effect."""
    file_sizes: tuple[int, ...] = ()
    """Of the images and PDFs in the output that a model should be shown."""


class CallingJob(Protocol):
    """What tools need to know of the job that uses them."""

    id: str
    org_id: str
    user_id: str
    scopes: list[str] | None
    scene_id: str | None
    asset_ids: list[str]
    tools: list[JsonObject] | None
    agent_id: str
    title: str


class ResultTooLarge(Exception):
    """The tool has run, and its result was not read."""


class ConnectionLost(Exception):
    """The tool's server went away after the call was sent."""
