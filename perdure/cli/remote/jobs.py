"""`perdure job`."""

from contextlib import suppress
from typing import Annotated, Literal

import typer

from perdure.cli.options import DEFAULT_DATA_DIR, DataDir
from perdure.cli.remote.completion import job_ids
from perdure.cli.remote.output import age, fields, note, show, table
from perdure.cli.remote.verbs import AsJson, Verbs, connect
from perdure.cli.remote.waiting import DEFAULT_TIMEOUT, Timeout, look, wait_and_exit
from perdure.cli.terminal.operations import elapsed, percentage, standing
from perdure.cli.terminal.printable import exact_json, one_line
from perdure.documents import JsonObject, dump_json
from perdure.errors import PerdureError
from perdure.jobs.states import CallStatus

app = Verbs("Jobs")
verbs = app.noun("job", "List, inspect, wait for and cancel jobs of every kind.")

JobId = Annotated[str, typer.Argument(metavar="JOB", help="The job's id.", autocompletion=job_ids)]
Status = Literal["queued", "running", "completed", "failed", "cancelled"]


@verbs.verb("list")
def list_all(
    status: Annotated[Status | None, typer.Option(help="Only the jobs with this status.")] = None,
    limit: Annotated[int, typer.Option(min=1, help="The most to show.")] = 100,
    offset: Annotated[int, typer.Option(min=0, help="Skip this many of the newest.")] = 0,
    as_json: AsJson = False,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """List jobs, the newest first."""
    with connect(data_dir) as api:
        reply = api.get("jobs", status=status, limit=limit, offset=offset)
    headings = ["job", "operation", "status", "progress", "age", "title"]
    empty = f"No job is {status}." if status else "There are no jobs."
    show(reply, as_json, table(headings, map(_row, reply["data"]), empty=empty))
    if len(reply["data"]) == limit:
        note(f"There may be older ones: give --offset {offset + limit}.")


@verbs.verb()
def status(job_id: JobId, as_json: AsJson = False, data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """Show a job as it is now, with what it waits for and its children."""
    from perdure.cli.remote import inspection

    with connect(data_dir) as api:
        reply = api.get("jobs", job_id)
    paragraphs = [describe(reply["data"])]
    if not as_json and reply["data"]["kind"] not in ("queued", "task"):
        # The Jobs API may have been retired, which leaves the summary.
        with inspection.connect(data_dir) as client, suppress(PerdureError):
            paragraphs += inspection.waits_and_children(client, job_id)
    show(reply, as_json, "\n\n".join(paragraphs))


@verbs.verb()
def tree(
    job_id: JobId,
    limit: Annotated[int, typer.Option(min=1, max=999, help="The most jobs to show.")] = 100,
    as_json: AsJson = False,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Show a job's children and theirs, each with its state and cost."""
    from perdure.cli.remote import inspection

    with inspection.connect(data_dir) as client:
        reply, text = inspection.tree_of(client, job_id, limit)
    show(reply, as_json, text)


@verbs.verb()
def calls(
    job_id: JobId,
    loop: Annotated[
        str | None, typer.Option(metavar="STEP", help="Only the items of this for_each step.")
    ] = None,
    status: Annotated[CallStatus | None, typer.Option(help="Only those with this status.")] = None,
    limit: Annotated[int, typer.Option(min=1, max=1_000, help="The most to show.")] = 100,
    offset: Annotated[int, typer.Option(min=0, help="Skip this many of the first.")] = 0,
    as_json: AsJson = False,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """List a job's calls, the oldest first."""
    from perdure.cli.remote import inspection

    with inspection.connect(data_dir) as client:
        reply = client.read_calls(job_id, loop_id=loop, status=status, limit=limit, offset=offset)
    show(reply, as_json, inspection.calls_table(reply["calls"]))
    if reply["has_more"]:
        note(f"There are more: give --offset {offset + limit}.")


@verbs.verb()
def wait(
    job_id: JobId,
    timeout: Timeout = DEFAULT_TIMEOUT,
    as_json: AsJson = False,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Wait for a job's result. Exits 4 on a timeout, and 5 if it failed or was cancelled."""
    with connect(data_dir) as api:
        wait_and_exit(api, look(api, job_id), timeout, as_json)


@verbs.verb()
def cancel(job_id: JobId, as_json: AsJson = False, data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """Cancel a job that has not ended."""
    with connect(data_dir) as api:
        reply = api.post("jobs", job_id, "cancel")
    is_pending = reply["status"] == "cancelling"
    told = " Its worker is told at its next heartbeat." if is_pending else ""
    show(reply, as_json, f"Cancelled {job_id}.{told}")


@verbs.verb()
def request(
    job_id: JobId,
    call: Annotated[
        str | None,
        typer.Argument(help="A model call's id, or a step's.", show_default="the last one sent"),
    ] = None,
    as_json: AsJson = False,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Show what a model was sent: instructions, messages, tools and settings."""
    from perdure.cli.remote import model_requests

    reply = model_requests.fetch(data_dir, job_id, call)
    show(reply, as_json, model_requests.describe(reply))


def describe(job: JsonObject) -> str:
    summary = fields(
        {
            "job": job["id"],
            "title": job["title"],
            "operation": job["operation"],
            "status": standing(job),
            "progress": " ".join(filter(None, [percentage(job), job.get("progressMessage")])),
            "started": job["startedAt"],
            "elapsed": elapsed(job),
            "depends on": " ".join(job["dependsOn"] or ()),
            "metadata": dump_json(job["metadata"]) if job["metadata"] else None,
            "error": job["error"],
        }
    )
    return summary if job["result"] is None else f"{summary}\n\n{exact_json(job['result'])}"


def _row(job: JsonObject) -> list[object]:
    return [
        job["id"],
        job["operation"],
        standing(job),
        percentage(job),
        age(job["startedAt"]),
        one_line(job["title"]),
    ]
