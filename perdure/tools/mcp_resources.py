"""An MCP server's resources, as two more tools of that server.

So they get what every tool has: names, approval rules, timeouts, and a place in plans.
"""

import contextlib
from collections.abc import Awaitable
from typing import Any, TypeVar

import mcp_types
from mcp import Client
from mcp.shared.exceptions import ConnectionClosedError, MCPError
from pydantic import BaseModel, ValidationError

from perdure.documents import JsonObject
from perdure.tools.builtin import object_schema, text_schema
from perdure.tools.mcp_listing import pages
from perdure.wording import quote

T = TypeVar("T")

LIST_RESOURCES = "list_resources"
READ_RESOURCE = "read_resource"
RESOURCE_TOOLS = (LIST_RESOURCES, READ_RESOURCE)

_SHOWN = {"uri", "uri_template", "name", "title", "description", "mime_type", "size"}
_MOST_TEMPLATES = 1_000


async def resource_tools(server: str, client: Client) -> list[mcp_types.Tool]:
    """Only if it has a resource, since many servers declare the capability and have none."""
    if client.server_capabilities.resources is None:
        return []
    listed = await _unless_refused(client.list_resources())
    if not (listed and listed.resources) and not await _unless_refused(_templates(client)):
        return []
    hints = mcp_types.ToolAnnotations(read_only_hint=True)
    return [
        mcp_types.Tool(
            name=LIST_RESOURCES,
            description=f"List the resources (files, records) of the MCP server {quote(server)}.",
            input_schema=object_schema(cursor=text_schema("The last page's `next_cursor`.")),
            annotations=hints,
        ),
        mcp_types.Tool(
            name=READ_RESOURCE,
            description=f"Read a resource of the MCP server {quote(server)}.",
            input_schema=object_schema(
                "uri", uri=text_schema("A listed or linked URI, or a template filled in.")
            ),
            annotations=hints,
        ),
    ]


async def call_resource_tool(
    client: Client, tool: str, arguments: JsonObject, **options: Any
) -> mcp_types.CallToolResult:
    # The input of an asset's tool has not been checked.
    uri, cursor = arguments.get("uri"), arguments.get("cursor")
    if tool == LIST_RESOURCES and isinstance(cursor, str | None):
        listing = await _list(client, cursor, options["meta"])
        return mcp_types.CallToolResult(content=[], structured_content=listing)
    if tool == READ_RESOURCE and isinstance(uri, str):
        read = await client.read_resource(uri, **options)
        blocks: list[mcp_types.ContentBlock] = [
            mcp_types.EmbeddedResource(resource=it) for it in read.contents
        ]
        return mcp_types.CallToolResult(content=blocks)
    field = "uri" if tool == READ_RESOURCE else "cursor"
    raise MCPError(code=mcp_types.INVALID_PARAMS, message=f"input.{field}: Give a string.")


async def _list(client: Client, cursor: str | None, meta: Any) -> JsonObject:
    page = await client.list_resources(cursor=cursor, meta=meta)
    listing: JsonObject = {"resources": [_shown(it) for it in page.resources]}
    if cursor is None:
        listing["templates"] = await _unless_refused(_templates(client)) or []
    return listing | ({} if page.next_cursor is None else {"next_cursor": page.next_cursor})


async def _templates(client: Client) -> list[JsonObject]:
    found: dict[str, JsonObject] = {}
    async with contextlib.aclosing(pages(client.list_resource_templates)) as listed:
        async for page in listed:
            found |= {it.uri_template: _shown(it) for it in page.resource_templates}
            if len(found) >= _MOST_TEMPLATES:
                break
    return list(found.values())


async def _unless_refused(request: Awaitable[T]) -> T | None:
    """A fault in a server's resources must not cost it its tools."""
    try:
        return await request
    except ConnectionClosedError:
        raise
    except (MCPError, ValidationError):
        return None


def _shown(resource: BaseModel) -> JsonObject:
    return resource.model_dump(mode="json", include=_SHOWN, exclude_none=True)
