"""What a provider's error means for the call: try again, try another model, or give up."""

import os
import re

import httpx2
from pydantic_ai import exceptions

from activities.models.endings import Refusal
from activities.models.limits import AnswerTooLarge
from activities.models.overflow import read_overflow
from activities.models.registry import ModelNotSetUp
from perdure.agents import uses_responses_api
from perdure.errors import PerdureError
from perdure.jobs.generations import Failure, Remedy
from perdure.jobs.transcript import Cause
from perdure.wording import root_cause

_WORTH_REPEATING = (408, 409, 425, 429)
_NO_SUCH_ROUTE = (404, 405, 501)
# The Responses API can refuse a prompt inside its stream, with a code in place of a status.
_CONTENT_CODES = re.compile(r"invalid_prompt|data_residency_mismatch|.*image.*|.*_policy.*")
_REFUSAL_CODES = re.compile(r"invalid_prompt|content_filter|.*_policy.*")
# vLLM and llama.cpp when started without their flags for tools, and Ollama.
_TAKES_NO_TOOLS = re.compile(r"--tool-call-parser|requires --jinja|does not support tools")
# llama.cpp and Ollama say so with a 500, and OpenRouter with a 404.
_TAKES_NO_IMAGES = re.compile("image input")
_ONLY_THIS_MODEL = (
    ModelNotSetUp,
    AnswerTooLarge,
    exceptions.ModelQuotaExceededError,
    exceptions.ModelNotFoundError,
    exceptions.ModelFeatureUnsupportedError,
)
_FINAL = (
    PerdureError,
    exceptions.ModelRequestRejectedError,
    exceptions.UserError,
    NotImplementedError,
)
_AFTER_SENDING = (
    httpx2.ReadError,
    httpx2.ReadTimeout,
    httpx2.RemoteProtocolError,
    exceptions.UnexpectedModelBehavior,
)


def classify(
    error: Exception, model: str, *, can_shrink: bool, address: str | None = None
) -> Failure:
    """`address` says where the model's URL is set, if it has one of its own."""
    status = error.status_code if isinstance(error, exceptions.ModelHTTPError) else None
    if advice := _use_other_api(error, model, status, address):
        return Failure(advice, Remedy.OTHER_MODEL)
    reason = _reason(error, model, status)
    if _is_refusal(error):
        return Failure(reason, Remedy.NONE, cause=Cause.REFUSAL)
    if read_overflow(error):
        remedy = Remedy.SMALLER_CONTEXT if can_shrink else Remedy.OTHER_MODEL
        return Failure(reason, remedy, cause=Cause.OVERFLOW)
    if _TAKES_NO_TOOLS.search(reason):
        advice = "Enable tools on the model's server, or give the agent `tools = []`."
        return Failure(f"{reason.rstrip('.')}. {advice}", Remedy.OTHER_MODEL)
    if isinstance(error, _ONLY_THIS_MODEL) and status != 401:
        remedy = Remedy.OTHER_MODEL
    elif status is not None:
        remedy = Remedy.RETRY if status >= 500 or status in _WORTH_REPEATING else Remedy.NONE
    else:
        # A stream can break in more ways than the SDKs have names for.
        remedy = (
            Remedy.NONE if isinstance(error, _FINAL) or refuses_content(error) else Remedy.RETRY
        )
    return Failure(reason, remedy, getattr(error, "retry_after", None))


def refuses_content(error: Exception) -> bool:
    """Whether something in the prompt may be at fault, and not the key, the model or the load."""
    if isinstance(error, exceptions.ModelHTTPError):
        takes_no_images = _TAKES_NO_IMAGES.search(str(error.body))
        return error.status_code in (400, 413, 415, 422) or bool(takes_no_images)
    if _CONTENT_CODES.fullmatch(getattr(error, "provider_error_code", None) or ""):
        return True
    return isinstance(error, exceptions.UserError | NotImplementedError)


def may_be_billed(error: BaseException | None) -> bool:
    """Whether the provider may have taken up a request whose stream never gave its first chunk."""
    while error and not isinstance(error, (*_AFTER_SENDING, exceptions.ModelHTTPError)):
        error = error.__cause__
    return isinstance(error, _AFTER_SENDING)


def _is_refusal(error: Exception) -> bool:
    code = getattr(error, "provider_error_code", None) or ""
    is_filtered = isinstance(error, Refusal | exceptions.ContentFilterError)
    return is_filtered or bool(_REFUSAL_CODES.fullmatch(code))


def _use_other_api(
    error: Exception, model: str, status: int | None, address: str | None
) -> str | None:
    """The advice for a model that is named with the wrong one of OpenAI's two APIs."""
    address = address or (os.environ.get("OPENAI_BASE_URL") and "OPENAI_BASE_URL")
    if status in _NO_SUCH_ROUTE and uses_responses_api(model) and address:
        if _is_about_the_model(error, model):
            return None
        return (
            f"{model} answered {status}: the server at {address} has no /responses. "
            "If that URL is right, use `openai-chat:` with one of the server's models, "
            "in an agent in perdure.toml."
        )
    # Pydantic AI refuses this before sending it, and its own advice names a Python class.
    is_rejected = isinstance(error, exceptions.ModelRequestRejectedError)
    if is_rejected and "`OpenAIResponsesModel`" in str(error):
        return f"{model} cannot use tools. Name it `openai:{model.partition(':')[2]}` instead."
    return None


def _is_about_the_model(error: Exception, model: str) -> bool:
    """An unknown model is a 404 too, and few servers give it OpenAI's error code."""
    said = str(getattr(error, "body", "")).lower()
    name = re.escape(model.partition(":")[2].lower())
    return "<html" not in said and bool(re.search(rf"model(?!s)|deployment|\b{name}\b", said))


def _reason(error: Exception, model: str, status: int | None) -> str:
    if isinstance(error, PerdureError):
        return str(error)
    if isinstance(error, Refusal):
        return f"{model} declined to answer" + (f": {error}" if str(error) else ".")
    body = getattr(error, "body", None)
    while isinstance(body, dict) and (inner := body.get("error") or body.get("message")):
        body = inner
    said = body if body and isinstance(body, str) else root_cause(error)
    return f"{model} answered {status}: {said}" if status else f"{model} failed: {said}"
