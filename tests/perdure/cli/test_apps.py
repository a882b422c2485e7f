"""`perdure serve --app`, `perdure run app.py:name`, `perdure apps` and the apps in `status`."""

import json
import re
import shlex
import sys
from pathlib import Path

import psutil
import pytest

from perdure.cli.local_app import PipelineInFile
from perdure.errors import InvalidInput
from tests.harness.client import Client, expect
from tests.harness.processes import is_gone
from tests.harness.waiting import eventually

APP = """
import os
from perdure_sdk import App, Context

app = App("shop")

def square(n: int) -> int:
    if n == 13:
        raise ValueError("Unlucky.")
    return n * n

@app.pipeline
async def squares(ctx: Context, count: int, zip: str = "") -> dict[str, object]:
    print("Squaring.")
    found = await ctx.map(
        "each", lambda ctx, n: ctx.step("it", square, n), range(count), return_exceptions=True
    )
    return {"zip": zip, "sum": sum(it for it in found if isinstance(it, int))}

@app.pipeline
async def greet(ctx: Context) -> str:
    return f"Hello, {await ctx.ask('name', 'Who?')}."

@app.pipeline
async def look_around(ctx: Context) -> dict[str, object]:
    return {"pid": os.getpid(), "cwd": os.getcwd(), "env": dict(os.environ)}
"""
CONFIG = f"""
[apps.broken]
file = "broken.py"
python = {json.dumps(sys.executable)}
env = {{ PASSED_ON = "${{STRIPE_KEY}}" }}
"""
BOOKS = {"pipelines": [{"name": "greet"}], "tools": [{"name": "pay", "description": "Pays."}]}


@pytest.fixture
def app_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "app.py").write_text(APP)
    return path


def test_a_pipeline_runs_with_typed_params_and_a_large_map_takes_few_lines(cli, app_file):
    done = cli.run("run app.py:squares --param count=120 --param zip=02134")
    told = done.stderr.splitlines()

    assert done.exit_code == 0, done.output
    assert json.loads(done.stdout) == {"zip": "02134", "sum": sum(n * n for n in range(120)) - 169}
    assert {"Squaring.", '→ each[3].it (square)  {"n":3}'} <= set(told)
    assert any(re.fullmatch(r"✓ each\[3\]\.it \(square\)  .* · 9", line) for line in told)
    assert "✗ each[13].it (square)  ValueError: Unlucky." in told
    assert "── each  119 steps completed · 1 failed" in told
    assert len(told) < 30
    assert cli.json("apps")["apps"][0]["workers"] == []


def test_a_files_only_pipeline_needs_no_name_and_its_failure_follows_its_traceback(cli, app_file):
    only = "@app.pipeline\nasync def only(ctx):\n    await ctx.step('it', square, 13)\n"
    app_file.write_text(APP.partition("@app.pipeline")[0] + only)

    done = cli.run("run app.py")

    assert (done.exit_code, done.stdout) == (1, "")
    assert 'raise ValueError("Unlucky.")' in done.stderr
    assert done.stderr.splitlines()[-1].startswith("Failed: StepFailed: The step 'it' failed")


def test_a_job_that_is_left_waiting_is_taken_up_with_its_file(cli, app_file, queue):
    expect(queue.api.put("/api/v1/apps/books", json=BOOKS))  # whose pipeline has the same name
    left = cli.run("run app.py:greet")
    hint = left.stderr.splitlines()[-1].removeprefix("To go on: perdure ")

    assert (left.exit_code, shlex.split(hint)[-3:]) == (3, ["--app", "app.py", "your answer"])
    assert cli(hint.replace("your answer", "Ada")) == "Hello, Ada."


