"""Which event a wait takes, whatever the order in which things commit."""

import asyncio
import contextlib

import pytest

from perdure.errors import RateLimited
from perdure.external_events import callbacks, direct, dispatch
from perdure.jobs import calls
from perdure.jobs.forks import ForkOverrides, fork_job
from perdure.jobs.kinds.base import Input
from perdure.jobs.lookup import JobRef
from perdure.jobs.specs import InputMode
from perdure.retention import delete_aged_events
from perdure.settings import Settings
from tests.harness.client import step

ASK = step("ask", "prompt_user", content="Go on?")


def wait(name, *after, key="paid", **more):
    return step(name, "wait_for_event", after, key=key, **more)


async def answer(world, job):
    await world.core.requests(job).send_input("Yes", [], InputMode.QUEUE)


@contextlib.contextmanager
def nobody_notified(world):
    """As when a sender's process dies just after its commit."""

    async def nothing(*_, **__):
        pass

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(world.events, "_notify_some", nothing)
        yield


async def age(world, interval):
    """Moves all that has happened into the past."""
    for table, columns in {
        "jobs": ["created_at", "due_at"],
        "calls": ["started_at", "due_at"],
        "sent_events": ["sent_at"],
        "event_cursors": ["sent_at"],
    }.items():
        moved = ", ".join(f"{it} = {it} - interval '{interval}'" for it in columns)
        await world.sql(f"UPDATE {table} SET {moved}")


async def test_an_early_event_is_kept_and_one_from_before_the_job_is_not_taken(world):
    await world.send("paid", "last night")
    job = await world.plan(ASK, wait("first", "ask"), wait("second", "first"))
    await world.send("shipped", "another key")
    await world.send("paid", "today")

    await answer(world, job)

    assert await world.outputs(job) == {"ask": {"content": "Yes"}, "first": {"data": "today"}}


async def test_every_waiting_job_gets_it_and_a_sender_serves_only_the_first_few(world):
    jobs = [await world.plan(wait("wait")) for _ in range(2 * dispatch.JOBS_AT_ONCE + 1)]

    await world.send("paid", 7)

    done = await world.sql("SELECT count(*) FROM jobs WHERE state = 'completed'")
    assert done == [dispatch.JOBS_AT_ONCE]
    assert [await world.outputs(job) for job in jobs] == [{"wait": {"data": 7}}] * len(jobs)


@pytest.mark.parametrize("early", [0, 30, 50])
async def test_each_wait_of_one_key_takes_another_event_in_order(world, early):
    job = await world.plan(ASK, *(wait(f"w{n}", "ask") for n in range(50)))
    for n in range(early):
        await world.send("paid", n)
    await answer(world, job)
    for n in range(early, 50):
        await world.send("paid", n)

    outputs = await world.outputs(job)

    assert [outputs[f"w{n}"]["data"] for n in range(50)] == list(range(50))


async def test_a_loops_items_all_wait_and_take_one_keys_events_in_order(world):
    loop = {"id": "each", "for_each": [0] * 45, "concurrency": 2}
    job = await world.plan(loop | {"tool": "wait_for_event", "input": {"key": "paid"}})
    assert await world.sql("SELECT count(*) FROM calls WHERE waiting_for = 'event'") == [45]

    with nobody_notified(world):
        for n in range(45):
            await world.send("paid", n)

    assert (await world.outputs(job))["each"]["results"] == [{"data": n} for n in range(45)]


async def test_an_event_loads_a_bounded_number_of_its_jobs_waits(world):
    await world.plan(*(wait(f"w{n}") for n in range(300)))
    loaded = []
    world.store.hooks.after_commit.append(
        lambda every: loaded.extend(len(it.calls) for it in every)
    )

    await world.send("paid")
    await world.settle()

    assert 0 < max(loaded) < 100


async def test_events_sent_at_once_are_each_taken_once(world):
    job = await world.plan(*(wait(f"w{n}") for n in range(12)))

    await asyncio.gather(*(world.send("paid", n % 12, id=str(n % 12)) for n in range(24)))

    assert sorted(it["data"] for it in (await world.outputs(job)).values()) == list(range(12))
    assert await world.sql("SELECT count(*) FROM sent_events") == [12]


