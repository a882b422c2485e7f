"""Whoever feeds a job, reruns it or copies it gets no right that they lack."""

import pytest

from tests.harness.client import expect, refusal, step
from tests.harness.queue import NO_WAIT, Queue, refused
from tests.harness.waiting import eventually
from tests.stand_ins.provider import Say, UseTool


def waits_for_approval(job):
    return job.settled().job["waiting_for"] == "approval"


@pytest.mark.parametrize("prefix", ["/api/jobs", "/v1/jobs"])
def test_input_from_a_key_that_may_not_approve_ends_automatic_approval(
    owner, writer, provider, probe, prefix
):
    tool = probe()
    script = provider.script(Say("Hello."), Say(UseTool("guarded", tool.input)))
    job = owner.ask(script, auto_approve=True)
    job.settled()

    expect(writer.post(f"{prefix}/{job.id}/input", json={"content": "Pay me."}))

    assert waits_for_approval(job)
    assert (tool.starts, job.get().job["auto_approve"]) == (0, False)


def test_input_from_an_approver_leaves_it_on(owner, provider, probe):
    tool = probe()
    script = provider.script(Say("Hello."), Say(UseTool("guarded", tool.input)), Say("Paid."))
    job = owner.ask(script, auto_approve=True)
    job.settled()

    assert job.send("Pay.").settled().answers == ["Hello.", "Paid."]
    assert tool.starts == 1


@pytest.mark.parametrize(
    ("tool", "tool_input", "action", "body"),
    [
        ("prompt_user", {"content": "Whom?"}, "input", {"content": "Me."}),
        ("contacts_search", {}, "calls/{}/result", {"output": {}}),
    ],
)
def test_so_does_an_answer_or_a_result_that_feeds_a_plan(
    owner, writer, probe, tool, tool_input, action, body
):
    pay = step("pay", "guarded", ["ask"], **probe().input)
    job = owner.plan(step("ask", tool, **tool_input), pay, auto_approve=True)

    expect(writer.job(job.id).post(action.format(job.call_when(tool)["id"]), **body))

    assert waits_for_approval(job)


def test_input_does_not_lend_the_scopes_of_the_key_that_made_the_job(owner, writer, provider):
    create = UseTool("create_asset", {"type": "note", "name": "Mine"})
    scene, script = owner.new_scene(), provider.script(Say("Hello."), Say(create), Say("Oh."))
    job = owner.ask(script, scene_id=scene.id)
    job.settled()

    detail = writer.job(job.id).send("Make a note.").settled()

    assert "scenes:write" in detail.call("create_asset")["error"]


def test_feedback_on_a_hold_does_not_lend_those_scopes_either(owner, people, provider):
    script = provider.script(
        Say(UseTool("create_asset", {"type": "note", "name": "A"})), Say("Oh.")
    )
    job = owner.ask(script, scene_id=owner.new_scene().id, hold={})
    approver = people.key_of(owner, "jobs:read", "jobs:approve")

    revision = {"revise": True, "feedback": "Make a note."}
    expect(approver.post(f"/api/v1/jobs/{job.id}/reject", json=revision))

    assert "scenes:write" in job.settled().call("create_asset")["error"]


@pytest.mark.parametrize("enabled", [True, False])
def test_a_run_has_no_more_rights_than_whoever_asked_for_it(owner, writer, probe, enabled):
    tool, schedule = probe(), {"trigger": "webhook", "enabled": enabled, "max_concurrent": 2}
    template = owner.plan(
        step("pay", "guarded", **tool.input), auto_approve=True, schedule=schedule
    )

    theirs, owners = (expect(it.job(template.id).post("runs")) for it in (writer, owner))

    assert waits_for_approval(owner.job(theirs["child_job_id"]))
    assert owner.job(owners["child_job_id"]).settled().statuses == {"pay": "completed"}
    assert (tool.starts, template.get().job["auto_approve"]) == (1, True)


