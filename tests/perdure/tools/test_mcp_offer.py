"""Servers as they really are: odd tools and cursors, resources, SSE and OAuth."""

import contextlib
import json
import sys
from pathlib import Path

import pytest
from mcp.shared.exceptions import MCPError
from starlette.responses import JSONResponse, PlainTextResponse

from perdure.config import McpServerConfig
from perdure.tools.mcp_server import McpServer
from tests.mcp_servers.remote import RemoteServer
from tests.perdure.tools.test_remote_servers import LOOPBACK, address_of, greet, servers_behind

BY_HAND = str(Path(__file__).parents[2] / "mcp_servers" / "by_hand.py")
CHALLENGE = {"www-authenticate": 'Bearer resource_metadata="https://example.com/.well-known/x"'}


@contextlib.asynccontextmanager
async def tried(**config):
    server = McpServer("odd", McpServerConfig(**config), lambda: None)
    async with server.connected():
        await server.tried.wait()
        yield server


def by_hand(pages, **config):
    return tried(command=sys.executable, args=[BY_HAND, json.dumps(pages)], **config)


def page(*names, **more):
    return {"tools": [{"name": it, "inputSchema": {"type": "object"}} for it in names], **more}


async def test_a_bad_tool_is_mended_or_left_out_alone(caplog):
    tools = [
        {"name": "untyped", "inputSchema": {"properties": {"a": True}, "required": None}},
        {"name": "bare", "description": None, "outputSchema": {"type": "array"}, "icons": 3},
        {"name": "text", "inputSchema": {"type": "string"}},
        {"name": "vague", "inputSchema": {}, "annotations": {"destructiveHint": "at times"}},
        {"inputSchema": {}},
        "nonsense",
    ]
    async with by_hand({"first": {"tools": tools}}) as server:
        assert {tool.name: tool.input_schema for tool in server.tools} == {
            "untyped": {"type": "object", "properties": {"a": {}}},
            "bare": {"type": "object"},
        }
    assert "The tool 'vague' of the MCP server odd is left out: annotations" in caplog.text


@pytest.mark.parametrize(
    ("after_empty", "names"),
    [({"": page("b")}, ["a", "b"]), ({"": page("a", nextCursor="")}, ["a"]), ({}, ["a"])],
    ids=["a second page", "the first again", "an error"],
)
async def test_an_empty_cursor_is_followed_once(after_empty, names):
    async with by_hand({"first": page("a", nextCursor=""), **after_empty}) as server:
        assert [tool.name for tool in server.tools] == names


async def test_tools_can_be_left_out_by_name():
    chosen = {"include_tools": ["a", "b"], "exclude_tools": ["b"]}
    async with by_hand({"first": page("a", "b", "c")}, **chosen) as server:
        assert [tool.name for tool in server.tools] == ["a"]


async def test_a_server_with_only_resources_has_tools_for_them():
    options = {"key": "key", "retry_safe": True, "progress": None}
    async with by_hand({}) as server:
        listed = await server.call("list_resources", {}, **options)
        read = await server.call("read_resource", {"uri": "note://motto"}, **options)
        with pytest.raises(MCPError, match=r"input\.uri"):
            await server.call("read_resource", {}, **options)

    assert [tool.name for tool in server.tools] == ["list_resources", "read_resource"]
    assert listed.structured_content["resources"] == [{"name": "motto", "uri": "note://motto"}]
    assert read.content[0].resource.text == "Keep going."


async def test_a_server_on_sse_is_found_by_the_operator_and_by_an_asset():
    with RemoteServer("greet", sse=True) as remote:
        async with tried(url=remote.url, headers={"given": "yes"}) as server:
            assert await greet(server) == "remote: Hi"
            assert remote.headers[-1]["given"] == "yes"
        async with servers_behind(LOOPBACK) as servers, servers.use(address_of(remote.url)) as it:
            assert await greet(it) == "remote: Hi"
        async with tried(url=remote.url, transport="http") as server:
            assert server.problem == "it answered HTTP 405 Method Not Allowed"


@pytest.mark.parametrize("transport", [None, "sse"])
async def test_a_server_that_wants_oauth_is_named_as_such(transport):
    with RemoteServer("greet") as remote:
        remote.refusal = JSONResponse({"error": "invalid_token"}, 401, CHALLENGE)
        async with tried(url=f"{remote.url}?key=secret", transport=transport) as server:
            assert server.problem.startswith("it wants OAuth (HTTP 401).")
        remote.refusal = PlainTextResponse("Later", 503)
        async with tried(url=f"{remote.url}?key=secret", transport=transport) as server:
            assert server.problem == "it answered HTTP 503 Service Unavailable"
        remote.refusal = None


async def test_a_token_that_expires_later_is_named_too():
    with RemoteServer("greet") as remote:
        async with tried(url=remote.url, headers={"Authorization": "Bearer old"}) as server:
            remote.refusal = JSONResponse({"error": "invalid_token"}, 401, CHALLENGE)
            with pytest.raises(MCPError, match="refused the OAuth token"):
                await server.call("greet", {}, key="key", retry_safe=True, progress=None)
        remote.refusal = None
