"""Requests to a provider's API in an account's name."""

import asyncio
import logging
import math
import traceback
from collections.abc import Awaitable, Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import quote

import httpx2

from perdure.documents import JsonObject, clean_json, clean_text
from perdure.errors import Forbidden, InvalidInput, NotFound, PerdureError, RateLimited, Unavailable
from perdure.providers.interface import Provider
from perdure.url_guard import FetchFailed, read_limited
from perdure.wording import root_cause, shorten

logger = logging.getLogger(__name__)

_LONGEST_WAIT_SECONDS = 5
_MOST_TRIES = 3
_NEVER_SENT = (httpx2.ConnectError, httpx2.ConnectTimeout, httpx2.PoolTimeout)


class NeedsConnection(InvalidInput):
    """There is no account, or the provider no longer honours its token."""


class MayHaveHappened(Unavailable):
    """A change was sent, and no clear answer came."""


class NotGiven(Forbidden):
    def __init__(self, wanted: str, given: Collection[str]) -> None:
        super().__init__(
            f"This job was not given {wanted}. It can reach only: "
            f"{', '.join(sorted(given)) or 'nothing'}. To reach more, start a job with that item, "
            "or the account itself, among its assets."
        )


def segment(value: object) -> str:
    """A user's or a model's text as one part of a path."""
    if str(value) in ("", ".", ".."):
        raise InvalidInput(f"{str(value)!r} is not the name of anything.")
    return quote(str(value), safe="")


@contextmanager
def reading_answers(provider: Provider, *, writes: bool = False) -> Iterator[None]:
    """Around a provider's own code, which takes the shape of an answer on trust."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        # Without its text, which may hold anything that the code touched, a token too.
        place = traceback.extract_tb(error.__traceback__)[-1]
        logger.warning(
            "%s: %s at %s:%s", provider.id, type(error).__name__, place.filename, place.lineno
        )
        failure = MayHaveHappened if writes else Unavailable
        raise failure(f"{provider.name}'s answer could not be read.") from None


class Api:
    def __init__(
        self,
        provider: Provider,
        token: JsonObject,
        renew: Callable[[JsonObject], Awaitable[JsonObject]] | None = None,
    ) -> None:
        """`renew` is given a token that was refused, and returns the account's newest."""
        self.provider = provider
        self.token = token
        self.incomplete: str | None = None
        """Why a list that was read through this may lack rows. Each operation has its own Api."""
        self._renew = renew

    def noting_gaps(self, output: JsonObject) -> JsonObject:
        return output | {"incomplete": self.incomplete} if self.incomplete else output

    async def get(self, path: str, base: str = "api", **query: Any) -> Any:
        given = {name: value for name, value in query.items() if value is not None}
        return await self.json("GET", path, base, params=given or None)

    async def json(self, method: str, path: str, base: str = "api", **options: Any) -> Any:
        """None if the answer is empty."""
        answer = await self.request(method, path, base, **options)
        try:
            return clean_json(answer.json(), "The answer") if answer.content else None
        except ValueError:
            failure = Unavailable if method == "GET" else MayHaveHappened
            raise failure(f"{self.provider.name} did not answer with JSON.") from None

    async def request(
        self, method: str, path: str, base: str = "api", *, only_reads: bool = False, **options: Any
    ) -> httpx2.Response:
        """`path` may be a whole URL under the base, as paging gives. The options are httpx's."""
        provider, root = self.provider, self.provider.base(base)
        url = root + path if path.startswith("/") else path
        if not url.startswith(f"{root}/"):
            raise Unavailable(f"{provider.name} pointed to an address that is not its own.")
        renew, only_reads = self._renew, only_reads or method == "GET"
        for tries_left in reversed(range(_MOST_TRIES)):
            answer = await self._send(method, url, only_reads, options)
            if provider.refuses_token(answer):
                if renew is None or not tries_left:
                    raise NeedsConnection(
                        f"{provider.name} refuses this account. Connect it again."
                    )
                self.token, renew = await renew(self.token), None
            elif (seconds := provider.asks_to_wait(answer)) is None:
                break
            elif seconds <= _LONGEST_WAIT_SECONDS and tries_left:
                await asyncio.sleep(seconds)
            else:
                wait = math.ceil(seconds)
                raise RateLimited(
                    f"{provider.name} limits this account. Try again in {wait} s.", wait
                )
        if problem := provider.problem_in(answer):
            raise self._error(answer.status_code, problem, only_reads)
        return answer

    async def _send(
        self, method: str, url: str, only_reads: bool, options: dict[str, Any]
    ) -> httpx2.Response:
        provider = self.provider
        own = {**provider.headers, "authorization": f"Bearer {self.token['access_token']}"}
        # GitHub redirects for what has been renamed. httpx keeps the token from other hosts.
        options = {
            "follow_redirects": method == "GET",
            **options,
            "headers": own | options.get("headers", {}),
        }
        try:
            async with provider.outside.http.stream(method, url, **options) as answer:
                body = (await read_limited(answer)).body
        except FetchFailed as error:
            refusal = InvalidInput if only_reads else MayHaveHappened
            raise refusal(f"{provider.name}'s answer was not read. {error}") from None
        except httpx2.HTTPError as error:
            was_sent = not isinstance(error, _NEVER_SENT)
            failure = MayHaveHappened if was_sent and not only_reads else Unavailable
            raise failure(f"{provider.name} did not answer: {root_cause(error)}") from None
        answer.headers.pop("content-encoding", None)  # the body has been decompressed
        return httpx2.Response(
            answer.status_code, headers=answer.headers, content=body, request=answer.request
        )

    def _error(self, status: int, problem: str, only_reads: bool) -> PerdureError:
        told = shorten(clean_text(problem.replace(self.token["access_token"], "…")), 1_000)
        message = f"{self.provider.name} answered{'' if status == 200 else f' {status}'}: {told}"
        if status >= 500:
            return Unavailable(message) if only_reads else MayHaveHappened(message)
        return NotFound(message) if status == 404 else InvalidInput(message)
