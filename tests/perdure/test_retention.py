"""What ages, what is spared, and what a deleted job leaves behind."""

import asyncio
import secrets
from datetime import timedelta

import pytest
from sqlmodel import col

from perdure import retention
from perdure.clock import now
from perdure.jobs.lookup import JobRef
from perdure.jobs.specs import InputMode
from perdure.jobs.tables import Job
from perdure.settings import Settings
from tests.harness import configuration
from tests.harness.client import expect, step
from tests.harness.core import open_core
from tests.harness.people import People
from tests.harness.queue import Queue
from tests.harness.tables import tables_holding
from tests.harness.tasks import Tasks
from tests.harness.waiting import eventually
from tests.perdure.database.scratch import scratch_database
from tests.perdure.webhooks.inbox import PATIENT, Inbox, all_told
from tests.stand_ins.provider import Say, UseTool

NOTE = step("a", "notify_user", content="Hi")
DAYS = Settings.model_construct(retention_days=30, usage_retention_days=90)
CONFIG = f"""{configuration.BASIC}
[tools.crm_find]
target = "queue"
queue = "crm"
"""


@pytest.fixture(scope="module")
def stack(tmp_path_factory, shared_provider, shared_stack):
    environment = configuration.environment_for(shared_provider) | {
        "PERDURE_RETENTION_DAYS": "30",
        "PERDURE_SIGNUP": "open",
        "PERDURE_ALLOWED_NETWORKS": "127.0.0.1/32",
    }
    with shared_stack.server(
        tmp_path_factory.mktemp("aged"), config=CONFIG, environment=environment
    ) as server:
        yield server
        assert "Traceback" not in server.output


@pytest.fixture
def ada(stack):
    with People(stack) as people:
        yield people.register()


def age(stack, days=31, **columns):
    """Moves every row of those tables into the past."""
    for table, column in columns.items():
        stack.sql(f"UPDATE {table} SET {column} = {column} - %s", timedelta(days=days))


def delete_aged(stack, settings=DAYS):
    """As one more process, so that the test knows when a pass is over."""

    async def run():
        async with open_core(stack.info.database_url) as core:
            while await retention.delete_aged(core.store, settings):
                pass

    asyncio.run(run())


def among(stack, job_ids):
    return {it for (it,) in stack.sql("SELECT id FROM jobs WHERE id = ANY(%s)", list(job_ids))}


def new_template(ada, call):
    made = expect(
        ada.post("/v1/jobs", json={"calls": [call], "schedule": {"trigger": "webhook"}}), 201
    )
    path, secret = f"/v1/jobs/{made['jobId']}/trigger", made["schedule"]["webhookSecret"]
    return ada.job(made["jobId"]), lambda: ada.post(path, headers={"x-webhook-secret": secret})


def make_rich_jobs(ada, provider, inbox, word):
    """Ended jobs of every kind, with the word in all that they can hold. A template comes last."""
    queue, hooks, scene = Queue(ada), [inbox.hook(url=f"{inbox.url}/{word}")], ada.new_scene()
    signed = expect(ada.post("/v1/uploads/presign", json={"filename": "a.txt"}))
    expect(ada.put(signed["uploadUrl"], content=word.encode()))
    uses = [UseTool("echo", {"text": word}), UseTool("crm_find", {"name": word})]
    script = provider.script(Say(word, *uses), Say(word))
    talk = ada.ask(script, word, title=word, file_urls=[signed["fileUrl"]], webhooks=hooks)
    served = queue.other("crm").fetch()
    queue.ack(served, result=word)
    plan = ada.plan(
        step("a", "create_asset", type="note", name="Made"),
        step("b", "notify_user", content={"$item": ""}) | {"for_each": {"$param": "words"}},
        step("hook", "callback_url", key=word),
        step("waits", "wait_for_event", key=word) | {"for_each": [1, 2]},
        step("child", "run_job", message=provider.script(Say(word)).message(word)),
        id=f"plan-{word}",
        params={"words": [word]},
        context={"for": word},
        scene_id=scene.id,
    )
    expect(ada.post(plan.get().steps["hook"]["output"]["url"], json=[word]))
    expect(ada.post("/api/v1/events", json={"key": word}), 201)

    first = queue.enqueue(word, hold={"reason": word}, unique_key=word, cache={"ttl": "1h"})
    second = queue.enqueue(word, depends_on=[first], then={"queue": queue.name, "payload": word})
    expect(queue.act(first, "approve", note=word))
    for _ in range(3):
        queue.heartbeat(last := queue.fetch(), checkpoint=word, progress={"message": word})
        queue.ack(last, result=word, usage={"model": "m", "cost_usd": 1})
    expect(queue.act(first, "score", scores={word: 1}, scorer=word), 201)

    task = Tasks(ada).start(params={"about": word}, webhooks=hooks)
    task.publish(data=word)
    task.finish(result={"found": word})
    template, fire = new_template(ada, step("a", "echo", text=word))
    fired = expect(fire())
    for job in (talk, plan, ada.job(fired["childJobId"])):
        assert job.settled().job["state"] == "completed"
    for job_id in (talk.id, task.id):
        all_told(ada, job_id)
    jobs = [talk.id, served["job_id"], plan.id, first, second, last["job_id"], task.id]
    return [*jobs, fired["childJobId"]], template.id


