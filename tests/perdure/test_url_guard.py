import asyncio
import base64
import gzip
import socket
from ipaddress import ip_address, ip_network

import pytest

from perdure.url_guard import MAX_REDIRECTS, FetchFailed, NoAnswer, UrlGuard, UrlRefused, is_public
from tests.stand_ins.website import Gate, Website


@pytest.fixture
def site():
    with Website() as site:
        yield site


@pytest.fixture
def private_site():
    """A site that `guard` does not allow."""
    try:
        socket.create_server(("127.0.0.2", 0)).close()
    except OSError:
        pytest.skip("127.0.0.2 is not a loopback address here")
    with Website("127.0.0.2") as site:
        yield site


@pytest.fixture(scope="module")
def guard():
    return UrlGuard(allowed_networks=[ip_network("127.0.0.1/32")])


@pytest.fixture
def dns(monkeypatch):
    """Each name's answers, one list of addresses per look-up. No real resolver is asked."""
    answers = {}

    def getaddrinfo(host, *_, **__):
        if not answers.get(host):
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return [(socket.AF_INET, socket.SOCK_STREAM, 6, "", (it, 0)) for it in answers[host].pop(0)]

    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    return answers


def redirect(site, path, to, status=302):
    return site.serve(path, status=status, headers={"location": to})


@pytest.mark.parametrize(
    "address",
    [
        *("0.0.0.0", "10.0.0.1", "100.64.0.1", "127.0.0.1", "169.254.169.254", "172.16.0.1"),
        *("192.168.0.1", "198.18.0.1", "224.0.0.1", "240.0.0.1", "255.255.255.255"),
        *("100.100.100.200", "168.63.129.16", "192.0.0.192"),
        *("::", "::1", "fc00::1", "fe80::1", "fec0::1", "ff02::1", "2001::1", "64:ff9b:1::1"),
        *("::ffff:127.0.0.1", "::10.0.0.1", "64:ff9b::10.0.0.1", "2002:7f00:1::", "::ffff:0:a00:1"),
    ],
)
def test_an_address_inside_a_host_or_its_network_is_not_public(address):
    assert not is_public(ip_address(address))


@pytest.mark.parametrize(
    "address", ["8.8.8.8", "172.32.0.1", "2606:4700::1111", "::ffff:8.8.8.8", "64:ff9b::8.8.8.8"]
)
def test_an_internet_address_is_public(address):
    assert is_public(ip_address(address))


@pytest.mark.parametrize(
    "host",
    [
        *("127.0.0.1", "localhost", "LOCALHOST", "127.1", "2130706433", "0x7f000001"),
        *("0x7f.0.0.1", "0177.0.0.1", "[::ffff:127.0.0.1]", "[::ffff:7f00:1]", "a.test@127.0.0.1"),
    ],
)
async def test_no_spelling_of_loopback_is_reached_by_default(site, host):
    url = f"http://{host}:{site.port}/"
    with pytest.raises(UrlRefused):
        await UrlGuard().check(url)
    with pytest.raises(UrlRefused):
        await UrlGuard().fetch(url)
    assert site.requests == []


@pytest.mark.parametrize(
    "url",
    [
        *("", "a.test", "//a.test", "ftp://a.test/", "file:///notes.txt", "http://", "http://[::1"),
        *("http://a.test:0/", "http://a.test:-1/", "http://a.test:65536/", "http://a.test:x/"),
        *("http://a.test/\r\nHost: b", "http://a.test/\x00", "http://a.test/\ud800"),
    ],
)
async def test_a_malformed_url_is_refused(guard, dns, url):
    with pytest.raises(UrlRefused, match="not an http or https URL"):
        await guard.check(url)


async def test_the_operator_can_allow_every_private_address(private_site):
    answer = await UrlGuard(allow_private=True).fetch(private_site.serve("/", b"Inside"))
    assert answer.body == b"Inside"


async def test_a_request_arrives_as_written_and_any_status_comes_back(guard, site):
    url = site.serve("/a?b=c", b"No", 418, {"content-type": "Text/Plain; charset=utf-8"})
    answer = await guard.fetch(url, method="put", headers={"User-Agent": "café"}, body=b"data")
    assert (answer.status, answer.media_type, answer.body) == (418, "text/plain", b"No")
    [request] = site.requests
    assert (request.method, request.path, request.body) == ("PUT", "/a?b=c", b"data")
    assert request.headers["user-agent"] == "café"


async def test_the_address_that_was_checked_is_the_one_connected_to(guard, site, dns):
    dns["a.test"] = [["127.0.0.1"], ["127.0.0.2"]]
    await guard.fetch(f"http://a.test:{site.port}/")
    assert site.requests[0].headers["host"] == f"a.test:{site.port}"
    assert dns["a.test"] == [["127.0.0.2"]]


async def test_a_name_with_one_private_address_among_others_is_refused(guard, site, dns):
    dns["a.test"] = [["127.0.0.1", "127.0.0.2"]]
    with pytest.raises(UrlRefused, match="PERDURE_ALLOWED_NETWORKS"):
        await guard.fetch(f"http://a.test:{site.port}/")
    assert site.requests == []


async def test_a_name_that_does_not_resolve_passes_the_check_and_fails_the_fetch(guard, dns):
    await guard.check("https://a.test/")
    with pytest.raises(FetchFailed, match="does not resolve"):
        await guard.fetch("https://a.test/")


async def test_a_request_that_never_left_is_told_from_one_that_may_have_arrived(guard, site):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(FetchFailed, match="Cannot connect") as caught:
            await guard.fetch(f"http://127.0.0.1:{unheard.getsockname()[1]}/")
    assert not isinstance(caught.value, NoAnswer)
    with pytest.raises(NoAnswer, match="broke off"):
        await guard.fetch(site.serve("/", b"Half", headers={"content-length": 8}))


