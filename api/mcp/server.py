"""An MCP server for one request. It keeps no session, so any process can serve the next."""

import inspect
import logging
from functools import cache
from typing import Any

import mcp_types
from mcp.server import Server
from pydantic import ValidationError

from api.mcp.base import Asker
from api.mcp.tools import TOOLS
from perdure import __version__
from perdure.documents import clean_json, dump_json
from perdure.errors import Forbidden, InvalidInput, PerdureError
from perdure.wording import describe_problems, quote, suggest

logger = logging.getLogger(__name__)

NAME = "perdure"
INSTRUCTIONS = (
    "Perdure runs long work durably. Starting something gives a job's id at once, under "
    "`changes.jobId`. Call wait_for_job with it before you use the work's result."
)


@cache
def describe_tool(name: str) -> mcp_types.Tool:
    tool = TOOLS[name]
    schema = tool.model_json_schema()
    return mcp_types.Tool(
        name=name,
        description=inspect.cleandoc(tool.__doc__ or ""),
        input_schema={key: it for key, it in schema.items() if key not in ("title", "description")},
        annotations=tool.hints,
    )


def server_for(asker: Asker) -> Server[Any]:
    async def list_tools(_: object, __: object) -> mcp_types.ListToolsResult:
        offered = (name for name, tool in TOOLS.items() if tool.is_for(asker.caller))
        return mcp_types.ListToolsResult(tools=[describe_tool(name) for name in offered])

    async def call_tool(
        _: object, call: mcp_types.CallToolRequestParams
    ) -> mcp_types.CallToolResult:
        try:
            result = await _run(asker, call.name, clean_json(call.arguments or {}, "The input"))
        except PerdureError as refusal:
            return _failure(str(refusal))
        except Exception:  # the SDK would send its text to the client
            logger.exception("The MCP tool %s went wrong.", quote(call.name))
            return _failure("Something went wrong in the server. Its log has the details.")
        text = mcp_types.TextContent(text=dump_json(result))
        return mcp_types.CallToolResult(content=[text], structured_content=result)

    return Server(
        NAME,
        version=__version__,
        instructions=INSTRUCTIONS,
        on_list_tools=list_tools,
        on_call_tool=call_tool,
    )


def _failure(reason: str) -> mcp_types.CallToolResult:
    return mcp_types.CallToolResult(content=[mcp_types.TextContent(text=reason)], is_error=True)


async def _run(asker: Asker, name: str, arguments: dict[str, Any]) -> dict[str, Any]:
    if name not in TOOLS and asker.services.catalogue.find(name):
        name, arguments = "run_tool", {"action": name, "params": arguments}
    if (tool := TOOLS.get(name)) is None:
        raise InvalidInput(f"There is no tool {quote(name)}.{suggest(name, TOOLS)}")
    if not tool.is_for(asker.caller):
        raise Forbidden(f"This needs a key that was made with the scope {tool.scope}.")
    try:
        wanted = tool.model_validate(arguments)
    except ValidationError as error:
        raise InvalidInput(describe_problems(error.errors())) from None
    return (await wanted.run(asker)).model_dump(mode="json", by_alias=True)
