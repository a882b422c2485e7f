"""`job`, `tools`, `execute`, `events stream`, and completing their arguments."""

import json

import pytest

from tests.harness.processes import run_perdure
from tests.harness.terminal import Command
from tests.harness.waiting import eventually

HOSTILE = "[bold]b[/nope] \x1b]0;title\x07\n\x9b2J"
SPELT_OUT = r"[bold]b[/nope] \x1b]0;title\x07 \x9b2J"


def test_an_executed_tool_is_waited_for_by_the_id_in_the_envelope(cli):
    job_id = cli.json("""execute add '{"a": 1, "b": 2}'""")["data"]["changes"]["jobId"]
    done = cli.run(f"job wait {job_id} --timeout 120")
    job = cli.json(f"job wait {job_id}")["data"]

    assert (done.exit_code, job["status"], job["result"]["total"]) == (0, "completed", 3)
    assert json.loads(done.stdout) == job["result"]
    assert done.stderr.startswith(f"Job {job_id} completed in ")
    assert done.stderr.count("\n") == 1, "A pipe gets no progress bar."
    assert cli(f"execute wait_for_job --set jobId={job_id}") == cli(f"job status {job_id}")


def test_parameters_come_from_a_file_stdin_or_set(cli, tmp_path):
    (tmp_path / "p.json").write_text('{"text": "file", "times": 1}')
    printed = [
        cli(f"execute echo @{tmp_path}/p.json --set times=2 --wait"),
        cli("execute echo - --wait", stdin='{"text": "stdin"}'),
    ]

    assert [json.loads(it)["content"] for it in printed] == ["filefile", "stdin"]


def test_a_wait_exits_4_when_the_time_is_up_and_5_when_the_job_does_not_complete(cli, queue):
    first = queue.enqueue(hold={"reason": "Why"})
    second = cli(f"""execute echo --set text=a --depends-on {first} --metadata '{{"for": 1}}'""")

    late = cli.run(f"job wait {first} --timeout 0.05 --json")
    assert (late.exit_code, json.loads(late.stdout)["data"]["stillWaiting"]) == (4, True)
    assert late.stderr == f"The time is up, and job {first} is still queued (hold).\n"

    assert cli(f"job cancel {first}") == f"Cancelled {first}."
    cancelled, failed = cli.run(f"job wait {first}"), cli.run(f"job wait {second}")
    job = cli.json(f"job status {second}")["data"]
    assert (job["dependsOn"], job["metadata"]) == ([first], {"for": 1})
    assert (cancelled.exit_code, cancelled.output) == (5, f"Job {first} was cancelled.\n")
    assert (failed.exit_code, failed.output) == (5, f"Job {second} failed: {job['error']}\n")
    assert cli.run(f"execute echo --set text=a --depends-on {first} --wait").exit_code == 5
    assert "already ended" in cli.error(f"job cancel {first}")


def test_jobs_are_listed_newest_first_and_shown_with_their_text_as_text(cli, queue):
    assert cli("job") == "There are no jobs."
    first, second = queue.enqueue(), queue.enqueue()
    queue.heartbeat(queue.fetch(), progress={"current": 1, "total": 4, "message": HOSTILE})

    assert [row[:4] for row in cli.rows("job list")] == [
        [second, queue.name, "queued", "-"],
        [first, queue.name, "running", "25%"],
    ]
    assert [job["id"] for job in cli.json("job list --status running")["data"]] == [first]
    assert cli.run("job list --limit 1").stderr == "There may be older ones: give --offset 1.\n"
    assert [row[0] for row in cli.rows("job list --offset 1")] == [first]
    assert f"progress   25% {SPELT_OUT}" in cli(f"job status {first}").splitlines()


def test_a_terminal_shows_progress_and_ctrl_c_leaves_the_job_running(cli, queue, tmp_path):
    job_id, fetched = queue.enqueue(), queue.fetch()
    with Command(tmp_path, "job", "wait", job_id, terminal=True, **cli.variables) as command:
        command.shows("━")
        queue.heartbeat(fetched, progress={"current": 3, "total": 4, "message": HOSTILE})
        command.shows("75%")
        command.shows(SPELT_OUT)
        command.interrupt()
        assert command.wait() == 130

    assert queue.state(job_id) == "active"


def test_tools_are_listed_and_one_is_shown_with_its_schema(cli, queue):
    places = {row[0]: row[1] for row in cli.rows("tools")}
    add = cli.json("tools add")["data"]

    assert [places[it] for it in ("add", "crm_find", "contacts_search")] == [
        "MCP toolbox",
        "queue crm",
        "client",
    ]
    assert add in queue.get("tools")["data"]
    assert json.loads(cli("tools add").rpartition("\n\n")[2]) == add["inputSchema"]
    assert "approval    yes" in cli("tools guarded")


def test_a_mistake_is_named_and_starts_no_job(cli, queue):
    for line, words in {
        "execute ecko": "Did you mean 'echo'?",
        "tools ecko": "Did you mean 'echo'?",
        "execute echo [1]": "The input must be a JSON object.",
        "execute echo --set text=a --metadata 3": "The metadata must be a JSON object.",
        "execute echo --set text=a --depends-on nothing": "nothing",
        "execute echo --set text=a --wait --timeout -1": "--timeout",
        "job wait nothing --timeout nan": "--timeout",
        "job wait nothing --json": "There is no job 'nothing'.",
        "job status nothing": "There is no job 'nothing'.",
        "job list --status done": "--status",
        "events stream --filter jobDone": "There is no event 'jobDone'.",
    }.items():
        assert words in cli.error(line)
    assert queue.get("jobs")["data"] == []


def test_the_event_stream_prints_what_its_filter_lets_through(cli, queue, tmp_path):
    arguments = "events", "stream", "--filter", "jobProgress", "--filter", "jobComplete,jobFailed"
    with Command(tmp_path, *arguments, **cli.variables) as command:
        command.shows("Listening")
        job_id = queue.enqueue()
        queue.ack(queue.fetch(), result="\x9b2J")
        eventually(lambda: command.output.endswith("}\n"), lambda: command.output)

    assert command.output.splitlines()[1:] == [
        "event: jobComplete",
        f'data: {{"jobId": "{job_id}", "result": "\\u009b2J"}}',
    ]


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("job ", "list status tree calls wait cancel request"),
        ("job list --status c", "completed cancelled"),
        ("job wait ", "{job_id}"),
        ("execute crm_f", "crm_find"),
        ("events stream --filter jobF", "jobFailed"),
    ],
)
def test_the_tab_key_offers_verbs_choices_jobs_and_tools(cli, queue, tmp_path, typed, offered):
    job_id = queue.enqueue()
    shell = {"COMP_WORDS": f"perdure {typed}", "COMP_CWORD": str(typed.count(" ") + 1)}
    done = run_perdure(tmp_path, _PERDURE_COMPLETE="complete_bash", **shell, **cli.variables)

    assert done.stdout.split() == offered.format(job_id=job_id).split(), done.stderr


def test_a_piped_wait_imports_neither_the_server_nor_a_progress_bar(cli, queue, tmp_path):
    arguments = "job", "wait", queue.enqueue(), "--timeout", "0.01"
    done = run_perdure(tmp_path, *arguments, PYTHONPROFILEIMPORTTIME="1", **cli.variables)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}

    assert (done.returncode, "httpx2" in loaded) == (4, True)
    assert not {"api", "fastapi", "mcp", "psycopg", "rich", "sqlalchemy", "temporalio"} & loaded
