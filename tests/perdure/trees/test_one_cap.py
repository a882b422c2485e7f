"""A tree has one cap and one total."""

import pytest

from tests.harness.client import expect, step
from tests.stand_ins.provider import Gate, Say, UseTool

USUAL_CALL = 0.0004


def greedy(request):
    return Say("On and on", output_tokens=request.body["max_tokens"], finish="length")


def asks(script, count):
    return [step(f"s{n}", "run_job", message=script.message()) for n in range(count)]


def set_cap(root, dollars):
    expect(root.api.patch(f"/v1/jobs/{root.id}", json={"limits": {"maxCostUsd": dollars}}))


def test_thirty_children_started_at_once_never_spend_past_the_roots_cap(trees, provider, queue):
    script = provider.script(then=greedy)
    root = trees.api.plan(*asks(script, 30), max_cost_usd=0.6)
    held = root.settled().job
    billed = sum(100 * 2 + request.body["max_tokens"] * 10 for request in script.requests) / 1e6

    assert (held["waiting_for"], held["hold"]["cause"]) == ("budget", "max_cost_usd")
    assert 0.55 < billed <= 0.6
    assert held["total_cost"] == pytest.approx(billed)

    script.add(*[Say("Short.")] * 30)
    set_cap(root, 10)
    detail = root.settled()
    assert (detail.job["state"], len(script.requests)) == ("completed", 30)
    assert detail.job["total_cost"] == pytest.approx(sum(it["cost"] for it in detail["calls"]))
    assert detail.job["total_cost"] == pytest.approx(
        queue.get("usage/summary")["totals"]["cost_usd"]
    )


def test_an_approval_of_the_root_lets_one_call_of_the_tree_through(trees, provider, queue):
    script = provider.script(then=Say("Yes."))
    root = trees.over(*asks(script, 3), max_cost_usd=0)
    assert root.settled().job["waiting_for"] == "budget"
    child = trees.below(root)
    assert child.settled().job["hold"]["held_by"] == root.id
    assert f"its ancestor {root.id}" in queue.act(child.id, "approve").text

    expect(queue.act(root.id, "approve"))
    root.until(lambda it: it.job["total_cost"] == USUAL_CALL and it.job["hold"])
    for job in trees.children(child):
        job.settled()
    assert len(script.requests) == 1


def test_a_childs_own_cap_is_decided_on_the_child_and_does_not_waive_the_roots(
    trees, provider, queue
):
    script = provider.script(Say("Yes."))
    root = trees.api.plan(step("a", "run_job", message=script.message(), max_cost_usd=0))
    (ask,) = root.settled().job["blocked_by"]
    assert (ask["job_id"], ask["waiting_for"]) == (trees.below(root).id, "budget")

    set_cap(root, 0)
    expect(queue.act(ask["job_id"], "approve"))
    assert (root.settled().job["waiting_for"], script.requests) == ("budget", [])


def test_a_budget_per_job_counts_the_whole_tree(trees, provider, queue):
    expect(queue.post("budgets", scope="global", per_job_usd=0.2))
    root = trees.api.plan(*asks(provider.script(then=greedy), 3))
    held = root.settled().job

    assert (held["hold"]["cause"], 0.16 < held["total_cost"] <= 0.2) == ("budget", True)


def test_a_cost_counts_in_every_ancestor_as_it_is_spent(trees, provider):
    gate = Gate()
    script = provider.script(Say(UseTool("echo", {"text": "Hi"})), Say(gate, "Done."))
    root = trees.over(*asks(script, 1))
    for job in (root, trees.below(root)):
        assert job.until(lambda it: it.job["total_cost"] == USUAL_CALL).job["status"] == "running"
    gate.open()
    assert root.settled().job["total_cost"] == 2 * USUAL_CALL


def test_a_queue_tools_job_gets_the_context_and_counts_once(trees, queue):
    root, crm = trees.over(step("a", "crm_update"), context={"user": 7}), queue.other("crm")
    crm.ack(fetched := crm.fetch(), usage={"cost_usd": 0.25})

    assert fetched["context"] == {"user": 7}
    assert root.settled().job["total_cost"] == trees.below(root).get().job["total_cost"] == 0.25


def test_a_model_with_no_price_makes_the_trees_total_unknown(trees, provider):
    script = provider.script(Say("Yes."))
    root = trees.api.plan(step("a", "run_job", message=script.message(), agent_id="vllm"))

    assert root.settled().outcome == ("waiting", "completed")
    assert root.get().job["total_cost"] is None


def test_a_childs_continuation_answers_the_call_and_counts_once(trees, provider, queue):
    script = provider.script(
        Say(UseTool("echo", {"text": "Hi"}), input_tokens=6000),
        then=lambda _: Say(script.message()),
    )
    root = trees.api.plan(step("a", "run_job", message=script.message(), agent_id="forgetful"))
    detail, continued = root.settled(), trees.below(root).get().job["continued_in"]

    assert detail.steps["a"]["output"]["job_id"] == continued
    spent = queue.get("usage/summary")["totals"]["cost_usd"]
    assert detail.job["total_cost"] == detail.steps["a"]["cost"] == spent == 0.013


def test_a_parents_continuation_keeps_what_its_children_spent_against_the_cap(trees, provider):
    child = provider.script(Say("Yes.", output_tokens=9_980))
    asked = UseTool("delegate", {"agent": "boss", "message": child.message()})
    root = trees.api.ask(provider.script(Say(asked), Say("Done.")), agent_id="boss")
    assert root.settled().job["total_cost"] == 0.1008

    set_cap(root, 0.1)
    continued = trees.api.job(expect(root.post("continue"))["child_job_id"]).settled().job
    assert "$0.1008 of $0.1" in continued["hold"]["reason"]
    assert continued["total_cost"] == 0
