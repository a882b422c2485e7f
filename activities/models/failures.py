"""What a provider's error means for the call: try again, try another model, or give up."""

from pydantic_ai import exceptions

from activities.models.registry import ModelNotSetUp
from perdure.errors import PerdureError
from perdure.jobs.generations import Failure, Remedy
from perdure.wording import root_cause

_WORTH_REPEATING = (408, 409, 425, 429)
_ONLY_THIS_MODEL = (
    ModelNotSetUp,
    exceptions.ModelQuotaExceededError,
    exceptions.ModelNotFoundError,
    exceptions.ModelFeatureUnsupportedError,
)
_FINAL = (
    PerdureError,
    exceptions.ModelRequestRejectedError,
    exceptions.ContentFilterError,
    exceptions.UserError,
    NotImplementedError,
)


def classify(error: Exception, model: str, *, can_shrink: bool) -> Failure:
    status = error.status_code if isinstance(error, exceptions.ModelHTTPError) else None
    if can_shrink and isinstance(error, exceptions.ModelContextWindowExceededError):
        remedy = Remedy.SMALLER_CONTEXT
    elif isinstance(error, _ONLY_THIS_MODEL) and status not in (400, 401):
        remedy = Remedy.OTHER_MODEL
    elif status is not None:
        remedy = Remedy.RETRY if status >= 500 or status in _WORTH_REPEATING else Remedy.NONE
    else:
        # A stream can break in more ways than the SDKs have names for.
        remedy = Remedy.NONE if isinstance(error, _FINAL) else Remedy.RETRY
    return Failure(_reason(error, model, status), remedy, getattr(error, "retry_after", None))


def refuses_content(error: Exception) -> bool:
    """Whether something in the prompt may be at fault, and not the key, the model or the load."""
    if isinstance(error, exceptions.ModelHTTPError):
        return error.status_code in (400, 413, 415, 422)
    return isinstance(error, exceptions.UserError | NotImplementedError)


def _reason(error: Exception, model: str, status: int | None) -> str:
    if isinstance(error, PerdureError):
        return str(error)
    body = getattr(error, "body", None)
    while isinstance(body, dict) and (inner := body.get("error") or body.get("message")):
        body = inner
    said = body if body and isinstance(body, str) else root_cause(error)
    return f"{model} answered {status}: {said}" if status else f"{model} failed: {said}"
