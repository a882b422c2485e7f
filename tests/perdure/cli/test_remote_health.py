"""`health` and `status`."""

import json

import pytest

from tests.harness.processes import run_perdure


def test_health_shows_that_the_api_answers(cli):
    assert json.loads(cli("health"))["status"] == cli.json("health")["data"]["status"] == "ok"


def test_status_shows_each_layer_and_what_to_do_about_the_broken_one(cli):
    done, checks = cli.run("status"), json.loads(cli.run("status --json").stdout)["data"]
    marks = {line.split()[1]: line[0] for line in done.stdout.splitlines() if line[0] != " "}

    assert list(marks) == [
        "api",
        "temporal",
        "workers",
        "database",
        "auth",
        "mcp",
        "apps",
        "models",
        "config",
    ]
    assert (done.exit_code, marks["database"], marks["mcp"]) == (2, "✓", "✗")
    assert f"→ {checks['mcp']['remediation']}" in done.stdout


def test_status_blames_the_key_when_that_is_refused(cli):
    cli.variables["PERDURE_API_KEY"] = "dk_wrong"
    done = cli.run("status --json")
    checks = json.loads(done.stdout)["data"]

    assert (done.exit_code, checks["api"]["ok"], checks["auth"]["ok"]) == (2, True, False)
    assert "PERDURE_API_KEY" in checks["auth"]["remediation"]


def test_status_blames_the_api_when_no_server_is_running(tmp_path):
    done = run_perdure(tmp_path, "status")

    assert done.returncode == 3
    assert done.stdout.startswith("✗ api       No server is running")
    assert "→ Check that `perdure serve` is running" in done.stdout


@pytest.mark.parametrize("line", ["health", "job wait job_1", "events stream"])
def test_a_server_that_is_absent_from_the_start_is_not_waited_for(tmp_path, line):
    done = run_perdure(tmp_path, *line.split())

    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (3, "", 1)