@pytest.mark.parametrize("way", ["DELETE", "retention"])
def test_deleted_jobs_leave_only_their_ids_in_the_ledger_and_in_scene_commits(
    stack, ada, provider, way
):
    word = secrets.token_hex(8)
    with Inbox() as inbox:
        names, template = make_rich_jobs(ada, provider, inbox, word)
    job_ids = [it for (it,) in stack.sql("SELECT id FROM jobs WHERE org_id = %s", ada.org_id)]
    unsent = f'{{"job_id": "{names[0]}", "parts": ["{word}"]}}'
    stack.sql("INSERT INTO errands VALUES (%s, 'answer', %s, 1, now() + '1h')", word, unsent)
    assert tables_holding(stack, word) == {
        *("jobs", "calls", "events", "attachments", "scores", "errands", "request_parts"),
        *("job_values", "callbacks", "sent_events", "event_cursors"),
    }

    if way == "DELETE":
        for name in names:
            expect(ada.delete(ada.job(name).path))
    else:
        age(stack, jobs="completed_at")
        eventually(lambda: among(stack, job_ids) == {template})
    expect(ada.delete(ada.job(template).path))

    def left():
        return tables_holding(stack, *job_ids)

    eventually(lambda: not left() & {"jobs", "outbox", "nudges"}, left)  # children go later
    # An event for the organization is no job's, and ages by itself.
    assert stack.sql("DELETE FROM sent_events WHERE key = %s RETURNING job_id", word) == [(None,)]
    assert tables_holding(stack, word) == set()
    assert left() == {"usage", "commits"}


def test_an_old_job_is_spared_for_as_long_as_something_needs_it(stack, ada):
    queue = Queue(ada)

    def run(job_id):
        queue.ack(queue.fetch())
        return job_id

    unneeded, needed = run(queue.enqueue()), run(queue.enqueue())
    dependent = queue.other().enqueue(depends_on=[needed])
    chained = run(queue.enqueue(then={"queue": "later"}))
    member, other_member = queue.enqueue_all([{}, {"queue": "later"}], batch={})["job_ids"]
    run(member)
    caller = ada.plan(step("a", "crm_find"), step("b", "contacts_search", ["a"]))
    queue.ack(served := queue.other("crm").fetch())
    reopened = run(queue.enqueue())
    disabled = ada.create(calls=[NOTE], schedule={"trigger": "webhook"})
    disabled.stop()
    with Inbox(status=503) as inbox:
        untold = ada.plan(NOTE, webhooks=[inbox.hook(retry=PATIENT)])
        inbox.wait_for(1)
        expect(queue.act(reopened, "retry"))
        age(stack, jobs="completed_at")
        recent = ada.plan(NOTE)
        recent.settled()
        for_now = {needed, chained, member, served["job_id"], untold.id}
        for_good = {dependent, other_member, caller.id, reopened, disabled.id, recent.id}
        every = {unneeded, *for_now, *for_good}
        delete_aged(stack)
        eventually(lambda: unneeded not in among(stack, every))
        assert among(stack, every) == for_now | for_good

        inbox.status = 200
        eventually(lambda: not stack.sql("SELECT 1 FROM jobs WHERE has_untold"))
    for job_id in (dependent, caller.id, *queue.found(queue="later")):
        ada.job(job_id).stop()
    eventually(lambda: delete_aged(stack) or among(stack, every) == for_good)


