"""From the core's errors to HTTP statuses. Each protocol supplies its own error body."""

from collections.abc import Sequence
from typing import Any

from perdure import errors
from perdure.wording import describe_problems

_STATUSES: dict[type[errors.PerdureError], int] = {
    errors.TooLarge: 413,
    errors.InvalidInput: 400,
    errors.InvalidState: 400,
    errors.Unauthenticated: 401,
    errors.NotFound: 404,
    errors.Conflict: 409,
    errors.Unavailable: 503,
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}


def status_of(error: errors.PerdureError) -> int:
    return next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), 500)


def headers_for(status: int) -> dict[str, str] | None:
    return _HEADERS.get(status)


def as_invalid_input(problems: Sequence[Any]) -> errors.InvalidInput:
    """FastAPI's validation errors, each named by its field and not by where the field travels."""
    named = [{**problem, "loc": problem["loc"][1:] or problem["loc"]} for problem in problems]
    return errors.InvalidInput(describe_problems(named))
