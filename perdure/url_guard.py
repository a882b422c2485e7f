"""The one way to fetch a URL that a user or a model supplied."""

import asyncio
import ipaddress
import re
import socket
from collections.abc import AsyncIterator, Mapping, Sequence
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
# Cloud hosts answer on these, and Python counts them as global (the second in older releases).
_INTERNAL = [IPv4Network("168.63.129.16/32"), IPv4Network("192.0.0.0/24")]

_TOKEN = re.compile(r"[0-9A-Za-z!#$%&'*+.^_`|~-]+")
_NOT_IN_HEADER = re.compile("[\x00-\x08\x0a-\x1f\x7f\ud800-\udfff]")
# Any other header may be a credential, and does not follow a redirect to another origin.
_HARMLESS_HEADERS = {"accept", "accept-language", "content-type", "range", "user-agent"}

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


def is_public(address: Address) -> bool:
    if isinstance(address, IPv6Address):
        if any(address in carrier for carrier in _IPV4_CARRIERS):
            return is_public(IPv4Address(address.packed[-4:]))
        if address.sixtofour:
            return is_public(address.sixtofour)
        if address.is_site_local:
            return False
    elif any(address in network for network in _INTERNAL):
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
                await self.addresses(_parse(url))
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
        follow_redirects: bool = True,
    ) -> Fetched:
        """Follow redirects, checking each. The limits cover the whole exchange, decompressed."""
        start = target = _parse(url)
        method, sent = _check_method(method), check_headers(headers or {})
        try:
            async with asyncio.timeout(timeout):
                for _ in range(MAX_REDIRECTS + 1):
                    answer = await self._send(method, target, sent, body, max_bytes)
                    location = answer.headers.get("location") if follow_redirects else None
                    if answer.status not in (301, 302, 303, 307, 308) or not location:
                        return answer
                    previous, target = target, _parse(location, base=target)
                    if (target.scheme, target.netloc) != (previous.scheme, previous.netloc):
                        sent = {name: sent[name] for name in sent.keys() & _HARMLESS_HEADERS}
                    if answer.status == 303 or (answer.status < 303 and method == "POST"):
                        method, body = "HEAD" if method == "HEAD" else "GET", None
                        sent.pop("content-type", None)
        except TimeoutError:
            raise NoAnswer(f"{target.host} did not answer within {timeout:g} seconds.") from None
        raise FetchFailed(f"{start.host} redirects more than {MAX_REDIRECTS} times.")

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
        for address in await self.addresses(url):
            request = _pinned_request(method, url, address, headers, body)
            try:
                return await read_limited(
                    await self._transport.handle_async_request(request), max_bytes
                )
            except (httpx2.ConnectError, httpx2.ConnectTimeout) as error:
                failure = error
            except httpx2.LocalProtocolError as error:
                raise UrlRefused(f"The request is malformed: {error}.") from None
            except httpx2.HTTPError as error:
                cause = root_cause(error)
                raise NoAnswer(f"The answer from {url.host} broke off: {cause}") from None
        raise FetchFailed(f"Cannot connect to {url.host}: {failure and root_cause(failure)}")

    async def addresses(self, url: httpx2.URL) -> list[Address]:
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
        port_exists = parsed.port is None or 0 < parsed.port < 65536
        usable = parsed.scheme in ("http", "https") and parsed.host and port_exists
    except (httpx2.InvalidURL, ValueError):
        usable = False
    if not usable:
        raise UrlRefused(f"{quote(url)} is not an http or https URL.")
    return parsed


def _check_method(method: str) -> str:
    if not _TOKEN.fullmatch(method):
        raise UrlRefused(f"{quote(method)} is not an HTTP method.")
    return method.upper()


def check_headers(headers: Mapping[str, str]) -> dict[str, str]:
    for name, value in headers.items():
        if not _TOKEN.fullmatch(name):
            raise UrlRefused(f"{quote(name)} is not a header name.")
        if _NOT_IN_HEADER.search(value):
            # The value may be a secret, so it is not repeated.
            raise UrlRefused(f"The header {quote(name)} holds a line break or control character.")
    return {name.lower(): value.strip(" \t") for name, value in headers.items()}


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
        extensions={
            "sni_hostname": url.raw_host.decode(),
            "timeout": {"connect": _CONNECT_SECONDS},
        },
    )
    if url.userinfo:
        return next(httpx2.BasicAuth(url.username, url.password).auth_flow(request))
    return request


class LimitedStream(httpx2.AsyncByteStream):
    """Limits the bytes before decompression: zlib hoards whatever follows the end of its data."""

    def __init__(self, stream: httpx2.AsyncByteStream, max_bytes: int) -> None:
        self._stream = stream
        self._max_bytes = max_bytes

    async def __aiter__(self) -> AsyncIterator[bytes]:
        size = 0
        async for chunk in self._stream:
            size += len(chunk)
            _check_size(size, self._max_bytes)
            yield chunk

    async def aclose(self) -> None:
        await self._stream.aclose()


def _check_size(size: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise FetchFailed(f"The answer is larger than {max_bytes:,} bytes.")


async def read_limited(response: httpx2.Response, max_bytes: int = MAX_RESPONSE_BYTES) -> Fetched:
    assert isinstance(response.stream, httpx2.AsyncByteStream)
    response.stream = LimitedStream(response.stream, max_bytes)
    body = bytearray()
    try:
        # Neither limit would see the bytes between two layers of compression.
        if len(response.headers.get_list("content-encoding", split_commas=True)) > 1:
            raise FetchFailed("The answer is compressed more than once.")
        async for chunk in response.aiter_bytes():
            body += chunk
            _check_size(len(body), max_bytes)
    finally:
        await response.aclose()
    return Fetched(response.status_code, response.headers, bytes(body), response.charset_encoding)
