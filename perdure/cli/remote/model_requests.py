"""A model request, for `perdure job request`."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from perdure.cli.remote.client import locate
from perdure.cli.remote.output import fields
from perdure.cli.transport import Transport
from perdure.documents import JsonObject, dump_json
from perdure.errors import InvalidInput, NotFound


def fetch(data_dir: Path, job_id: str, call_id: str | None) -> JsonObject:
    with closing(Transport(locate(data_dir), "api/jobs")) as api:
        call_id = call_id or _last_sent(api.request("GET", [job_id]))
        request: JsonObject = api.request("GET", [job_id, "calls", call_id, "request"])
    return request


def describe(request: JsonObject) -> str:
    schema = request["result_schema"]
    summary = {
        "model": request["model"],
        "settings": dump_json(request["settings"]),
        "tools": ", ".join(tool["name"] for tool in request["tools"]),
        "result schema": None if schema is None else dump_json(schema),
    }
    instructions = [f"── instructions\n{it}" for it in [request["instructions"]] if it]
    messages = ("\n".join(_lines_of(message)) for message in request["messages"])
    return "\n\n".join([fields(summary), *instructions, *messages])


def _last_sent(detail: JsonObject) -> str:
    if detail.get("has_more_calls"):
        raise InvalidInput("The job has a large loop, so name a call or a step, such as each[3].")
    for call in reversed(detail["calls"]):
        if call["tool"] == "llm_generate" and call["attempt"] and call["started_at"]:
            return str(call["id"])
    raise NotFound("The job has sent no model request.")


def _lines_of(message: JsonObject) -> Iterator[str]:
    notes = [message.get("tool_call_id"), message.get("is_error") and "failed"]
    yield " · ".join(filter(None, [f"── {message['role']}", *notes]))
    if "reasoning" in message:
        yield f"[reasoning] {message['reasoning']}"
    if message["content"]:
        yield message["content"]
    for file in message.get("files", ()):
        yield f"[{file['media_type']}, {file['size']:,} bytes]"
    for call in message.get("tool_calls", ()):
        yield f"→ {call['name']} {dump_json(call['input'])} · {call['id']}"
