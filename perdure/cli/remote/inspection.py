"""A job's calls and descendants, which only the Jobs API gives."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from perdure.cli.client import JobsClient
from perdure.cli.remote.client import locate
from perdure.cli.remote.output import money, table
from perdure.cli.replies import Call, Job
from perdure.cli.terminal import phrases, trees
from perdure.cli.terminal.printable import one_line
from perdure.documents import JsonObject

_MOST_WAITS = 10
_MOST_DESCENDANTS = 20


@contextmanager
def connect(data_dir: Path) -> Iterator[JobsClient]:
    with closing(JobsClient(lambda: locate(data_dir))) as client:
        yield client


def tree_of(client: JobsClient, job_id: str, most: int) -> tuple[JsonObject, str]:
    """As JSON, and as text."""
    job = client.read_json(job_id)["job"]
    tree = trees.read_tree(client.read_children, job_id, most)
    return job | tree.as_json(), "\n".join([trees.describe(Job.model_validate(job)), *tree.lines()])


def calls_table(calls: list[JsonObject]) -> str:
    rows = (_row(Call.model_validate(call)) for call in calls)
    return table(["call", "step", "tool", "status", "cost", "detail"], rows, empty="No such calls.")


def waits_and_children(client: JobsClient, job_id: str) -> Iterator[str]:
    """Paragraphs for `job status`."""
    if warning := client.read(job_id).job.warning:
        yield warning
    page = client.read_calls(job_id, status="waiting", limit=_MOST_WAITS)
    if calls := [Call.model_validate(call) for call in page["calls"]]:
        waits = [f"{phrases.name(call)}  {phrases.doing(call)}" for call in calls]
        yield "\n".join([*waits, "…"] if page["has_more"] else waits)
    if lines := trees.read_tree(client.read_children, job_id, _MOST_DESCENDANTS).lines():
        yield "\n".join(["children", *lines])


def _row(call: Call) -> list[object]:
    status = "skipped" if call.skipped else "passed over" if call.passed_over else call.status
    if call.error or call.skipped:
        detail = one_line(call.error or "", 200)
    else:
        detail = phrases.summary(call) if call.status.is_finished else phrases.doing(call)
    return [call.id, call.step_id, call.function or call.tool, status, money(call.cost), detail]