def test_records_and_usage_age_by_their_own_settings(stack, ada):
    queue = Queue(ada)
    queue.enqueue_all([{}], batch={})
    queue.ack(queue.fetch(), usage={"model": "m", "cost_usd": 1})
    queue.other().enqueue_all([{}], batch={})
    queue.enqueue()
    queue.fail(queue.fetch(), usage={"model": "m", "cost_usd": 2})
    queue.post("jobs/bulk", action="cancel", job_ids=["none"], **{"async": True})
    eventually(lambda: stack.sql("SELECT 1 FROM bulk_operations WHERE finished_at IS NOT NULL"))
    ada.new_scene().add_asset()
    template, fire = new_template(ada, step("a", "contacts_search"))
    for _ in range(2):
        child = ada.job(expect(fire())["childJobId"])
        assert fire().status_code == 409  # skipped, since the child is unfinished
        expect(ada.delete(child.path))

    def counts():
        org = f"org_id = '{ada.org_id}'"
        sources = {
            "notes": f"events WHERE {org} AND job_id LIKE 'note%%'",
            "run events": f"events WHERE {org} AND type = 'run'",
            "runs": f"runs WHERE template_id = '{template.id}'",
            **{it: f"{it} WHERE {org}" for it in ("batches", "bulk_operations", "usage")},
        }
        return {name: len(stack.sql(f"SELECT 1 FROM {it}")) for name, it in sources.items()}

    before = counts()
    assert all(before.values()), before
    delete_aged(stack)
    assert counts() == before

    age(stack, events="at", runs="due_at", usage="at")
    age(stack, batches="finished_at", bulk_operations="finished_at")
    delete_aged(stack)
    after = dict.fromkeys(before, 0) | {"runs": 1, "batches": 1, "usage": 2}
    eventually(lambda: counts() == after, counts)
    assert [frame.type for frame in template.frames()] == ["sync", "done"]

    age(stack, 60, usage="at")
    delete_aged(stack)
    assert stack.sql("SELECT cost FROM usage WHERE org_id = %s", ada.org_id) == [(2,)]


async def test_processes_share_the_work_and_a_job_that_is_reopened_meanwhile_stays(
    stack, monkeypatch
):
    monkeypatch.setattr(retention, "JOBS_AT_ONCE", 3)
    at_once = Settings.model_construct(retention_days=1e-12)
    with scratch_database(stack) as url:
        async with open_core(url) as core, open_core(url) as other:
            kept = await core.create(calls=[step("a", "prompt_user", content="Which?")])
            await core.requests(kept).stop()  # so that input has a step to retry
            assert (await core.read(kept)).job.completed_at
            jobs = [await core.create(calls=[NOTE]) for _ in range(9)]
            job_ids, has_ended = [job.id for job in jobs], col(Job.completed_at) < now()
            for for_ever in (None, 1e300):
                await retention.delete_aged(
                    core.store, Settings.model_construct(retention_days=for_ever)
                )

            async with core.store.change(JobRef(kept.id)):
                assert await other.store.delete_ended([kept.id], has_ended) == 0
            await core.requests(kept).send_input("Again", [], InputMode.QUEUE)
            assert await other.store.delete_ended([kept.id], has_ended) == 0

            assert await retention.delete_aged(core.store, at_once)
            deleted = await asyncio.gather(
                *(it.store.delete_ended(job_ids, has_ended) for it in (core, other))
            )
            assert sum(deleted) == 6


def test_a_tree_ages_as_a_whole_and_leaves_nothing(stack, ada):
    template, _ = new_template(ada, NOTE)
    root = ada.plan(
        step("child", "run_job", template_id=template.id), step("q", "prompt_user", content="?")
    )
    child_id = root.until(lambda it: it.statuses["child"] == "completed").steps["child"][
        "served_by"
    ]
    tree = {root.id, child_id}
    age(stack, jobs="completed_at")
    delete_aged(stack)
    assert among(stack, tree) == tree

    root.send("Yes").settled()
    age(stack, jobs="completed_at")
    delete_aged(stack)
    eventually(lambda: not among(stack, tree))
    assert stack.sql("SELECT job_id FROM tree_totals WHERE job_id = %s", root.id) == []
