"""The types of asset that mean something to the server. Any other type is kept as it is given."""

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic.alias_generators import to_camel

from perdure.documents import JsonObject
from perdure.errors import InvalidInput
from perdure.model_settings import ModelSettings
from perdure.strict import StrictModel
from perdure.url_guard import check_headers
from perdure.wording import describe_problems, quote

AGENT = "agent"
MCP_SERVER = "mcp_server"
NOTE = "note"


class AgentFields(StrictModel):
    model_config = ConfigDict(alias_generator=to_camel)

    model: str | None = None
    """One of the server's agents, to build on, or a model of a provider that it has set up."""
    fallback: Annotated[list[str], Field(max_length=10)] | None = None
    instructions: str | None = None
    description: Annotated[str, Field(max_length=2_000)] | None = None
    """What it is good at, for the agents that may delegate to it. Default: the asset's."""
    delegates: (
        Annotated[list[Annotated[str, Field(max_length=200)]], Field(max_length=100)] | None
    ) = None
    """The agents that it may hand tasks to: the server's by name, and the scene's by asset id."""
    tools: Annotated[list[Annotated[str, Field(max_length=200)]], Field(max_length=200)] | None = (
        None
    )
    """Globs of the tools that it may use."""
    max_turns: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    max_output_tokens: Annotated[int, Field(ge=1, le=10_000_000)] | None = None
    settings: ModelSettings | None = None
    """Model settings. Each wins over that of the agent that it builds on."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_endpoint(cls, fields: Any) -> Any:
        for key in ("baseUrl", "base_url", "apiKey", "api_key") if isinstance(fields, dict) else ():
            if key in fields:
                raise ValueError(
                    f"Only an agent in perdure.toml can have {quote(key)}. "
                    "Name that agent as the `model` to build on it."
                )
        return fields


def _check_headers(headers: dict[str, str]) -> dict[str, str]:
    try:
        checked = check_headers(headers)
    except InvalidInput as error:
        raise ValueError(str(error)) from None
    for name, value in checked.items():
        if name in ("host", "content-length", "transfer-encoding"):
            raise ValueError(f"The header {quote(name)} is set for each request. Leave it out.")
        if not value.isascii():
            raise ValueError(f"The header {quote(name)} holds a character that is not ASCII.")
    return checked


class McpServerFields(StrictModel):
    url: str
    """Its streamable HTTP endpoint. Members can read this, so put no secret in it."""
    token: Annotated[str, Field(pattern=r"^[!-~]+$")] | None = None
    """Sent as `Authorization: Bearer`."""
    headers: Annotated[dict[str, str], AfterValidator(_check_headers)] = Field(default_factory=dict)

    @property
    def all_headers(self) -> dict[str, str]:
        return self.headers | ({"authorization": f"Bearer {self.token}"} if self.token else {})


class NoteFields(BaseModel):
    model_config = ConfigDict(extra="allow")

    content: str = ""


@dataclass(frozen=True)
class AssetType:
    id: str
    name: str
    description: str
    fields: type[BaseModel]
    secret_fields: tuple[str, ...] = ()
    is_for_people: bool = False
    """It decides what agents can do, so no agent may change it."""

    def parse(self, fields: JsonObject) -> Any:
        try:
            return self.fields.model_validate(fields)
        except ValidationError as error:
            problems = [{**it, "loc": ("fields", *it["loc"])} for it in error.errors()]
            raise InvalidInput(describe_problems(problems)) from None


ASSET_TYPES = {
    kind.id: kind
    for kind in (
        AssetType(
            AGENT,
            "Agent",
            "A model with instructions and tools. Its id is a job's agent id.",
            AgentFields,
            is_for_people=True,
        ),
        AssetType(
            MCP_SERVER,
            "MCP server",
            "A remote MCP server. A job that lists it among its assets gets its tools.",
            McpServerFields,
            secret_fields=("token", "headers"),
            is_for_people=True,
        ),
        AssetType(NOTE, "Note", "Text that people and agents can read and change.", NoteFields),
    )
}
