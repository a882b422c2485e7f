"""Listing an MCP server's tools, so that neither one bad tool nor an odd cursor loses the rest."""

import contextlib
import logging
from collections.abc import AsyncGenerator, Awaitable, Callable
from functools import lru_cache
from typing import Any, TypeVar

import mcp_types
from mcp import Client
from mcp.shared.exceptions import ConnectionClosedError, MCPError, RequestTimeoutError
from mcp_types.methods import validate_server_result
from pydantic import ValidationError

from perdure.documents import JsonObject
from perdure.wording import describe_problems, quote, shorten

logger = logging.getLogger(__name__)

Page = TypeVar("Page", bound=mcp_types.PaginatedResult)

_MOST_TOOLS = 10_000
_MOST_PAGES = 10_000


async def list_tools(client: Client) -> list[mcp_types.Tool]:
    tools: dict[str, mcp_types.Tool] = {}
    async with contextlib.aclosing(pages(client.list_tools)) as listed:
        async for page in listed:
            tools |= {tool.name: tool for tool in page.tools}
            if len(tools) >= _MOST_TOOLS:
                break
    return list(tools.values())


async def pages(fetch: Callable[..., Awaitable[Page]]) -> AsyncGenerator[Page, None]:
    """An empty string is a cursor like any other, but some servers use it to mark the last page.

    Given it back, those refuse it or start again. So a page may come twice.
    """
    yield (page := await fetch())
    seen: set[str] = set()
    while (cursor := page.next_cursor) is not None and cursor not in seen:
        seen.add(cursor)
        try:
            yield (page := await fetch(cursor=cursor))
        except MCPError as error:
            if cursor or isinstance(error, ConnectionClosedError | RequestTimeoutError):
                raise
        if len(seen) >= _MOST_PAGES:
            return


def mend_page(server: str, version: str, page: JsonObject) -> JsonObject:
    """The SDK refuses a whole page for one tool that breaks the specification."""
    if not isinstance(listed := page.get("tools"), list):
        return page
    tools = [_mend(tool) for tool in listed[:_MOST_TOOLS]]
    if _problem(version, page | {"tools": tools}) and not _problem(version, page | {"tools": []}):
        tools = [tool for tool in tools if _is_usable(server, version, page, tool)]
    return page | {"tools": tools}


def _mend(tool: Any) -> Any:
    """Keeps only what Perdure reads, and makes good the slips whose meaning is clear."""
    if not isinstance(tool, dict):
        return tool
    schema = tool.get("inputSchema") or {}
    if isinstance(schema, dict):
        schema = {key: value for key, value in schema.items() if value is not None}
        named = schema.get("type", "object")
        if "object" in (named if isinstance(named, list) else [named]):
            schema["type"] = "object"
        if (properties := schema.get("properties")) == []:  # PHP's empty object
            schema["properties"] = {}
        elif isinstance(properties, dict):
            schema["properties"] = {name: _as_object(it) for name, it in properties.items()}
    kept = {key: tool[key] for key in ("name", "description", "annotations") if tool.get(key)}
    return kept | {"inputSchema": schema}


def _as_object(schema: Any) -> Any:
    return ({} if schema else {"not": {}}) if isinstance(schema, bool) else schema


def _is_usable(server: str, version: str, page: JsonObject, tool: Any) -> bool:
    if problem := _problem(version, page | {"tools": [tool]}):
        name = tool.get("name") if isinstance(tool, dict) else None
        _warn_once(server, quote(name), shorten(problem, 300))
    return problem is None


def _problem(version: str, page: JsonObject) -> str | None:
    try:
        validate_server_result("tools/list", version, page)
        mcp_types.ListToolsResult.model_validate({"tools": page["tools"]})
    except ValidationError as error:
        return describe_problems(error.errors()).replace("tools[0].", "")
    return None


@lru_cache(maxsize=1024)
def _warn_once(server: str, tool: str, problem: str) -> None:
    logger.warning("The tool %s of the MCP server %s is left out: %s", tool, server, problem)
