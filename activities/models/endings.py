"""Why a model stopped, and whether what it wrote is an answer."""

from dataclasses import replace

from pydantic_ai.messages import FinishReason, ModelResponse

# Reasons that Pydantic AI leaves unmapped, most of them from OpenAI-compatible servers.
_UNMAPPED: dict[FinishReason, tuple[str, ...]] = {
    "length": ("max_tokens", "max_messages", "model_length", "model_context_window_exceeded"),
    "content_filter": ("refusal", "guardrail_intervened", "safety", "sensitive", "recitation"),
    "error": (
        *("error", "abort", "cancelled", "timeout", "network_error", "repetition"),
        *("insufficient_system_resource", "malformed_function_call"),
    ),
}


class Refusal(Exception):
    """The model, or its provider's filter, declined to answer. The text may be empty."""


class FailedEnding(Exception):
    """The stream ended in good order, with a reason that means failure."""


def require_answer(response: ModelResponse) -> ModelResponse:
    """The response with its `finish_reason` filled in, unless it was refused or has failed."""
    details = response.provider_details or {}
    given = str(details.get("finish_reason") or details.get("block_reason") or "")
    reason = response.finish_reason or _interpret(given, response.provider_name or "")
    if reason == "content_filter":
        is_telling = given not in ("refusal", "content_filter")
        raise Refusal(details.get("refusal") or (given if is_telling else ""))
    if reason == "error":
        raise FailedEnding(f"its reply ended with {given or 'an error'}")
    return replace(response, finish_reason=reason)


def _interpret(given: str, provider: str) -> FinishReason | None:
    for reason, spellings in _UNMAPPED.items():
        if given.lower() in spellings:
            return reason
    # Gemini has one word for success. Other servers have many, such as `eos`.
    return "error" if given and provider.startswith("google") else None
