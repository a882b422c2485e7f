"""Repeats a worker's requests for as long as the server is away, and logs that once."""

import logging
import math
from collections.abc import Awaitable, Callable
from typing import TypeVar

from perdure_sdk.errors import APIError, PerdureError
from perdure_sdk.retries import Backoff, is_transient

T = TypeVar("T")

log = logging.getLogger("perdure_sdk")


class Outages:
    def __init__(self) -> None:
        self._is_down = False

    async def ride_out(self, attempt: Callable[[], Awaitable[T]]) -> T:
        backoff = Backoff(math.inf)
        while True:
            try:
                result = await attempt()
            except PerdureError as error:
                if not (
                    is_transient(error) or (isinstance(error, APIError) and error.status >= 500)
                ):
                    raise
                if not self._is_down:
                    log.warning("%s The worker keeps trying.", error)
                self._is_down = True
                await backoff.wait(error)
            else:
                if self._is_down:
                    log.info("The server answers again.")
                self._is_down = False
                return result
