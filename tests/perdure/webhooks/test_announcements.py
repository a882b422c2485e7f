"""Jobs that are not tasks tell of each end, and of each need for a person, exactly once."""

import pytest

from tests.harness.client import expect, step
from tests.perdure.trees.conftest import Trees
from tests.perdure.webhooks.inbox import all_told
from tests.stand_ins.provider import Refuse, Say, UseTool

NOTICE = step("say", "notify_user", content="Hello")
COMPLETED, FAILED, CANCELLED = "job.completed", "job.failed", "job.cancelled"


@pytest.fixture
def api(queue):
    return queue.api


@pytest.fixture
def hooks(inbox):
    return [inbox.hook()]


@pytest.fixture
def heard(api, inbox):
    """Of a job at rest: each event's type, or for `job.waiting` what it waits for."""

    def heard(job_id):
        all_told(api, job_id)
        events = [event for event in inbox.events if event["taskId"] == job_id]
        assert all((it["type"] == "job.waiting") == ("waitingFor" in it["data"]) for it in events)
        return [event["data"].get("waitingFor", event["type"]) for event in events]

    return heard


def test_a_conversation_tells_of_each_answer_and_failure(api, provider, inbox, hooks, heard):
    script = provider.script(Say(UseTool("echo", {"text": "x"})), Say("One."), Refuse(400, "No."))
    job = api.ask(script, id="chat-1", title="Count", webhooks=hooks)
    assert job.frames()[-1].data["state"] == "completed"
    error = job.send("More").settled().job["error"]

    assert heard("chat-1") == [COMPLETED, FAILED]
    about = {"jobId": "chat-1", "kind": "conversation", "title": "Count"}
    answered, failed = inbox.data
    assert answered.pop("result")["content"] == "One."
    assert answered == about | {"status": "completed"}
    assert failed == about | {"status": "failed", "error": error}
    assert [(it["index"], it["level"]) for it in inbox.events] == [(0, "info"), (1, "error")]


def test_a_conversation_tells_of_an_approval_a_question_a_limit_and_a_stop(
    api, provider, probe, inbox, hooks, heard
):
    tool = probe()
    script = provider.script(
        Say(UseTool("guarded", tool.input)), Say(UseTool("prompt_user", {"content": "Which?"}))
    )
    script.add(*(Say(UseTool("echo", {"text": "x"})) for _ in range(2)))
    job = api.ask(script, max_turns=2, webhooks=hooks)
    guarded = job.call_when("guarded", status="waiting")
    inbox.wait_for(1)
    expect(job.act_on(guarded, "approve"))
    inbox.wait_for(2)
    job.send("Blue")
    inbox.wait_for(3)
    job.stop()
    job.post("stop")

    assert heard(job.id) == ["approval", "question", "limit", CANCELLED]
    assert inbox.data[0]["calls"] == [
        {"id": guarded["id"], "tool": "guarded", "input": tool.input, "waitingFor": "approval"}
    ]
    assert inbox.data[1]["calls"][0]["input"] == {"content": "Which?"}
    assert [event["level"] for event in inbox.events] == ["warn", "warn", "warn", "info"]


def test_a_plan_tells_of_each_need_once_and_while_other_steps_still_run(
    api, probe, inbox, hooks, heard
):
    slow = probe(held=True)
    job = api.plan(
        step("slow", "effect", **slow.input),
        step("a", "guarded", **probe().input),
        step("b", "guarded", **probe().input),
        step("ask", "prompt_user", ["slow"], content="Well?"),
        step("last", "echo", ["a", "b", "ask"], text="hi"),
        webhooks=hooks,
    )
    first, second = inbox.wait_for(1)[0]["data"]["calls"]
    expect(job.act_on(first, "approve"))
    slow.open()
    inbox.wait_for(2)
    job.send("Yes")
    expect(job.act_on(second, "approve"))
    detail = job.settled()

    assert heard(job.id) == ["approval", "question", COMPLETED]
    assert inbox.data[-1]["result"] == detail.steps["last"]["output"]


def test_a_hold_is_told_again_when_a_rejected_job_is_reopened(queue, inbox, hooks, heard):
    job = queue.api.plan(NOTICE, hold={"reason": "Check it"}, webhooks=hooks)
    expect(queue.act(job.id, "reject"))
    job.send("Again")
    expect(queue.act(job.id, "approve"))
    job.settled()

    assert heard(job.id) == ["hold", CANCELLED, "hold", COMPLETED]
    assert inbox.data[0]["reason"] == "Check it"


def test_a_job_at_its_cap_on_cost_tells_so_once(api, provider, hooks, heard):
    steps = [step(name, "llm_generate", prompt="Hi") for name in "abc"]
    chat = api.ask(provider.script(), max_cost_usd=0.000001, webhooks=hooks)
    plan = api.plan(*steps, max_cost_usd=0.000001, webhooks=hooks)

    for job in (chat, plan):
        assert job.settled().job["waiting_for"] == "budget"
        assert heard(job.id) == ["budget"]


