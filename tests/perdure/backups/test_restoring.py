"""A server with open jobs is backed up, runs on, is lost, and comes back from the archive."""

import shutil
import stat
import zipfile
from types import SimpleNamespace

import psycopg
import pytest

from perdure.backups import dumps
from perdure.backups.restoring import restore
from perdure.backups.saving import save
from perdure.errors import CannotStart, Conflict, Unavailable
from perdure.settings import Settings
from perdure.stack.folder import DataFolder
from tests.harness import configuration
from tests.harness.client import expect, step
from tests.harness.people import People
from tests.harness.probe import Probe
from tests.harness.processes import run_perdure
from tests.harness.queue import Queue
from tests.harness.tasks import Tasks, open_stream
from tests.harness.temporal import Operator
from tests.harness.waiting import eventually
from tests.perdure.database.scratch import scratch_database
from tests.stand_ins.provider import Say, UseTool

PICTURE = b"\x89PNG\r\n" + bytes(range(256))
AWKWARD = "ü 🙂\n\\.\nCOPY jobs FROM stdin;\n\\restrict x\r\t"


def upload(person, content):
    signed = expect(person.post("/v1/uploads/presign", json={"filename": "cat.png"}))
    expect(person.put(signed["uploadUrl"], content=content))
    return signed["fileUrl"]


def settings(**given):
    return Settings.model_construct(**given)


def count_tables(url):
    with psycopg.connect(url) as connection:
        return connection.execute("SELECT FROM pg_tables WHERE schemaname = 'public'").rowcount


def leave_half_done(it, folder):
    """A loop with one item done, a tree with one child done, and a wait with an event to come."""
    it.items, it.in_child = Probe(folder, held=False), Probe(folder, held=False)

    def work(probe):
        return [
            step("ask", "prompt_user", content="Go?"),
            step("do", "effect", ["ask"], **probe.input),
        ]

    it.loop = it.ada.plan({"id": "each", "for_each": [1, 2], "calls": work(it.items)})
    it.loop.send("Yes").call_when(step_id="each[0].do", status="completed")
    template = it.ada.plan(*work(it.in_child), schedule={"trigger": "webhook"})
    it.tree = it.ada.plan(
        step("each", "run_job", template_id=template.id) | {"for_each": [1, 2]}, max_cost_usd=1
    )
    asks = it.tree.until(lambda detail: len(detail.job["blocked_by"]) == 2).job["blocked_by"]
    first, it.open_child = (it.ada.job(ask["job_id"]) for ask in asks)
    first.send("Yes")
    it.tree.call_when("run_job", status="completed")
    it.listener = it.ada.plan(
        step("hook", "callback_url", key="called"),
        step("first", "wait_for_event", key="paid"),
        step("called", "wait_for_event", ["first"], key="called"),
        step("rest", "wait_for_event", ["called"], key="paid") | {"for_each": [1, 2]},
    )
    for data in ("taken", "early"):
        send_event(it.ada, data)
    it.listener.call_when(step_id="called", waiting_for="event")


def send_event(person, data):
    return person.post("/api/v1/events", json={"key": "paid", "id": data, "data": data})


