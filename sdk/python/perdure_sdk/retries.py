"""When to repeat a request that failed."""

import asyncio
import random
import time
from collections.abc import Awaitable, Callable
from typing import TypeVar

from perdure_sdk.errors import APIError, ConnectionFailed, PerdureError

T = TypeVar("T")

_FIRST_DELAY_SECONDS = 0.1
_MAX_DELAY_SECONDS = 2.0


def is_transient(error: BaseException) -> bool:
    """Whether the error is an outage or a rate limit, so that the same request may work later."""
    if isinstance(error, APIError):
        return error.status in (429, 502, 503, 504)
    return isinstance(error, ConnectionFailed)


def had_no_effect(error: BaseException) -> bool:
    """Whether the error is transient, and the server certainly did not act on the request."""
    if isinstance(error, APIError):
        return error.status == 429
    return isinstance(error, ConnectionFailed) and not error.was_sent


class Backoff:
    """The delays of one run of failures, which may last `seconds`. `math.inf` never gives up."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self.reset()

    def reset(self) -> None:
        self._deadline: float | None = None
        self._delay = _FIRST_DELAY_SECONDS

    async def wait(self, error: PerdureError) -> None:
        """Sleeps until the next try is due, or raises `error` if that would be too late."""
        now = time.monotonic()
        if self._deadline is None:
            self._deadline = now + self._seconds
        retry_after = error.retry_after if isinstance(error, APIError) else None
        delay = (retry_after or 0) + self._delay * random.uniform(0.5, 1)
        if now + delay > self._deadline:
            raise error
        self._delay = min(self._delay * 2, _MAX_DELAY_SECONDS)
        await asyncio.sleep(delay)


async def retrying(
    attempt: Callable[[], Awaitable[T]],
    seconds: float,
    when: Callable[[BaseException], bool] = is_transient,
) -> T:
    """Repeats `attempt` for up to `seconds` after its first failure, honouring Retry-After."""
    backoff = Backoff(seconds)
    while True:
        try:
            return await attempt()
        except PerdureError as error:
            if not when(error):
                raise
            await backoff.wait(error)
