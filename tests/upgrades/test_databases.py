"""Every saved database opens with today's code, on an empty Temporal, and its open jobs finish.

Never rewrite that of a released version: add a migration instead.
"""

import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from types import SimpleNamespace

import psycopg
import pytest

from perdure import __version__
from perdure.jobs.states import JobKind
from perdure.vault import Vault
from tests.harness.client import expect
from tests.harness.configuration import environment_for
from tests.harness.people import People
from tests.harness.queue import Queue
from tests.harness.tasks import Tasks
from tests.harness.waiting import eventually
from tests.perdure.database.scratch import scratch_database
from tests.stand_ins.provider import Say
from tests.stand_ins.provider.script import MARKER
from tests.upgrades import saving
from tests.upgrades.releases import FIRST_KINDS

SAVED = sorted(saving.FOLDER.glob("*.sql"))
OLDEST_POSTGRES = Path("/usr/lib/postgresql/15/bin")

for_each_saved = pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)


@pytest.fixture(scope="module", params=SAVED, ids=lambda path: path.stem)
def saved(request, shared_stack, shared_server, shared_provider, tmp_path_factory):
    script = shared_provider.script(Say("Noted."))
    sql = MARKER.sub(script.marker.encode(), request.param.read_bytes())
    facts = json.loads(sql.decode().splitlines()[1].removeprefix(saving.FACTS))
    with scratch_database(shared_server) as url:
        with psycopg.connect(url) as connection:
            connection.execute(sql)
            unfinished = connection.execute("SELECT kind FROM jobs WHERE completed_at IS NULL")
            kinds = set(JobKind) if request.param.stem == __version__ else FIRST_KINDS
            assert {kind for (kind,) in unfinished} >= kinds
        environment = saving.ENVIRONMENT | environment_for(shared_provider)
        environment |= {"PERDURE_DATABASE_URL": url, "PERDURE_DATABASE_POOL_SIZE": "3"}
        server = shared_stack.server(
            tmp_path_factory.mktemp("saved"), config=saving.CONFIG, environment=environment
        )
        with server, People(server) as people:
            api = people.stranger(facts["key"])
            facts["version"] = request.param.stem
            yield SimpleNamespace(server=server, people=people, api=api, script=script, **facts)
        assert "Traceback" not in server.output, server.output


@pytest.fixture
def later(saved):
    if saved.version == "0.1.0":
        pytest.skip("The first release had no such jobs.")
    return saved


def test_this_version_has_a_saved_database_with_the_newest_schema():
    if objection := saving.why_out_of_date(__version__, saving.newest_migration()):
        pytest.fail(objection, pytrace=False)


@pytest.mark.parametrize(
    ("version", "migration", "objection"),
    [
        ("0.1.0", "0001", None),
        ("9.0.0", "0001", "Version 9.0.0 has no saved database. Run `make fixture`."),
        (
            "0.1.0",
            "0002",
            "The saved database of version 0.1.0 is at migration 0001, but the newest is 0002. "
            "That version is released, so raise it in perdure/__init__.py and run `make fixture`.",
        ),
    ],
)
def test_a_missing_or_outdated_database_is_reported_with_the_remedy(version, migration, objection):
    assert saving.why_out_of_date(version, migration) == objection


@for_each_saved
def test_it_holds_nothing_of_the_machine_that_made_it(path):
    assert saving.traces_of_a_machine(path.read_text()) == []


@for_each_saved
@pytest.mark.skipif(not OLDEST_POSTGRES.exists(), reason="Postgres 15 is not installed.")
def test_it_loads_on_the_oldest_postgres(path):
    with tempfile.TemporaryDirectory() as folder:
        user = "nobody" if os.geteuid() == 0 else None
        if user:
            shutil.chown(folder, user)

        def run(program, *arguments, sql=""):
            command = [OLDEST_POSTGRES / program, *arguments]
            done = subprocess.run(
                command, input=sql, user=user, cwd=folder, capture_output=True, text=True
            )
            assert done.returncode == 0, done.stderr
            return done.stdout

        run("initdb", "--no-sync", "--encoding=UTF8", "--locale=C", "data")
        sql = f"{path.read_text()}SELECT title FROM jobs WHERE public_id = 'conversation';"
        assert "Take a note" in run(
            "postgres", "--single", "-j", "-D", "data", "--exit_on_error=on", "postgres", sql=sql
        )


def test_people_keep_their_passwords_and_roles(saved):
    owner, viewer = saved.people.log_in(saving.OWNER), saved.people.log_in(saving.VIEWER)
    scene, note = f"/v1/scenes/{saved.scene}", {"type": "note", "name": "New"}

    assert expect(viewer.get(scene))["name"] == "Workspace"
    assert viewer.post(f"{scene}/assets", json=note).status_code == 403
    assert owner.post(f"{scene}/assets", json=note).status_code == 201


def test_an_assets_secret_survives_a_change_beside_it(saved):
    path = f"/v1/scenes/{saved.scene}/assets/{saved.asset}"
    assert expect(saved.api.get(path))["fields"] == {"user": "ada"}
    expect(saved.api.patch(path, json={"fields": {"token": "new"}}))

    ((sealed,),) = saved.server.sql("SELECT sealed FROM assets WHERE id = %s", saved.asset)
    secrets = Vault([saving.ENVIRONMENT["PERDURE_SECRET_KEY"]]).unseal(saved.asset, sealed)
    assert secrets == {"password": "sealed-value", "token": "new"}