def test_operations_tell_of_each_kind_of_end(queue, probe, inbox, hooks, heard):
    def execute(action, params, **body):
        reply = queue.post("execute", action=action, params=params, webhooks=hooks, **body)
        assert reply.is_success, reply.text
        return reply.json()["data"]["changes"]["jobId"]

    instant = execute("notify_user", {"content": "Hello"})
    assert heard(instant) == [COMPLETED]
    assert inbox.data[0]["result"] == {"content": "Hello"}

    asleep = execute("sleep", {"seconds": 600})
    dependent = execute("echo", {"text": "hi"}, dependsOn=[asleep])
    expect(queue.act(asleep, "cancel"))
    error = queue.api.job(dependent).settled().job["error"]
    assert (heard(asleep), heard(dependent)) == ([CANCELLED], [FAILED])
    assert [it["error"] for it in inbox.data if it["jobId"] == dependent] == [error]


def test_a_queued_job_tells_of_its_ends_and_not_of_its_attempts(queue, inbox, hooks, heard):
    job_id = queue.enqueue(max_retries=2, retry_backoff="none", webhooks=hooks)
    for _ in range(2):
        queue.fail(queue.fetch())
    expect(queue.act(job_id, "retry"))
    expect(queue.act(job_id, "cancel"))
    expect(queue.act(job_id, "retry"))
    fetched = queue.fetch()
    assert [queue.ack(fetched, result={"sent": True}) for _ in range(2)] == ["ok", "ignored"]

    assert heard(job_id) == [FAILED, CANCELLED, COMPLETED]
    assert (inbox.data[0]["error"], inbox.data[2]["result"]) == ("It broke.", {"sent": True})


def test_a_queued_agent_tells_of_its_hold_and_its_limit(queue, inbox, hooks, heard):
    job_id = queue.enqueue(agent={"max_iterations": 2}, webhooks=hooks)
    queue.ack(queue.fetch(), agent_status="hold", hold_reason="Sure?", hold_payload={"to": "Ada"})
    expect(queue.act(job_id, "approve"))
    queue.ack(queue.fetch(), agent_status="continue")
    queue.until(job_id, "held")

    assert heard(job_id) == ["hold", "hold"]
    assert (inbox.data[0]["reason"], inbox.data[0]["payload"]) == ("Sure?", {"to": "Ada"})
    assert inbox.data[1]["reason"] == queue.job(job_id)["hold_reason"]


def test_jobs_of_a_batch_that_expire_unseen_each_tell_so(queue, inbox, hooks, heard):
    job_ids = queue.enqueue_all([{"expire_after": "100ms", "webhooks": hooks}] * 3)["job_ids"]
    inbox.wait_for(3)

    assert [heard(job_id) for job_id in job_ids] == [[FAILED]] * 3


def test_a_templates_children_tell_and_it_does_not(api, inbox, hooks, heard):
    template = api.plan(NOTICE, schedule={"trigger": "webhook"}, webhooks=hooks)
    for _ in range(2):
        expect(api.post(f"/v1/jobs/{template.id}/runs"))
    template.stop()
    children = {event["taskId"] for event in inbox.wait_for(2)}

    assert [api.job(it).get().job["parent_job_id"] for it in children] == [template.id] * 2
    assert [heard(it) for it in (*children, template.id)] == [[COMPLETED], [COMPLETED], []]


def test_a_continued_conversation_names_its_child_which_tells_the_answer(
    api, provider, inbox, hooks, heard
):
    script = provider.script(Say(UseTool("echo", {"text": "x"}), input_tokens=6000))
    script.add(Say(script.message("So far, an echo.")), Say("Finished."))
    job = api.ask(script, agent_id="forgetful", webhooks=hooks)
    child = api.job(job.settled().job["continued_in"])
    child.settled()

    assert heard(job.id) == heard(child.id) == [COMPLETED]
    told = {data["jobId"]: data for data in inbox.data}
    assert (told[job.id]["continuedIn"], "result" in told[job.id]) == (child.id, False)
    assert told[child.id]["result"]["content"] == "Finished."


def test_continuing_on_request_does_not_repeat_the_parents_end(api, provider, inbox, hooks, heard):
    script = provider.script(Say("One."))
    script.add(Say(script.message("Summary.")), Say("Two."))
    job = api.ask(script, webhooks=hooks)
    job.settled()
    child = api.job(expect(job.post("continue"))["child_job_id"])
    child.settled()
    child.send("More").settled()

    assert (heard(job.id), heard(child.id)) == ([COMPLETED], [COMPLETED, COMPLETED])
    assert [it for it in inbox.data if it["jobId"] == child.id][-1]["result"]["content"] == "Two."


def test_a_hold_that_passes_to_a_continuation_is_told_under_the_childs_id(
    api, provider, hooks, heard
):
    job = api.ask(provider.script(), hold={}, webhooks=hooks)
    child_id = expect(job.post("continue"))["child_job_id"]

    assert (heard(job.id), heard(child_id)) == (["hold", COMPLETED], ["hold"])


def test_a_large_loops_result_is_left_for_the_receiver_to_fetch(api, inbox, hooks, heard):
    for size in (1, 100_000):
        loop = step("each", "echo", text="x" * size) | {"for_each": [1, 2, 3]}
        job = api.plan(loop, webhooks=hooks)
        job.settled()
        assert heard(job.id) == [COMPLETED]

    assert heard(Trees(api).over(loop, webhooks=hooks).settled().job["id"]) == [COMPLETED]

    small, large, of_parent = inbox.data
    assert of_parent["resultOmitted"]
    assert small["result"]["results"] == [{"content": "x"}] * 3
    assert (large["resultOmitted"], "result" in large) == (True, False)