async def test_a_redirect_to_a_refused_address_is_not_followed(guard, site, private_site):
    with pytest.raises(UrlRefused, match="private address"):
        await guard.fetch(redirect(site, "/", private_site.serve("/")))
    assert private_site.requests == []


async def test_a_redirect_to_another_scheme_is_not_followed(guard, site):
    with pytest.raises(UrlRefused, match="not an http"):
        await guard.fetch(redirect(site, "/", "file:///notes.txt"))


async def test_redirects_are_followed_up_to_the_limit(guard, site):
    site.serve("/0", b"Here")
    urls = [redirect(site, f"/{hop + 1}", str(hop)) for hop in range(MAX_REDIRECTS + 1)]
    assert (await guard.fetch(urls[-2])).body == b"Here"
    with pytest.raises(FetchFailed, match="redirects more than") as caught:
        await guard.fetch(urls[-1].replace("//", "//me:secret@"))
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
@pytest.mark.parametrize("method", ["POST", "post"])
async def test_a_post_keeps_its_body_only_through_307_and_308(guard, site, status, method):
    with Website() as other:
        url = redirect(site, "/", other.serve("/"), status)
        await guard.fetch(url, method=method, headers={"Content-Type": "text/csv"}, body=b"a,b")
    [request] = other.requests
    expected = ("POST", b"a,b", "text/csv") if status >= 307 else ("GET", b"", None)
    assert (request.method, request.body, request.headers.get("content-type")) == expected


async def test_credentials_stay_within_their_origin(guard, site):
    with Website() as other:
        redirect(site, "/next", other.serve("/"))
        url = redirect(site, "/", "/next").replace("//", "//me:p%40ss@")
        await guard.fetch(url, headers={"X-Api-Key": "key", "Cookie": "a=b"})
    for request in site.requests:
        assert request.headers["x-api-key"] == "key"
        assert request.headers["authorization"] == f"Basic {base64.b64encode(b'me:p@ss').decode()}"
    assert not other.requests[0].headers.keys() & {"authorization", "cookie", "x-api-key"}


async def test_one_fetchs_cookies_never_reach_the_next(guard, site):
    url = site.serve("/", headers={"set-cookie": "a=b"})
    await guard.fetch(url)
    await guard.fetch(url)
    assert "cookie" not in site.requests[1].headers


@pytest.mark.parametrize(
    "options",
    [
        {"headers": {"X-Key": "secret\r\nX-Other: 1"}},
        {"headers": {"X-Key": "secret\x00"}},
        {"headers": {"X-Key": "secret\ud800"}},
        {"headers": {"X-Key: 1\r\nX-Other": "1"}},
        {"headers": {"Schlüssel": "1"}},
        {"headers": {"": "1"}},
        {"method": "GET / HTTP/1.1\r\nX-Other:"},
        {"method": "LÖSCHEN"},
        {"method": ""},
    ],
)
async def test_a_malformed_header_or_method_is_refused_unsent(guard, site, options):
    with pytest.raises(UrlRefused) as caught:
        await guard.fetch(site.serve("/"), **options)
    assert "secret" not in str(caught.value)
    assert site.requests == []


async def test_headers_cannot_change_the_host_or_the_framing(guard, site):
    headers = {"Host": "b.test", "Content-Length": "1", "Transfer-Encoding": "chunked"}
    await guard.fetch(site.serve("/"), method="POST", headers=headers, body=b"data")
    [request] = site.requests
    assert (request.headers["host"], request.body) == (f"127.0.0.1:{site.port}", b"data")


@pytest.mark.parametrize(("encoding", "encode"), [("identity", bytes), ("gzip", gzip.compress)])
async def test_the_size_limit_is_exact_and_counts_decompressed_bytes(guard, site, encoding, encode):
    url = site.serve("/", encode(b"a" * 5000), headers={"content-encoding": encoding})
    assert (await guard.fetch(url, max_bytes=5000)).body == b"a" * 5000
    with pytest.raises(FetchFailed, match="larger than 4,999 bytes"):
        await guard.fetch(url, max_bytes=4999)


async def test_bytes_that_decompress_to_nothing_count_against_the_limit(guard, site):
    url = site.serve("/", gzip.compress(b"a") + bytes(10**6), headers={"content-encoding": "gzip"})
    with pytest.raises(FetchFailed, match="larger than"):
        await guard.fetch(url, max_bytes=5000)


async def test_a_body_compressed_twice_cannot_hide_its_size(guard, site):
    body = gzip.compress(gzip.compress(b"a") + bytes(10**6))
    url = site.serve("/", body, headers={"content-encoding": "gzip, gzip"})
    with pytest.raises(FetchFailed, match="compressed more than once"):
        await guard.fetch(url, max_bytes=5000)


async def test_a_corrupt_compressed_body_fails_the_fetch(guard, site):
    with pytest.raises(FetchFailed):
        await guard.fetch(site.serve("/", b"plain", headers={"content-encoding": "gzip"}))


async def test_the_time_limit_covers_every_redirect(guard, site):
    url = redirect(site, "/", site.serve("/slow", gate=Gate()))
    with pytest.raises(NoAnswer, match=r"within 0\.1 seconds"):
        await guard.fetch(url, timeout=0.1)


async def test_a_cancelled_fetch_closes_its_connection(guard, site):
    gate = Gate()
    fetch = asyncio.create_task(guard.fetch(site.serve("/", gate=gate)))
    assert await asyncio.to_thread(gate.reached.wait, 10)
    fetch.cancel()
    assert await asyncio.to_thread(site.requests[0].disconnected.wait, 10)