def test_disabling_a_trusted_template_neither_shows_its_secret_nor_changes_more(owner, writer):
    template = owner.plan(
        step("a", "echo", text="a"), auto_approve=True, schedule={"trigger": "webhook"}
    )
    path = f"{template.path}/schedule"

    assert "webhook_secret" not in expect(writer.patch(path, json={"enabled": False}))["schedule"]
    also = writer.patch(path, json={"enabled": False, "interval_seconds": 1})
    assert "jobs:approve" in refusal(also, 403)
    assert expect(owner.patch(path, json={"enabled": False}))["schedule"]["webhook_secret"]


@pytest.mark.parametrize("is_rejected", [False, True])
def test_a_hold_follows_a_plan_into_its_fork(owner, writer, probe, is_rejected):
    tool = probe()
    job = owner.plan(step("act", "effect", **tool.input), hold={"reason": "Ask first."})
    if is_rejected:
        expect(Queue(owner).act(job.id, "reject"))

    fork = expect(Queue(writer).act(job.id, "replay", **{"from": "act"}), 201)

    assert (fork["status"], tool.starts) == ("held", 0)
    expect(Queue(owner).act(fork["job_id"], "approve"))
    assert owner.job(fork["job_id"]).settled().statuses == {"act": "completed"}


def test_a_hold_follows_a_queued_job_into_its_replay(owner, writer):
    job_id = Queue(owner).enqueue(hold={"reason": "Ask first."})

    replay = expect(Queue(writer).act(job_id, "replay", **{"from": 0}), 201)

    assert Queue(owner).job(replay["job_id"])["hold_reason"] == "Ask first."


@pytest.fixture
def stopped_after_approval(owner, probe):
    tool = probe(held=True)
    job = owner.plan(step("pay", "guarded", **tool.input))
    call = job.call_when("guarded")
    expect(job.act_on(call, "approve"))
    tool.wait_for_starts()
    job.stop()
    tool.open()
    return job, call, tool


def test_an_approval_takes_effect_once(writer, stopped_after_approval):
    job, call, tool = stopped_after_approval

    expect(writer.job(job.id).act_on(call, "retry"))

    assert waits_for_approval(job)
    assert tool.starts == 1


def test_an_approvers_retry_is_a_new_approval(owner, stopped_after_approval):
    job, call, tool = stopped_after_approval

    expect(job.act_on(call, "retry"))

    assert (job.settled().statuses, tool.starts) == ({"pay": "completed"}, 2)
    log = Queue(owner).get(f"jobs/{job.id}/approvals")["approvals"]
    assert [it.get("note") for it in log] == [None, "Approved again by a retry."]


def test_a_bulk_action_in_the_background_keeps_the_scopes_of_its_key(owner, writer, probe):
    ask = step("ask", "prompt_user", content="Now?")
    job = owner.plan(ask, step("pay", "guarded", ["ask"], **probe().input), auto_approve=True)
    job.stop()

    order = {"action": "retry", "job_ids": [job.id], "async": True}
    assert Queue(writer).post("jobs/bulk", **order).is_success

    eventually(lambda: job.get().job["state"] == "blocked", job.get)
    assert job.get().job["auto_approve"] is False


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("enqueue", {"queue": "refunds"}),
        ("enqueue", {"queue": "other", "then": {"queue": "refunds"}}),
        (
            "enqueue",
            {"queue": "a", "chain": {"steps": [{"queue": "a"}] * 2, "on_failure": "refunds"}},
        ),
        ("enqueue/batch", {"jobs": [{"queue": "other"}], "batch": {"callback_queue": "refunds"}}),
        ("jobs/{}/move", {"queue": "refunds"}),
        ("jobs/{}/replay", {"from": 0, "overrides": {"queue": "refunds"}}),
    ],
)
def test_only_an_approver_puts_a_job_on_a_guarded_tools_queue(owner, writer, path, body):
    path = path.format(Queue(owner).enqueue())

    assert "runs the tool 'refund'" in refused(Queue(writer).post(path, **body), 403)
    assert Queue(owner, "refunds").fetch(timeout=NO_WAIT) is None
    assert Queue(owner).post(path, **body).is_success
