"""perdure.toml: the operator's agents, MCP servers and tool overrides."""

import os
import re
import tomllib
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationError, model_validator

from perdure.documents import JsonObject, read_text
from perdure.errors import InvalidInput
from perdure.strict import StrictModel
from perdure.tools.schemas import check_schema
from perdure.wording import describe_problems, quote

DEFAULT_PATH = Path("perdure.toml")


def _check_model_name(name: str) -> str:
    provider, _, model = name.partition(":")
    if not provider or not model:
        raise ValueError(
            f"{quote(name)} lacks a provider. Write it like 'anthropic:claude-sonnet-5-5'."
        )
    return name


def _expand_variables(text: str) -> str:
    """Fill in `${NAME}`, so that secrets can stay out of the file."""

    def look_up(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise ValueError(f"The environment variable {match[1]} is not set.")
        return os.environ[match[1]]

    return re.sub(r"\$\{(\w+)\}", look_up, text)


ModelName = Annotated[str, AfterValidator(_check_model_name)]
Expanded = Annotated[str, AfterValidator(_expand_variables)]


class AgentConfig(StrictModel):
    model: ModelName
    fallback: list[ModelName] = []
    instructions: str | None = None
    tools: list[str] = ["*"]
    max_turns: int = Field(100, ge=1, le=1_000_000)
    """Model calls in answer to one message, after which the job waits for a person."""
    retries: int = Field(3, ge=0, le=20)
    """Further tries on each model before the next one in `fallback` takes over."""
    max_output_tokens: int | None = Field(None, ge=1)
    continue_at_tokens: int | None = Field(None, ge=1)
    """Context size at which a child job takes over. Unset: 80% of the model's window."""
    title_model: ModelName | None = None


class McpServerConfig(StrictModel):
    command: str | None = None
    args: list[str] = []
    env: dict[str, Expanded] = {}
    cwd: Path | None = None
    url: Expanded | None = None
    headers: dict[str, Expanded] = {}
    startup_seconds: float = Field(30, gt=0)

    @model_validator(mode="after")
    def _one_transport(self) -> Self:
        if (self.command is None) == (self.url is None):
            raise ValueError("Set either `command` or `url`.")
        if self.url is not None and not self.url.startswith(("http://", "https://")):
            raise ValueError("`url` must start with http:// or https://.")
        return self


class ToolConfig(StrictModel):
    approval: bool | None = None
    retry_safe: bool | None = None
    timeout_seconds: float | None = Field(None, gt=0, allow_inf_nan=False)
    target: Literal["server", "client"] = "server"
    description: str | None = None
    input_schema: Annotated[JsonObject, AfterValidator(check_schema)] | None = None


class Config(StrictModel):
    default_agent: str | None = None
    agents: dict[str, AgentConfig] = {}
    mcp_servers: dict[str, McpServerConfig] = {}
    tools: dict[str, ToolConfig] = {}


def load_config(path: Path | None) -> Config:
    """Read `path`, or perdure.toml in the current folder if there is one."""
    if path is None and not DEFAULT_PATH.exists():
        return Config()
    path = path or DEFAULT_PATH
    try:
        return Config.model_validate(tomllib.loads(read_text(path)))
    except tomllib.TOMLDecodeError as error:
        raise InvalidInput(f"{path} is not valid TOML: {error}.") from None
    except ValidationError as error:
        raise InvalidInput(f"{path}: {describe_problems(error.errors())}") from None
