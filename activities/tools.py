"""Running a tool on the server."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

import mcp_types
from mcp.shared.exceptions import MCPError
from pydantic import ValidationError

from activities.http_request import http_request
from activities.models.tool_search import SEARCH_TOOLS, search_tools
from activities.progress import ProgressWriter
from perdure.database.connection import outlast_outage
from perdure.documents import JsonObject, clean_json, clean_text, dump_json
from perdure.errors import PerdureError, Unavailable
from perdure.jobs.calls import unknown_outcome
from perdure.jobs.execution import Lost
from perdure.jobs.tables import Call, Job, JobProgress
from perdure.jobs.text_writer import TextStream
from perdure.services import Services
from perdure.tools.accounts import run_provider_tool
from perdure.tools.assets import run_asset_tool
from perdure.tools.builtin import HTTP_REQUEST
from perdure.tools.definitions import MAX_RESULT_BYTES, ConnectionLost, ResultTooLarge, ToolResult
from perdure.tools.mcp_server import McpServer
from perdure.tools.toolbox import address_for, open_toolbox
from perdure.wording import quote

_MAX_PROGRESS_CHARS = MAX_RESULT_BYTES // 4
_PROGRESS_CUT = f"[Progress past {_MAX_PROGRESS_CHARS:,} characters is not kept.]"
_FEW_VALUES = 1_000


async def run_tool(
    services: Services, job: Job, call: Call, stream: TextStream
) -> ToolResult | Lost:
    """A tool's own error is a result like any other: the model reads it, and nothing retries it."""
    seconds = call.spec.timeout_seconds
    try:
        async with asyncio.timeout(seconds):
            if call.spec.server is not None:
                async with _server_of(services, job, call) as server:
                    return await _call_mcp(
                        server, call, stream, ProgressWriter(services.jobs, call)
                    )
            if call.spec.provider is not None:
                named = call.spec.provider, str(call.spec.remote_name)
                return ToolResult(
                    await run_provider_tool(services.connections, job, *named, call.input)
                )
            if call.tool == HTTP_REQUEST:
                return await http_request(services.url_guard, call.input, call.id, seconds + 1)
            if call.tool == SEARCH_TOOLS and job.agent:
                toolbox = await outlast_outage(partial(open_toolbox, services.tools, job))
                offered = await toolbox.offered(job.agent.tools)
                return await asyncio.to_thread(search_tools, offered, call.input["query"])
            run = partial(run_asset_tool, services.scenes, job, call.id, call.tool, call.input)
            return ToolResult(await outlast_outage(run))
    except TimeoutError:
        cause = f"it did not finish within {seconds:g} seconds"
        return (
            ToolResult(error=f"Timed out: {cause}.")
            if call.is_retry_safe
            else unknown_outcome(cause)
        )
    except ConnectionLost as error:
        return Lost(str(error))
    except ResultTooLarge as error:
        # Marked as unknown so that only a retry of this very call repeats its effect.
        refusal = f"{error} The tool has run, and its result is not kept."
        return ToolResult(error=refusal, outcome_unknown=not call.is_retry_safe)
    except (PerdureError, MCPError) as error:
        return ToolResult(error=clean_text(str(error)))


@asynccontextmanager
async def _server_of(services: Services, job: Job, call: Call) -> AsyncIterator[McpServer]:
    name = str(call.spec.server)
    if call.spec.is_from_asset:
        address = await outlast_outage(partial(address_for, services.tools, job, name))
        async with services.remote_servers.use(address) as server:
            yield server
    elif name in services.catalogue.servers:
        yield services.catalogue.servers[name]
    else:
        raise Unavailable(f"The MCP server {quote(name)} is no longer configured.")


async def _call_mcp(
    server: McpServer, call: Call, stream: TextStream, writer: ProgressWriter
) -> ToolResult:
    room = _MAX_PROGRESS_CHARS

    async def show_progress(progress: float, total: float | None, message: str | None) -> None:
        nonlocal room
        if message and room >= 0:
            room -= len(message) + 1
            stream.write((message if room >= 0 else _PROGRESS_CUT) + "\n")
        with contextlib.suppress(ValidationError):  # such as a negative count
            writer.report(
                JobProgress(current=progress, total=total, message=message and clean_text(message))
            )

    answer = await server.call(
        str(call.spec.remote_name),
        call.input,
        key=call.id,
        retry_safe=call.is_retry_safe,
        progress=show_progress,
    )
    await writer.finish()
    if _is_small([answer.content, answer.structured_content]):
        return _result_of(answer)
    return await asyncio.to_thread(_result_of, answer)


def _is_small(value: object) -> bool:
    """By its number of values, since each one is cleaned by Python code."""
    values = [value]
    for each in values:
        if isinstance(each, dict | list):
            if len(values) + len(each) > _FEW_VALUES:
                return False
            values += each.values() if isinstance(each, dict) else each
    return True


def _result_of(answer: mcp_types.CallToolResult) -> ToolResult:
    texts, attachments = [], []
    for block in answer.content:
        if isinstance(block, mcp_types.TextContent):
            texts.append(block.text)
        elif isinstance(
            resource := getattr(block, "resource", None), mcp_types.TextResourceContents
        ):
            texts.append(resource.text)
        else:
            attachments.append(block.model_dump(mode="json", by_alias=True, exclude_none=True))
    text = clean_text("\n".join(texts))

    structured = answer.structured_content
    if not isinstance(structured, dict | None):
        structured = {"result": structured}
    output: JsonObject = {"content": text} | ({"attachments": attachments} if attachments else {})
    output = clean_json(output | (structured or {}), "The tool's result")

    if answer.is_error:
        return ToolResult(output, error=text or "The tool failed.", text=text)
    described = [
        f"[{block['type']} {block.get('uri') or block.get('mimeType', '')}]"
        for block in attachments
    ]
    for_model = "\n".join(
        filter(None, [text or (structured and dump_json(structured)), *described])
    )
    return ToolResult(output, text=for_model or "The tool finished with no output.")
