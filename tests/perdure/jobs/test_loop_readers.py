"""What reads a plan's calls stays right, and small, when the plan has a loop."""

from perdure.events.log import read_events
from perdure.events.tables import EventType
from perdure.jobs.following import CallTracker
from perdure.jobs.specs import InputMode
from perdure.telemetry.metrics import REGISTRY
from tests.harness.client import expect, step


def asking(count):
    return step("each", "prompt_user", content="Well?") | {"for_each": list(range(count))}


async def test_a_plans_calls_are_timed_and_its_skipped_ones_are_not(core):
    def timed():
        labels = {"tool": "prompt_user", "model": "", "status": "completed"}
        return REGISTRY.get_sample_value("perdure_call_duration_seconds_count", labels) or 0

    before, odd = timed(), {"when": {"$item": "", "ne": 2}}
    job = await core.create(calls=[asking(3) | odd])
    for _ in range(2):
        await core.requests(job).send_input("Yes", [], InputMode.QUEUE)

    assert timed() - before == 2


async def test_a_follower_keeps_none_of_the_items_that_only_wait(core):
    job, tracker = await core.create(calls=[asking(30)]), CallTracker(core.database)
    async with core.database.statement() as session:
        events = await read_events(session, job.id, 0)
    seen = [await tracker.apply(event) for event in events if event.type is EventType.CALL]

    assert len(seen) == 31
    assert [call.record.tool for call in tracker._open.values()] == ["for_each"]


def test_a_loop_is_its_jobs_progress_until_it_ends(api):
    job = api.plan(asking(2), step("last", "prompt_user", ["each"], content="More?"))
    seen = []
    for _ in range(3):
        shown = expect(api.get(f"/api/v1/jobs/{job.id}"))["data"]
        seen.append((shown.get("progress"), shown.get("progressMessage")))
        job.send("Yes")

    assert seen == [(0, "0 of 2 items"), (50, "1 of 2 items"), (None, None)]


def test_the_log_of_a_loops_approvals_is_paged(api, probe):
    job = api.plan(step("each", "guarded", **probe().input) | {"for_each": [1, 2, 3]})
    expect(api.post(f"/api/v1/jobs/{job.id}/approve"))

    for prefix, key in (("/v1", "data"), ("/api/v1", "approvals")):
        path = f"{prefix}/jobs/{job.id}/approvals"
        whole = expect(api.get(path))[key]
        assert len(whole) == 3
        assert expect(api.get(path, params={"limit": 1, "offset": 1}))[key] == whole[1:2]
