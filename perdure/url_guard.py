"""The one way to fetch a URL that a user or a model supplied."""

import asyncio
import ipaddress
import socket
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network

import httpx2

from perdure import __version__
from perdure.errors import InvalidInput, PerdureError
from perdure.wording import quote, root_cause

MAX_REDIRECTS = 5
MAX_RESPONSE_BYTES = 20 * 1024 * 1024
TIMEOUT_SECONDS = 60.0
_CONNECT_SECONDS = 10.0

# IPv6 ranges whose last 32 bits are an IPv4 address: mapped, compatible and NAT64.
_IPV4_CARRIERS = [IPv6Network(prefix) for prefix in ("::ffff:0:0/96", "::/96", "64:ff9b::/96")]

Address = IPv4Address | IPv6Address


class UrlRefused(InvalidInput):
    """The URL is malformed, or leads somewhere that users may not reach."""


class FetchFailed(PerdureError):
    """The request was allowed, and did not succeed."""


class NoAnswer(FetchFailed):
    """The request may have arrived, but no whole answer came back."""


@dataclass(frozen=True)
class Fetched:
    status: int
    headers: httpx2.Headers
    body: bytes
    charset: str | None

    @property
    def media_type(self) -> str:
        return self.headers.get("content-type", "").partition(";")[0].strip().lower()

    @property
    def text(self) -> str:
        try:
            return self.body.decode(self.charset or "utf-8-sig", "replace")
        except (LookupError, UnicodeError):
            return self.body.decode("utf-8-sig", "replace")


def is_public(address: Address) -> bool:
    if isinstance(address, IPv6Address):
        if any(address in carrier for carrier in _IPV4_CARRIERS):
            return is_public(IPv4Address(address.packed[-4:]))
        if address.sixtofour:
            return is_public(address.sixtofour)
        if address.is_site_local:
            return False
    return address.is_global and not address.is_multicast and not address.is_reserved


class UrlGuard:
    def __init__(
        self,
        allow_private: bool = False,
        allowed_networks: Sequence[IPv4Network | IPv6Network] = (),
    ) -> None:
        self._allow_private = allow_private
        self._allowed_networks = allowed_networks

    async def check(self, url: str) -> None:
        """Refuse early what `fetch` would refuse. A name that does not resolve yet may pass."""
        try:
            async with asyncio.timeout(2):
                await self._addresses(_parse(url))
        except (FetchFailed, TimeoutError):
            return

    async def fetch(
        self,
        url: str,
        *,
        method: str = "GET",
        headers: Mapping[str, str] | None = None,
        body: bytes | None = None,
        max_bytes: int = MAX_RESPONSE_BYTES,
        timeout: float = TIMEOUT_SECONDS,
    ) -> Fetched:
        """Follow redirects, checking each. The limits cover the whole exchange, decompressed."""
        target = _parse(url)
        try:
            async with asyncio.timeout(timeout):
                for _ in range(MAX_REDIRECTS + 1):
                    answer = await self._send(method, target, headers or {}, body, max_bytes)
                    location = answer.headers.get("location")
                    if answer.status not in (301, 302, 303, 307, 308) or not location:
                        return answer
                    previous, target = target, _parse(location, base=target)
                    if (target.scheme, target.netloc) != (previous.scheme, previous.netloc):
                        headers = None  # any of them may be a credential
                    if answer.status == 303 or (answer.status < 303 and method == "POST"):
                        method, body = "HEAD" if method == "HEAD" else "GET", None
        except TimeoutError:
            raise NoAnswer(f"{target.host} did not answer within {timeout:g} seconds.") from None
        raise FetchFailed(f"{quote(url)} redirects more than {MAX_REDIRECTS} times.")

    @cached_property
    def _transport(self) -> httpx2.AsyncHTTPTransport:
        # A bare transport keeps no cookies. Connections are not reused either: they are keyed by
        # address, and one that was verified for one host name must not serve another.
        limits = httpx2.Limits(max_connections=None, max_keepalive_connections=0)
        return httpx2.AsyncHTTPTransport(limits=limits)

    async def _send(
        self,
        method: str,
        url: httpx2.URL,
        headers: Mapping[str, str],
        body: bytes | None,
        max_bytes: int,
    ) -> Fetched:
        failure: Exception | None = None
        for address in await self._addresses(url):
            request = _pinned_request(method, url, address, headers, body)
            try:
                return await _read(await self._transport.handle_async_request(request), max_bytes)
            except (httpx2.ConnectError, httpx2.ConnectTimeout) as error:
                failure = error
            except httpx2.LocalProtocolError as error:
                raise UrlRefused(f"The request is malformed: {error}.") from None
            except httpx2.HTTPError as error:
                raise NoAnswer(f"The answer from {url.host} broke off: {root_cause(error)}") from None
        raise FetchFailed(f"Cannot connect to {url.host}: {failure and root_cause(failure)}")

    async def _addresses(self, url: httpx2.URL) -> list[Address]:
        loop = asyncio.get_running_loop()
        try:
            found = await loop.getaddrinfo(url.raw_host.decode(), None, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError):
            raise FetchFailed(f"The host name {quote(url.host)} does not resolve.") from None
        addresses = [ipaddress.ip_address(entry[4][0]) for entry in found]
        if not all(self._allows(address) for address in addresses):
            raise UrlRefused(
                f"{quote(url.host)} is a private address. The operator can allow it with "
                "PERDURE_ALLOWED_NETWORKS or PERDURE_ALLOW_PRIVATE_URLS."
            )
        return addresses

    def _allows(self, address: Address) -> bool:
        return (
            self._allow_private
            or is_public(address)
            or any(address in network for network in self._allowed_networks)
        )


def _parse(url: str, base: httpx2.URL | None = None) -> httpx2.URL:
    try:
        parsed = base.join(url) if base else httpx2.URL(url)
        usable = parsed.scheme in ("http", "https") and parsed.host and (parsed.port or 0) < 65536
    except (httpx2.InvalidURL, ValueError):
        usable = False
    if not usable:
        raise UrlRefused(f"{quote(url)} is not an http or https URL.")
    return parsed


def _pinned_request(
    method: str, url: httpx2.URL, address: Address, headers: Mapping[str, str], body: bytes | None
) -> httpx2.Request:
    """A request to the address that was checked, so a second look-up cannot lead elsewhere."""
    sent = httpx2.Headers({"user-agent": f"perdure/{__version__}", "accept": "*/*"})
    sent.update([(name.encode(), value.encode()) for name, value in headers.items()])
    for framing in ("content-length", "transfer-encoding"):
        sent.pop(framing, None)
    sent["host"] = url.netloc.decode()
    request = httpx2.Request(
        method,
        url.copy_with(host=str(address)),
        headers=sent,
        content=body,
        extensions={"sni_hostname": url.raw_host.decode(), "timeout": {"connect": _CONNECT_SECONDS}},
    )
    if url.userinfo:
        return next(httpx2.BasicAuth(url.username, url.password).auth_flow(request))
    return request


async def _read(response: httpx2.Response, max_bytes: int) -> Fetched:
    body = bytearray()
    try:
        async for chunk in response.aiter_bytes():
            body += chunk
            if len(body) > max_bytes:
                raise FetchFailed(f"The answer is larger than {max_bytes:,} bytes.")
    finally:
        await response.aclose()
    return Fetched(response.status_code, response.headers, bytes(body), response.charset_encoding)
