"""MCP over a child process's pipes. The SDK's own transport would read a line of any length."""

import contextlib
import logging
import os
import re
import shutil
import sysconfig
import threading
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

import anyio
import mcp_types
from anyio.abc import ByteReceiveStream, Process
from mcp.client.stdio import get_default_environment
from mcp.os.posix.utilities import terminate_posix_process_tree
from mcp.shared.message import SessionMessage

from perdure.config import McpServerConfig
from perdure.errors import Unavailable
from perdure.tether import tethered
from perdure.tools.definitions import MAX_RESULT_BYTES, RESULT_TOO_LARGE
from perdure.wording import quote

logger = logging.getLogger(__name__)

_GRACE_SECONDS = 2.0
_EDGE_BYTES = 256
_BROKEN = (anyio.BrokenResourceError, anyio.ClosedResourceError, OSError)

# Serializers put a response's id either before its result or after it.
_VERSION = rb'"jsonrpc"\s*:\s*"2\.0"'
_ID = rb'"id"\s*:\s*"?(\d{1,18})"?'
_RESPONSE_START = re.compile(rb'\s*\{(?:\s*(?:%b|%b)\s*,)*\s*"(?:result|error)"' % (_VERSION, _ID))
_RESPONSE_END = re.compile(rb"%b\s*(?:,\s*%b\s*)?\}\s*$" % (_ID, _VERSION))


@contextlib.asynccontextmanager
async def open_child(
    config: McpServerConfig, on_end: Callable[[], None], on_log: Callable[[str], None]
) -> AsyncIterator[Any]:
    """`on_end` is called when the process closes its output."""
    command = tethered([_find_command(config), *config.args])
    async with (
        _read_by_line(on_log) as log,
        _transport(command, config.env, config.cwd, log, on_end) as streams,
    ):
        yield streams


@contextlib.asynccontextmanager
async def _transport(
    command: Sequence[str],
    environment: Mapping[str, str],
    cwd: Path | None,
    log: TextIO,
    on_end: Callable[[], None],
) -> AsyncIterator[Any]:
    process = await anyio.open_process(
        command,
        env={**get_default_environment(), **environment},
        cwd=cwd,
        stderr=log,
        start_new_session=True,
    )
    to_session, received = anyio.create_memory_object_stream[SessionMessage]()
    requests, from_session = anyio.create_memory_object_stream[SessionMessage]()

    async def read() -> None:
        assert process.stdout
        with to_session, contextlib.suppress(*_BROKEN):
            async for message in read_messages(process.stdout):
                await to_session.send(SessionMessage(message))
        on_end()

    async def write() -> None:
        assert process.stdin
        with from_session:
            try:
                async for request in from_session:
                    line = request.message.model_dump_json(by_alias=True, exclude_unset=True)
                    await process.stdin.send(line.encode() + b"\n")
            except _BROKEN:
                to_session.close()  # or the request would wait for ever
                on_end()

    try:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(read)
            tasks.start_soon(write)
            try:
                yield received, requests
            finally:
                tasks.cancel_scope.cancel()
    finally:
        received.close()
        requests.close()
        with anyio.CancelScope(shield=True):
            await _end(process)


async def read_messages(output: ByteReceiveStream) -> AsyncIterator[mcp_types.JSONRPCMessage]:
    """A response that is too long or unreadable becomes an error for its request alone."""
    line, is_too_long = bytearray(), False
    async for chunk in output:
        for index, piece in enumerate(chunk.split(b"\n")):
            if index:
                message = _refusal(line, RESULT_TOO_LARGE) if is_too_long else _parse(line)
                line, is_too_long = bytearray(), False
                if message:
                    yield message
            line += piece
            if is_too_long := is_too_long or len(line) > MAX_RESULT_BYTES:
                del line[_EDGE_BYTES:-_EDGE_BYTES]


def _parse(line: bytearray) -> mcp_types.JSONRPCMessage | None:
    try:
        text = line.decode(errors="replace")
        return mcp_types.jsonrpc_message_adapter.validate_json(text, by_name=False)
    except ValueError:
        return _refusal(line, "The MCP server's answer is not valid JSON-RPC.")


def _refusal(line: bytearray, reason: str) -> mcp_types.JSONRPCError | None:
    start, end = (
        _RESPONSE_START.match(line[:_EDGE_BYTES]),
        _RESPONSE_END.search(line[-_EDGE_BYTES:]),
    )
    if request_id := start and (start[1] or (end and end[1])):
        error = mcp_types.ErrorData(code=mcp_types.PARSE_ERROR, message=reason)
        return mcp_types.JSONRPCError(jsonrpc="2.0", id=int(request_id), error=error)
    if line.strip():
        logger.warning("An MCP server wrote a line that cannot be used: %r", bytes(line[:100]))
    return None


async def _end(process: Process) -> None:
    """As the specification says: close its input, wait, then signal it."""
    assert process.stdin
    assert process.stdout
    with anyio.move_on_after(_GRACE_SECONDS):
        with contextlib.suppress(*_BROKEN):
            await process.stdin.aclose()
            async for _ in process.stdout:  # a full pipe would keep it from leaving
                pass
        await process.wait()
    if process.returncode is None:
        await terminate_posix_process_tree(process, _GRACE_SECONDS)
    with anyio.move_on_after(_GRACE_SECONDS), contextlib.suppress(*_BROKEN):
        await process.aclose()


@contextlib.asynccontextmanager
async def _read_by_line(on_line: Callable[[str], None]) -> AsyncIterator[TextIO]:
    """A file for a child to write to."""
    reading, writing = os.pipe()

    def pass_on() -> None:
        with os.fdopen(reading, errors="replace") as lines:
            for line in lines:
                on_line(line.rstrip())

    threading.Thread(target=pass_on, daemon=True).start()
    with os.fdopen(writing, "w") as file:
        yield file


def _find_command(config: McpServerConfig) -> str:
    command = str(config.command)
    if os.sep in command and config.cwd:
        command = str(config.cwd / command)
    # Servers installed beside Perdure are found even when its environment is not activated.
    folders = [config.env.get("PATH", os.environ.get("PATH", "")), sysconfig.get_path("scripts")]
    found = shutil.which(command, path=os.pathsep.join(folders))
    if found is None:
        raise Unavailable(f"the command {quote(config.command)} was not found")
    return os.path.abspath(found)  # noqa: PTH100 - resolving links would leave a virtualenv