def test_every_job_and_the_scenes_history_can_be_read(saved):
    for job_id, kind in saved.server.sql("SELECT public_id, kind FROM jobs"):
        assert saved.api.job(job_id).get().job["kind"] == kind
    commits = expect(saved.api.get(f"/v1/scenes/{saved.scene}/commits"))["data"]

    assert commits[-1]["message"] == "Add account 'Account'"


def test_the_budget_stands_and_what_was_spent_is_remembered(saved):
    (budget,) = Queue(saved.api).get("budgets")

    assert (budget["scope"], budget["limits"]["daily_usd"]) == ("global", 100)
    assert saved.api.job(saved.queued["completed"]).get().job["total_cost"] == 1.5


def test_the_conversation_goes_on_from_its_approval(saved, provider):
    job = saved.api.job("conversation")
    expect(job.act_on(job.get().call("create_asset", status="waiting"), "approve"))

    assert job.settled().answers == ["Noted."]
    assert job.get().call("create_asset")["output"]["name"] == "Approved"
    assert len(saved.script.requests) == 1


def test_the_plan_wakes_and_repeats_no_step(saved):
    job = saved.api.job("plan")
    job.call_when("sleep", status="completed")
    done = job.send("Green").until(lambda it: it.job["state"] == "completed")

    assert done.answers == ["Begun.", "Which colour?", "Green"]
    assert job.frames(0)[-1].data["state"] == "completed"


def test_the_loop_goes_on_from_its_open_items(later):
    job = later.api.job("loop").send("Yes")
    expect(job.act_on(job.get().call(waiting_for="client"), "result", output={"ok": True}))
    done = job.until(lambda it: it.job["state"] == "completed")

    assert done.answers == ["one", "two", "Go on?", "three", "four"]
    results = done.steps["each"]["output"]["results"]
    assert (results[1]["ask"], results[2]["try"]) == ({"content": "Yes"}, {"ok": True})


def test_the_tree_goes_on_from_its_childs_question_and_keeps_its_total(later):
    root = later.api.job("tree")
    (ask,) = root.get().job["blocked_by"]
    later.api.job(ask["job_id"]).send("Because.")
    done = root.until(lambda it: it.job["state"] == "completed")

    assert ask["input"] == {"content": "Why?"}
    assert [it["output"]["content"] for it in done.steps.values()] == ["Paris.", "Because."]
    assert (done.job["total_descendants"], done.job["total_cost"]) == (2, 0.0004)


def test_the_waits_take_their_callback_and_their_early_event_or_time_out(later):
    job = later.api.job("waits")
    expect(later.people.stranger().post(job.get().steps["hook"]["output"]["url"], json=[1]))
    steps = job.settled().steps

    outputs = [steps[name]["output"] for name in ("called", "second", "never")]
    assert outputs == [{"data": [1]}, {"data": "early"}, {"timed_out": True}]


def test_the_pipeline_goes_to_a_new_worker_with_what_its_steps_gave(later):
    job = later.api.job("pipeline").send("Yes")
    lease, report = saving.lease_pipeline(later.api)
    report({"type": "return", "result": "Closed."})

    assert lease["params"] == {"folder": "may"}
    assert {it["name"]: (it["output"], it["outcome_unknown"]) for it in lease["steps"]} == {
        "list": ({"result": ["a.pdf"]}, False),
        "ask": ({"content": "Yes"}, False),
        "pay": (None, True),
    }
    assert job.get().job["result"] == "Closed."


def test_every_queued_job_reaches_a_worker(saved):
    queue, waiting = Queue(saved.api, "mail"), dict(saved.queued)
    assert queue.job(waiting.pop("completed"))["result"] == "Sent."
    expect(queue.act(waiting["held"], "approve"))

    fetched = queue.fetch_all(len(waiting))
    assert {job["payload"]: job["job_id"] for job in fetched} == waiting
    assert {queue.ack(job) for job in fetched} == {"ok"}
    assert {queue.state(job_id) for job_id in waiting.values()} == {"completed"}


def test_the_task_adds_to_its_events(saved):
    task = Tasks(saved.api).task("task")
    task.publish(data="after")
    task.finish()

    assert [it["data"] for it in task.history() if it["type"] == "note"] == ["before", "after"]


def test_the_templates_start_their_runs(saved):
    secret = {"x-webhook-secret": saved.webhook_secret}
    expect(saved.people.stranger().post("/api/jobs/hooked/trigger", headers=secret, json={}))

    # Newest first. The times that the timetable missed since the saving are one skipped run.
    for template, statuses in {"timed": ["started", "skipped"], "hooked": ["started"]}.items():
        runs = eventually(lambda at=template: expect(saved.api.get(f"/api/jobs/{at}/runs"))["runs"])
        assert [run["status"] for run in runs] == statuses
        assert saved.api.job(runs[0]["child_job_id"]).settled().answers == ["Ran."]