@pytest.fixture(scope="module")
def story(tmp_path_factory, shared_provider, shared_stack):
    """The server keeps its port and its Temporal data, and loses the rest."""
    folder = tmp_path_factory.mktemp("backups") / "a folder, 100% ü?"
    environment = configuration.environment_for(shared_provider) | {"PERDURE_SIGNUP": "open"}
    server = shared_stack.embedded_server(
        folder, config=configuration.BASIC, environment=environment
    )
    it = SimpleNamespace(server=server, file=folder / "backup.zip")
    with server, People(server) as people:
        it.key, it.ada, it.stranger = server.info.api_key, people.register(), people.stranger()
        it.picture = upload(it.ada, PICTURE)
        it.done, it.guarded = Probe(folder, held=False), Probe(folder, held=False)
        it.script = shared_provider.script(
            Say(UseTool("guarded", it.guarded.input)), then=Say("Ok")
        )
        it.conversation = it.ada.ask(it.script, title="Talk", file_urls=[it.picture])
        it.plan = it.ada.plan(
            step("a", "effect", **it.done.input),
            step("b", "contacts_search", ["a"]),
            step("c", "contacts_search", ["b"]),
            step("d", "echo", ["c"], text="The end"),
        )
        it.queue = Queue(it.ada)
        it.queued, it.task = it.queue.enqueue(AWKWARD), Tasks(it.ada).start()
        it.task.publish(data="before")
        hooked = {"calls": [step("a", "echo", text="Fired")], "schedule": {"trigger": "webhook"}}
        it.template = expect(it.ada.post("/v1/jobs", json=hooked), 201)
        leave_half_done(it, folder)
        it.conversation.call_when(waiting_for="approval")
        waiting = it.plan.call_when(waiting_for="client")

        it.backup = server.run("backup", "backup.zip")
        it.while_running = server.run("restore", "backup.zip")

        # The plan's workflow gets ahead of the backup.
        expect(it.plan.act_on(waiting, "result", output={"lost": True}))
        it.plan.call_when(step_id="c", waiting_for="client")
        ((it.last_txid,),) = server.sql("SELECT pg_current_xact_id()::text::bigint")
        server.stop()
        it.when_stopped = server.run("backup", "stopped.zip", "--no-secrets")
        it.over_data = server.run("restore", "backup.zip")

        for lost in (server.data.postgres, server.data.files):
            shutil.rmtree(lost)
        (server.data.path / "secrets.json").unlink()
        it.restore = server.run("restore", "backup.zip")
        assert it.restore.returncode == 0, it.backup.stderr + it.restore.stderr
        server.start()
        yield it
        assert "Traceback" not in server.output


def test_a_backup_is_private_and_says_what_it_holds(story):
    contents = "11 jobs, 1 upload and the generated secrets"
    assert (story.backup.stdout, story.backup.stderr) == (f"Saved {contents} to backup.zip.\n", "")
    assert story.restore.stdout.startswith(f"Restored {contents}, as of 20")
    assert stat.S_IMODE(story.file.stat().st_mode) == 0o600
    assert b"postgres_password" not in zipfile.ZipFile(story.file).read("secrets.json")


def test_open_jobs_of_every_kind_finish_and_finished_calls_do_not_run_again(story):
    for step_id in "bc":
        call = story.plan.call_when(step_id=step_id, waiting_for="client")
        expect(story.plan.act_on(call, "result", output={"found": step_id}))
    talk = story.conversation
    expect(talk.act_on(talk.call_when(waiting_for="approval"), "approve"))
    fetched = story.queue.fetch()
    story.queue.ack(fetched)
    story.task.publish(data="after")
    story.task.finish()

    assert (fetched["payload"], story.queue.state(story.queued)) == (AWKWARD, "completed")
    notes = [event["data"] for event in story.task.history() if event["type"] == "note"]
    assert notes == ["before", "after"]
    steps = story.plan.settled().steps
    assert (steps["b"]["output"], steps["d"]["output"]["content"]) == ({"found": "b"}, "The end")
    assert talk.settled().answers[-1] == "Ok"
    assert (story.done.starts, story.guarded.starts) == (1, 1)


def test_a_half_done_loop_and_tree_finish_and_repeat_nothing(story):
    for job in (story.loop, story.open_child):
        job.send("Yes")

    for job in (story.loop, story.tree):
        results = job.until(lambda it: it.job["state"] == "completed").steps["each"]["output"]
        assert (len(list(filter(None, results["results"]))), results["failures"]) == (2, [])
    assert (story.items.starts, story.in_child.starts) == (2, 2)
    assert story.tree.get().job["total_descendants"] == 2


def test_a_wait_keeps_its_callback_its_early_event_and_its_place(story):
    url = story.listener.get().steps["hook"]["output"]["url"]
    expect(story.stranger.post(url, json={"ok": True}))
    assert expect(send_event(story.ada, "early"))["duplicate"]
    expect(send_event(story.ada, "late"), 201)

    steps = story.listener.settled().steps
    assert steps["called"]["output"] == {"data": {"ok": True}}
    assert steps["rest"]["output"]["results"] == [{"data": "early"}, {"data": "late"}]