def test_a_file_that_does_not_load_shows_its_traceback_once(cli, server, tmp_path):
    (file := tmp_path / "app.py").write_text("import no_such_module")

    done = server.run("run", f"{file}:greet", **cli.variables)

    assert done.returncode == 1
    assert done.stderr.count("ModuleNotFoundError: No module named 'no_such_module'") == 1
    assert 'app.py", line 1' in done.stderr
    assert done.stderr.endswith(f"The worker for {file} did not start.\n")


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("--pipeline gret", "The organization has no pipeline 'gret'. Did you mean 'greet'?"),
        ("--pipeline greet", "several pipelines. Name one: books.greet, diary.greet."),
        ("--pipeline books.greet -p who=me", "There is no parameter 'who'"),
        ("ap.py:greet", "There is no file ap.py."),
    ],
)
def test_a_mistake_is_named_and_starts_no_job(cli, queue, arguments, complaint):
    for name in ("books", "diary"):
        expect(queue.api.put(f"/api/v1/apps/{name}", json=BOOKS))

    with pytest.raises(InvalidInput, match=re.escape(complaint)):
        cli.run(f"run {arguments}")

    assert cli.json("job list")["data"] == []


def test_a_message_may_end_in_the_name_of_a_file(app_file):
    messages = ["Explain app.py", "Fix app.py:greet", "x" * 5_000 + " app.py", "Node.py"]

    assert [PipelineInFile.named_by(it) for it in messages] == [None] * 4
    assert PipelineInFile.named_by("app.py") == PipelineInFile(Path("app.py"), "")


def test_an_app_with_no_worker_is_listed_and_is_wrong_once_a_job_waits(cli, queue):
    def check():
        return json.loads(cli.run("status --json").stdout)["data"]["apps"]

    assert cli("apps").startswith("There are no apps.")
    expect(queue.api.put("/api/v1/apps/books", json=BOOKS))
    ((name, workers, _, pipelines, tools),) = cli.rows("apps")
    assert (name, workers, pipelines, tools) == ("books", "none", "greet", "pay")
    assert "tool pay\nPays.\n{" in cli("apps books")
    assert "Did you mean 'books'?" in cli.error("apps book")
    assert ["pay", "app books", "Pays."] in cli.rows("tools")
    assert check()["ok"]

    job = queue.api.create(pipeline="greet")

    assert (check()["ok"], check()["summary"]) == (
        False,
        "books has no live worker (jobs waiting: 1)",
    )
    assert "The app 'books' has no live worker." in cli(f"job status {job.id}")
    job.stop()


def test_a_server_supervises_its_apps_and_takes_them_along(shared_stack, tmp_path):
    (tmp_path / "app.py").write_text(APP)
    (tmp_path / "broken.py").write_text("import no_such_module")
    secrets = {"STRIPE_KEY": "sk_live_1", "ANTHROPIC_API_KEY": "sk-ant-1"}
    options = {"config": CONFIG, "environment": secrets}

    with shared_stack.server(tmp_path, "--app", "app.py", **options) as server:

        def look_around(app):
            return server.api.create(pipeline=f"{app}.look_around").settled().job["result"]

        first = look_around("shop")
        assert "Apps         broken (not up: see the log), app.py\n" in server.output
        assert "[broken] Traceback" in server.output
        assert "[broken] ModuleNotFoundError: No module named 'no_such_module'" in server.output
        assert first["cwd"] == str(tmp_path)
        usual = {"HOME", "LANG", "LC_CTYPE", "PATH", "TMPDIR", "PYTHONUNBUFFERED"}
        assert first["env"].keys() - usual == {"PERDURE_URL", "PERDURE_API_KEY"}
        with Client(server.info.url, first["env"]["PERDURE_API_KEY"]) as worker:
            assert worker.get("/api/jobs").status_code == 403

        (tmp_path / "broken.py").write_text(APP.replace('"shop"', '"mended"'))
        psutil.Process(first["pid"]).kill()
        server.wait_for_output("[app.py] The worker has ended.")
        server.wait_for_output("The app mended is taking jobs")
        eventually(lambda: server.output.count("The app shop is taking jobs") == 2)
        second, mended = look_around("shop"), look_around("mended")
        assert second["pid"] != first["pid"]
        assert mended["env"]["PASSED_ON"] == "sk_live_1"

        workers = [psutil.Process(it["pid"]) for it in (second, mended)]
        server.kill()
        eventually(lambda: all(map(is_gone, workers)))