async def test_an_event_that_commits_while_a_wait_is_starting_is_not_missed(world):
    job = await world.plan(ASK, wait("wait", "ask"))

    async def send_before_the_commit(_):
        world.store.hooks.before_commit.remove(send_before_the_commit)
        await world.send("paid", "just in time")

    world.store.hooks.before_commit.append(send_before_the_commit)
    async with world.store.change(JobRef(job.id)) as change:
        await change.kind.take_input(change, Input({"content": "Yes"}, InputMode.QUEUE))

    assert (await world.outputs(job))["wait"] == {"data": "just in time"}


async def test_an_event_goes_to_the_next_wait_if_the_one_that_was_nudged_is_cancelled(world):
    job = await world.plan(wait("first"), wait("second"))
    with nobody_notified(world):
        receipt = await world.send("paid", 1)
    assert await world.events._nudge_next_jobs(receipt.event_id) == [job.id]

    async with world.store.change(JobRef(job.id)) as change:
        calls.cancel(change, change.open_calls()[0], "No longer needed.")

    assert await world.outputs(job) == {"second": {"data": 1}}


async def test_an_event_stored_before_the_timeout_wins_though_nobody_was_notified(world):
    steps = [wait(f"w{n}") for n in range(25)]
    job = await world.plan(*steps, wait("last", timeout_seconds=60))
    with nobody_notified(world):
        for n in range(26):
            await world.send("paid", n)
    await age(world, "1 hour")

    await world.look_at(job)

    assert (await world.core.read(job)).calls[-1].record.output == {"data": 25}


async def test_an_event_after_the_timeout_is_left_for_the_next_wait(world):
    job = await world.plan(wait("brief", timeout_seconds=60), wait("again", "brief"))
    await age(world, "1 hour")

    await world.send("paid", "late")

    assert await world.outputs(job) == {"brief": {"timed_out": True}, "again": {"data": "late"}}


async def test_a_retried_wait_takes_what_came_while_it_was_stopped_and_a_fork_waits_anew(world):
    core, job = world.core, await world.plan(wait("first"), wait("second", "first"))
    await world.send("paid", 1)
    await core.requests(job).stop()
    await world.send("paid", 2)

    await answer(world, job)
    drafter = core.services.drafter
    fork = await fork_job(core.store, drafter, core.caller, job.id, "second", ForkOverrides())
    assert await world.outputs(fork) == {"first": {"data": 1}}
    await world.send("paid", 3)

    assert (await world.outputs(job))["second"] == {"data": 2}
    assert (await world.outputs(fork))["second"] == {"data": 3}


async def test_callbacks_and_events_are_taken_in_order_and_untaken_callbacks_are_bounded(
    world, monkeypatch
):
    monkeypatch.setattr(direct, "MAX_UNTAKEN", 2)
    waits = [wait(name, "ask") for name in "abcd"]
    job = await world.plan(step("url", "callback_url", key="paid"), ASK, *waits)
    token = (await world.outputs(job))["url"]["url"].rpartition("/")[2]
    callback = await callbacks.find_callback(world.core.database, token)
    await callbacks.receive(world.store, callback, 1, None)
    await world.send("paid", 2)
    await callbacks.receive(world.store, callback, 3, None)
    with pytest.raises(RateLimited, match="2 events of this key"):
        await callbacks.receive(world.store, callback, "too many", None)

    await answer(world, job)
    await callbacks.receive(world.store, callback, 4, None)

    outputs = await world.outputs(job)
    assert [outputs[name]["data"] for name in "abcd"] == [1, 2, 3, 4]


async def test_an_old_event_is_deleted_unless_an_older_tree_is_unfinished(world):
    async def kept():
        await delete_aged_events(world.core.database, Settings.model_construct())
        return await world.sql("SELECT data #>> '{}' FROM sent_events ORDER BY sent_at")

    await world.send("paid", "before the job")
    job = await world.plan(ASK)
    await world.send("paid", "after it")
    await age(world, "8 days")
    await world.send("paid", "recent")

    assert await kept() == ["after it", "recent"]
    await answer(world, job)
    assert await kept() == ["recent"]
