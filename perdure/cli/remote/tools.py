"""`perdure tools` and `execute`."""

from typing import Annotated

import typer

from perdure.cli.options import DEFAULT_DATA_DIR, DataDir
from perdure.cli.remote import jobs
from perdure.cli.remote.arguments import assign, given, read_object
from perdure.cli.remote.completion import job_ids, tool_names
from perdure.cli.remote.output import fields, note, show, table
from perdure.cli.remote.verbs import AsJson, Verbs, connect
from perdure.cli.remote.waiting import DEFAULT_TIMEOUT, Timeout, wait_and_exit
from perdure.cli.terminal.printable import exact_json, one_line
from perdure.documents import JsonObject
from perdure.errors import NotFound
from perdure.wording import quote, suggest

app = Verbs("Jobs")

_PATIENCE_SECONDS = 90
"""More than the minute that the action `wait_for_job` may take."""


@app.verb()
def tools(
    name: Annotated[
        str | None, typer.Argument(help="Show this one in full.", autocompletion=tool_names)
    ] = None,
    as_json: AsJson = False,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """List the tools that `execute` can run, or show one with its schema."""
    with connect(data_dir) as api:
        reply = api.get("tools")
    found = {tool["name"]: tool for tool in reply["data"]}
    if name is None:
        rows = ([it["name"], _place(it), one_line(it["description"], 80)] for it in found.values())
        show(reply, as_json, table(["tool", "runs on", "description"], rows))
    elif tool := found.get(name):
        show(reply | {"data": tool}, as_json, _describe(tool))
    else:
        raise NotFound(f"There is no tool {quote(name)}.{suggest(name, found)}")


@app.verb()
def execute(
    action: Annotated[str, typer.Argument(help="A tool's name.", autocompletion=tool_names)],
    params: Annotated[str, typer.Argument(help="JSON, @file, or - for standard input.")] = "{}",
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="A.B=VALUE", help="One parameter. Repeatable."),
    ] = None,
    depends_on: Annotated[
        list[str] | None,
        typer.Option(metavar="JOB", help="Wait for that job. Repeatable.", autocompletion=job_ids),
    ] = None,
    metadata: Annotated[
        str | None, typer.Option(metavar="JSON", help="An object to keep with the job, or @file.")
    ] = None,
    wait: Annotated[
        bool, typer.Option("--wait", help="Go on as `job wait` does, and print the result.")
    ] = False,
    timeout: Timeout = DEFAULT_TIMEOUT,
    as_json: AsJson = False,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Run a tool as a job, and print the job's id."""
    body = given(
        action=action,
        params=assign(read_object(params, "The input"), assignments),
        dependsOn=depends_on,
        metadata=None if metadata is None else read_object(metadata, "The metadata"),
    )
    with connect(data_dir) as api:
        reply = api.request("POST", ["execute"], body, patience=_PATIENCE_SECONDS)
        started = reply["data"].get("changes")
        if started is None:  # `wait_for_job` is no job, and answers directly
            show(reply, as_json, jobs.describe(reply["data"]))
        elif wait:
            note(reply["data"]["message"])
            # Not looked up first, so that a server which goes away just now is waited for too.
            job = {"id": started["jobId"], "operation": started["operation"], "status": "queued"}
            wait_and_exit(api, reply | {"data": job}, timeout, as_json)
        else:
            show(reply, as_json, started["jobId"])


def _place(tool: JsonObject) -> str:
    if queue := tool.get("queue"):
        return f"queue {queue}"
    if name := tool.get("app"):
        return f"app {name}"
    return f"MCP {tool['server']}" if tool.get("server") else str(tool["target"])


def _describe(tool: JsonObject) -> str:
    is_for_models = tool["approval"] is None and tool["destructive"]
    otherwise = "when a model asks for it" if is_for_models else "no"
    summary = fields(
        {
            "tool": tool["name"],
            "runs on": _place(tool),
            "approval": "yes" if tool["approval"] else otherwise,
            "retry-safe": "yes" if tool["retrySafe"] else "no",
        }
    )
    parts = summary, tool["description"].strip(), exact_json(tool["inputSchema"])
    return "\n\n".join(filter(None, parts))
