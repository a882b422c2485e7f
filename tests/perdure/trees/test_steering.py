"""To the people who steer it, a tree is one job."""

import pytest

from tests.harness.client import expect, step
from tests.harness.people import problem
from tests.harness.queue import NO_WAIT
from tests.harness.waiting import eventually
from tests.perdure.webhooks.inbox import Inbox
from tests.stand_ins.provider import Gate, Say

QUESTION = step("q", "prompt_user", content="Go on?")


@pytest.mark.parametrize("end", ["stop", "delete"])
def test_ending_the_root_closes_every_descendants_provider_connection(trees, provider, end):
    script = provider.script(then=Say("Half", Gate()))
    asks = [step(f"s{n}", "run_job", message=script.message()) for n in range(12)]
    root = trees.over(*asks, levels=2)
    eventually(lambda: len(script.requests) == 12)
    middle = trees.below(root, 2)
    descendants = [middle, *trees.children(middle, 12)]
    expect(root.post("stop") if end == "stop" else trees.api.delete(root.path))

    assert all(request.disconnected.wait(30) for request in script.requests)
    for job in descendants:
        if end == "stop":
            assert job.settled().job["state"] == "cancelled"
        else:
            eventually(lambda job=job: trees.api.get(job.path).status_code == 404)


def test_deleting_a_finished_tree_takes_its_finished_children(trees, server):
    template = trees.template(step("say", "notify_user", content="Hi"))
    root = trees.over(step("each", "run_job", template_id=template) | {"for_each": [0] * 55})
    assert root.settled().job["total_descendants"] == 56
    expect(trees.api.delete(root.path))

    eventually(lambda: not server.sql("SELECT id FROM jobs WHERE root_id = %s", root.id))


@pytest.mark.parametrize(("end", "fate"), [("stop", "was stopped."), ("delete", "was deleted.")])
def test_ending_a_child_fails_its_parents_call(trees, end, fate):
    root = trees.over(QUESTION)
    root.settled()
    child = trees.below(root)
    expect(child.post("stop") if end == "stop" else trees.api.delete(child.path))
    detail = root.until(lambda it: it.job["state"] == "failed")

    assert detail.steps["child"]["error"] == f"The job {child.id} {fate}"
    assert detail.job["blocked_by"] == []


def test_a_hold_of_the_root_reaches_every_descendant(trees, queue, probe):
    first, second, crm = probe(held=True), probe(), queue.other("crm")
    root = trees.over(
        step("a", "effect", **first.input),
        step("b", "effect", ["a"], **second.input),
        step("c", "crm_update", name="Ada"),
        levels=2,
    )
    first.wait_for_starts()
    leaf = trees.below(root, 2)
    expect(queue.act(root.id, "hold"))
    trees.below(leaf).until(lambda it: it.job["hold"])
    leaf.until(lambda it: it.job["hold"])
    first.open()

    assert leaf.settled().job["hold"]["held_by"] == root.id
    assert (root.get().job["waiting_for"], second.starts, crm.fetch(NO_WAIT)) == ("hold", 0, None)
    expect(queue.act(root.id, "approve"))
    assert root.get().job["status"] == "running"
    crm.ack(crm.fetch())
    assert (root.settled().job["state"], second.starts) == ("completed", 1)


def test_a_descendants_approval_reaches_the_roots_stream_and_webhooks(trees, probe, server):
    effect = probe(held=True)
    with Inbox() as inbox:
        root = trees.over(step("a", "guarded", **effect.input), levels=3, webhooks=[inbox.hook()])
        *_, update, done = root.frames()
        leaf = trees.below(root, 3)
        call = leaf.get().steps["a"]
        (told,) = inbox.wait_for(1)

    inbox_sql = "SELECT id FROM jobs WHERE needs_person AND (id = %s OR root_id = %s)"
    assert server.sql(inbox_sql, root.id, root.id) == [(leaf.id,)]
    (ask,) = done.data["blocked_by"]
    assert (done.data["state"], done.data["waiting_for"]) == ("blocked", "blocked_child")
    assert (ask["job_id"], ask["call_id"], ask["input"]) == (leaf.id, call["id"], effect.input)
    assert update.data["calls"][0]["blocked_by"] == root.get().job["blocked_by"] == [ask]
    assert (told["type"], told["data"]["blockedBy"][0]["callId"]) == ("job.waiting", call["id"])

    expect(leaf.act_on(call, "approve"))
    assert (root.get().job["status"], root.get().job["blocked_by"]) == ("running", [])
    effect.open()
    assert root.settled().job["state"] == "completed"


def test_a_question_is_passed_up_while_other_calls_still_run(trees):
    root = trees.over(QUESTION, step("nap", "sleep", seconds=600))
    detail = root.until(lambda it: it.job["blocked_by"])

    assert (detail.job["status"], detail.steps["child"]["waiting_for"]) == ("running", "child")
    assert detail.job["blocked_by"][0]["input"] == {"content": "Go on?"}
    root.stop()


def test_a_child_loses_the_rights_that_its_ancestor_loses(trees, probe):
    gate, effect = probe(held=True), probe()
    steps = step("a", "effect", **gate.input), step("b", "guarded", ["a"], **effect.input)
    root = trees.over(*steps, levels=2, auto_approve=True)
    gate.wait_for_starts()
    leaf = trees.below(root, 2)
    assert leaf.get().job["auto_approve"]

    expect(trees.api.patch(f"/v1/jobs/{root.id}", json={"autoApprove": False}))
    gate.open()
    assert (root.settled().job["blocked_by"][0]["tool"], effect.starts) == ("guarded", 0)
    refused = trees.api.patch(f"/v1/jobs/{leaf.id}", json={"autoApprove": True})
    assert "no right that its ancestors lack" in problem(refused, refused.status_code)


def test_a_parent_loses_the_rights_that_whoever_answered_its_child_lacks(trees, people, probe):
    effect, template = probe(), trees.template(QUESTION)
    root = trees.api.plan(
        step("child", "run_job", template_id=template),
        step("b", "guarded", ["child"], **effect.input),
        auto_approve=True,
    )
    root.settled()
    child = trees.below(root)
    assert not child.get().job["auto_approve"]  # its template has no such right

    people.key_of(trees.api, "jobs:read", "jobs:write").job(child.id).send("Yes")
    assert (root.settled().job["waiting_for"], effect.starts) == ("approval", 0)


def test_a_resumed_child_asks_anew_for_an_approval_that_it_has_used(trees, queue):
    root, refunds = trees.over(step("a", "refund")), queue.other("refunds")
    root.settled()
    child = trees.below(root)
    expect(child.act_on(child.get().steps["a"], "approve"))
    refunds.fail(refunds.fetch())
    assert root.settled().job["state"] == "failed"

    assert root.send("Again").settled().job["blocked_by"][0]["waiting_for"] == "approval"


def test_a_child_that_a_person_has_reopened_is_stopped_with_its_root(trees, provider):
    script = provider.script(Say("Yes."), Say("Half", Gate()))
    root = trees.api.plan(step("a", "run_job", message=script.message()), QUESTION)
    root.until(lambda it: it.statuses["a"] == "completed")
    child = trees.below(root).send("And then?")
    child.call_when(partial="Half")
    root.stop()

    assert child.settled().job["state"] == "cancelled"
