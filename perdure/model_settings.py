"""How a model is asked: the `settings` of an agent, a job or a step, under Pydantic AI's names."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, ValidationError, WrapValidator, model_validator
from pydantic.alias_generators import to_camel

from perdure.documents import JsonObject
from perdure.strict import StrictModel
from perdure.wording import quote

_OPERATORS_ONLY = "Only an agent in perdure.toml can have it."
_REFUSED = {
    "extra_body": _OPERATORS_ONLY,
    "extra_headers": _OPERATORS_ONLY,
    "base_url": f"It is not a setting, but a key of the agent. {_OPERATORS_ONLY}",
    "api_key": f"It is not a setting, but a key of the agent. {_OPERATORS_ONLY}",
    "max_retries": "Each try is a call of its own. Set the agent's `retries`.",
}
_PROVIDER_PREFIXES = ("anthropic_", "bedrock_", "google_", "groq_", "openai_", "openrouter_")


def _explain_tool_choice(value: Any, validate: Callable[[Any], Any]) -> Any:
    try:
        return validate(value)
    except ValidationError:
        raise ValueError("Give 'auto', 'none', 'required' or a list of tools' names.") from None


_Text = Annotated[str, Field(min_length=1, max_length=200)]
_Seconds = Annotated[float, Field(gt=0, le=24 * 3600)]
_Penalty = Annotated[float, Field(ge=-2, le=2)]
_ToolChoice = Annotated[
    Literal["auto", "none", "required"]
    | Annotated[list[_Text], Field(min_length=1, max_length=128)],
    WrapValidator(_explain_tool_choice),
]
_LogitBias = Annotated[dict[_Text, Annotated[int, Field(ge=-100, le=100)]], Field(max_length=1_000)]


class ModelSettings(StrictModel):
    """A model ignores those that it does not have. Each name is also read in camelCase."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False)

    max_tokens: Annotated[int, Field(ge=1, le=10_000_000)] | None = None
    """Of one answer, with its reasoning. The agent's `max_output_tokens` and any cap still hold."""
    temperature: Annotated[float, Field(ge=0, le=2)] | None = None
    top_p: Annotated[float, Field(ge=0, le=1)] | None = None
    top_k: Annotated[int, Field(ge=0, le=1_000_000)] | None = None
    seed: Annotated[int, Field(gt=-(2**53), lt=2**53)] | None = None
    presence_penalty: _Penalty | None = None
    frequency_penalty: _Penalty | None = None
    logit_bias: _LogitBias | None = None
    stop_sequences: Annotated[list[_Text], Field(max_length=100)] | None = None
    thinking: Literal[True, False, "minimal", "low", "medium", "high", "xhigh", "max"] | None = None
    """Whether the model reasons before it answers, or how hard."""
    thinking_summary: bool | None = None
    """Asks for reasoning that can be read, which OpenAI sends only on request."""
    tool_choice: _ToolChoice | None = None
    """`required`, or a list of tools, binds the first model call after each message."""
    parallel_tool_calls: bool | None = None
    cache: Literal[True, False, "5m", "30m", "1h", "12h"] | None = None
    """Prompt caching. Default: on in conversations. Under a cap, any time counts as `true`."""
    service_tier: Literal["auto", "default", "flex", "priority"] | None = None
    """Under a cap, `default` takes the place of `priority` and `auto`."""
    idle_timeout_seconds: _Seconds | None = None
    """How long the model may write nothing before the call fails and is retried. Default: 600."""
    first_event_timeout: _Seconds | None = None
    """Seconds until the model's first output."""
    request_timeout: _Seconds | None = None
    """Seconds until the end of its answer."""
    timeout: _Seconds | None = None
    """Seconds for which the connection may be silent."""

    @model_validator(mode="before")
    @classmethod
    def _read_names(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        spellings = {to_camel(name): name for name in (*cls.model_fields, *_REFUSED)}
        named = {spellings.get(key, key): value for key, value in given.items()}
        for name in named.keys() - cls.model_fields.keys():
            if name in _REFUSED:
                raise ValueError(f"{quote(name)} is not allowed here. {_REFUSED[name]}")
            if str(name).startswith(_PROVIDER_PREFIXES):
                raise ValueError(
                    f"{quote(name)} belongs to one provider. The operator can send such fields "
                    "in an agent's `settings.extra_body`."
                )
        return named

    def as_json(self) -> JsonObject:
        """Those that are set. Jobs store this, so a stricter check cannot make one unreadable."""
        return self.model_dump(include=set(ModelSettings.model_fields), exclude_none=True)
