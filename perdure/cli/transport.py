"""HTTP to one of a server's APIs, with every way of failing made a `PerdureError`."""

import ssl
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any
from urllib.parse import quote, urlencode

import httpx2

from perdure.cli.addresses import Address
from perdure.cli.exits import ServerFailure, Unreachable
from perdure.cli.terminal.printable import printable
from perdure.documents import JsonObject, dump_json
from perdure.errors import (
    Conflict,
    Forbidden,
    InvalidInput,
    NotFound,
    PerdureError,
    Unauthenticated,
    Unavailable,
)

Query = Mapping[str, object]
"""Parameters that are None are left out."""

# A healthy stream is never silent for this long, since it has a heartbeat every 15 s.
_PATIENCE_SECONDS = 60
_CONNECT_SECONDS = 10

_ERRORS: dict[int, type[PerdureError]] = {
    400: InvalidInput,
    401: Unauthenticated,
    403: Forbidden,
    404: NotFound,
    409: Conflict,
    413: InvalidInput,
}


class Transport:
    def __init__(self, address: Address, prefix: str) -> None:
        self.address = address
        self._prefix = prefix
        self._http = httpx2.Client(**client_options(address))

    def close(self) -> None:
        self._http.close()

    def request(
        self,
        method: str,
        path: Sequence[str],
        body: JsonObject | None = None,
        query: Query | None = None,
        *,
        patience: float = _PATIENCE_SECONDS,
        accepting: Container[int] = (),
    ) -> Any:
        """A reply whose status is in `accepting` is returned, like a success."""
        with reaching(self.address):
            response = self._http.request(
                method,
                self._url(path, query or {}),
                content=None if body is None else _encoded(body),
                headers=authorization(self.address) | {"content-type": "application/json"},
                timeout=_timeout(patience),
            )
        if response.status_code not in accepting:
            self._check(response)
        reply = _json_in(response)
        if not isinstance(reply, dict | list) or reply == {}:
            raise PerdureError(f"{self.address.url} does not answer as a Perdure server does.")
        return reply

    @contextmanager
    def events(
        self, path: Sequence[str], query: Query, after: str | None = None
    ) -> Iterator[httpx2.EventSource]:
        headers = authorization(self.address) | ({"last-event-id": after} if after else {})
        with (
            reaching(self.address),
            self._http.sse(self._url(path, query), headers=headers, max_event_size=None) as events,
        ):
            self._check(events.response)
            yield events

    def _url(self, path: Sequence[str], query: Query) -> str:
        parts = (quote(part, safe="", errors="replace") for part in path)
        url = "/".join([self.address.url, self._prefix, *parts])
        given = {name: value for name, value in query.items() if value is not None}
        return f"{url}?{urlencode(given, errors='replace')}" if given else url

    def _check(self, response: httpx2.Response) -> None:
        if response.is_success:
            return
        response.read()
        reply = _json_in(response)
        reason = (isinstance(reply, dict) and reply.get("error")) or (
            f"{self.address.url} answered {response.status_code} {response.reason_phrase}."
        )
        if response.is_server_error:
            raise ServerFailure(printable(str(reason)), reply)
        raise _ERRORS.get(response.status_code, PerdureError)(printable(str(reason)))


def client_options(address: Address, patience: float = _PATIENCE_SECONDS) -> dict[str, Any]:
    is_plain = address.is_local and address.url.startswith("http:")
    return {
        "timeout": _timeout(patience),
        # A proxy named in the environment is not for a server on this machine.
        "trust_env": not address.is_local,
        # A context that trusts nobody saves the 30 ms that loading certificates takes.
        "verify": ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT) if is_plain else True,
    }


def authorization(address: Address) -> dict[str, str]:
    return {"authorization": f"Bearer {address.api_key}"}


@contextmanager
def reaching(address: Address) -> Iterator[None]:
    try:
        yield
    except httpx2.RequestError as error:
        reason = printable(str(error).rstrip(".") or type(error).__name__)
        never_connected = isinstance(error, httpx2.ConnectError | httpx2.ConnectTimeout)
        kind = Unreachable if never_connected else Unavailable
        raise kind(f"Cannot reach the server at {address.url}: {reason}.") from None


def _timeout(patience: float) -> httpx2.Timeout:
    return httpx2.Timeout(patience, connect=min(patience, _CONNECT_SECONDS))


def _json_in(response: httpx2.Response) -> Any:
    """None for anything else, such as a proxy's error page."""
    try:
        return response.json()
    except ValueError:
        return None


def _encoded(body: JsonObject) -> bytes:
    try:
        return dump_json(body).encode()
    except UnicodeEncodeError:  # Python holds an argument's undecodable bytes as lone surrogates
        raise InvalidInput("An argument is not UTF-8. Convert it first.") from None