def test_keys_sign_ins_sealed_secrets_and_files_still_work(story):
    assert story.server.info.api_key == story.key
    assert story.ada.get(story.picture).content == PICTURE
    headers = {"x-webhook-secret": story.template["schedule"]["webhookSecret"]}
    fired = story.stranger.post(f"/v1/jobs/{story.template['jobId']}/trigger", headers=headers)
    child = story.ada.job(expect(fired)["childJobId"])
    assert child.settled().steps["a"]["output"]["content"] == "Fired"


def test_a_follower_from_after_the_backup_misses_nothing_that_follows_the_restore(story):
    job = story.ada.plan(step("a", "notify_user", content="Hi"))
    cursor = str((story.last_txid + 10_000) << 20)
    with open_stream(story.ada, "/api/v1/events/stream", cursor) as frames:
        assert any(job.id in str(frame.data) for frame in frames)


def test_a_running_server_and_a_database_with_data_are_refused(story):
    assert (story.while_running.returncode, story.over_data.returncode) == (1, 1)
    assert story.while_running.stderr.startswith("A server is running on")
    assert story.over_data.stderr.startswith("The database already holds data")


async def test_a_database_that_a_server_elsewhere_uses_is_refused(story, tmp_path):
    in_use = settings(database_url=story.server.info.database_url)
    with pytest.raises(Conflict, match="server or worker is connected"):
        await restore(story.file, DataFolder(tmp_path), in_use)


def test_a_stopped_stack_without_its_secrets_moves_to_external_services(story, tmp_path):
    assert story.when_stopped.stdout.startswith("Saved 11 jobs, 1 upload and no generated secrets")
    server, bucket = story.server, tmp_path / "bucket"
    operator, template = Operator(server), story.ada.job(story.template["jobId"])
    operator.wait_for_status(template, "RUNNING")
    old_run = operator.describe(template).run_id
    with scratch_database(server) as url:
        external = {"PERDURE_DATABASE_URL": url, "PERDURE_STORAGE_URL": bucket.as_uri()}
        external["PERDURE_TEMPORAL_ADDRESS"] = server.info.temporal_address
        restored = run_perdure(tmp_path, "restore", server.folder / "stopped.zip", **external)
        (file,) = bucket.glob("*/*")
        assert file.read_bytes() == PICTURE
        file.write_bytes(b"rot")
        again = run_perdure(tmp_path, "backup", "again.zip", **external)

    assert "PERDURE_SECRET_KEY that it had before" in restored.stderr
    eventually(lambda: operator.describe(template).run_id != old_run)
    assert (again.returncode, again.stdout[:24]) == (1, "Saved 11 jobs, 0 uploads")
    assert again.stderr.startswith("It lacks 1 upload")


async def test_a_restore_that_fails_late_leaves_the_database_empty_for_another_try(story, tmp_path):
    folder, taken = DataFolder(tmp_path / "data"), DataFolder(tmp_path)
    own_key = taken.secret("secret_key")
    with scratch_database(story.server) as url:
        unwritable = settings(database_url=url, storage_url=story.file.as_uri())
        with pytest.raises(Unavailable, match="storage failed"):
            await restore(story.file, folder, unwritable)
        with pytest.raises(Conflict, match="secret key of its own"):
            await restore(story.file, taken, settings(database_url=url))
        with pytest.raises(CannotStart, match="none of Perdure's tables"):
            await save(tmp_path / "no.zip", folder, settings(database_url=url), with_secrets=True)
        assert (count_tables(url), folder.stored_secret("secret_key")) == (0, None)
        assert taken.stored_secret("secret_key") == own_key

        assert (await restore(story.file, folder, settings(database_url=url))).jobs == 11


def test_the_password_is_not_on_the_command_line(tmp_path):
    (program := tmp_path / "pg_dump").write_text('#!/bin/sh\necho "$*"; echo "$PGPASSWORD"')
    program.chmod(0o700)
    url = "postgresql://ada:p%40ss@127.0.0.1/jobs?sslpassword=phrase"
    arguments, password = b"".join(dumps.dump(str(program), url, "public", "1")).splitlines()

    assert arguments.startswith(b"--dbname=user=ada dbname=jobs host=127.0.0.1 --snapshot")
    assert password == b"p@ss"
