import pytest

from perdure.errors import InvalidInput
from perdure.jobs import execution
from perdure.jobs.change import JobChange
from perdure.jobs.plan_format import MAX_STEPS
from perdure.jobs.references import Filler
from perdure.orchestration.contract import CallRef
from perdure.tools.definitions import ToolResult
from tests.harness.client import expect, refusal, step
from tests.stand_ins.provider import Drop, Refuse, Say


def ref(step_id, path=None):
    return {"$from": step_id} | ({"path": path} if path else {})


def test_a_step_starts_only_when_those_it_waits_for_have_completed(api, probe):
    left, right = probe(held=True), probe(held=True)
    job = api.plan(
        step("last", "echo", ["left", "right"], text="end"),
        step("left", "effect", **left.input),
        step("right", "effect", **right.input),
    )
    left.wait_for_starts()
    right.wait_for_starts()
    left.open()
    job.call_when(step_id="left", status="completed")

    assert job.get().statuses["last"] == "pending"
    right.open()
    detail = job.settled()
    assert detail.outcome == ("waiting", "completed")
    assert detail.job["agent_id"] == "direct"
    assert [call["tool"] for call in detail.calls()] == ["echo", "effect", "effect"]
    assert left.keys == [detail.steps["left"]["id"]]


def test_a_reference_passes_part_of_an_output_and_implies_waiting(api):
    detail = api.plan(
        step("twice", "add", a=ref("sum", "total"), b=ref("sum", "terms.1")),
        step("sum", "add", a=1, b=2),
        step("text", "echo", text='{"$from": "sum"} ${sum}'),
        {"id": "whole", "tool": "notify_user", "input": ref("text")},
    ).settled()

    assert detail.steps["twice"]["input"] == {"a": 3, "b": 2}
    assert detail.steps["twice"]["waits_for"] == ["sum"]
    assert detail.answers == ['{"$from": "sum"} ${sum}']


@pytest.mark.parametrize(
    ("reference", "complaint"),
    [
        (ref("sum", "totl"), "has nothing at 'totl'. Did you mean 'total'?"),
        (ref("sum", "terms.2"), "has nothing at 'terms.2'"),
        (ref("sum", "terms.-1"), "has nothing at 'terms.-1'"),
        (ref("sum", "total"), "input.text: 3 is not of type 'string'"),
    ],
)
def test_a_reference_that_leads_nowhere_useful_fails_its_step(api, reference, complaint):
    detail = api.plan(step("sum", "add", a=1, b=2), step("use", "echo", text=reference)).settled()

    assert detail.outcome == ("failed", "failed")
    assert complaint in detail.steps["use"]["error"]
    assert detail.steps["use"]["attempt"] == 0


def test_references_cannot_multiply_an_output_without_bound(api):
    detail = api.plan(
        step("big", "echo", text="x", times=500_000),
        step("use", "llm_generate", prompt="Hi", context=[ref("big")] * 10_000),
    ).settled()

    assert "come to more than 32,000,000 characters" in detail.steps["use"]["error"]


def test_steps_that_start_together_share_one_allowance_for_references():
    filler, outputs = Filler(), {"big": {"content": "x" * 15_000_000}}

    for _ in range(2):
        assert filler.fill(ref("big"), outputs) == outputs["big"]
    with pytest.raises(InvalidInput, match="the steps that start with it"):
        filler.fill(ref("big"), outputs)


async def test_a_cascade_down_a_long_chain_takes_few_queries(core, monkeypatch):
    chain = [step(f"s{n}", "prompt_user", [f"s{n - 1}"][:n], content="?") for n in range(200)]
    chain[0] = step("s0", "http_request", url="never fetched")
    job = await core.create(calls=chain)
    head = (await core.read(job)).calls[0].record
    claim = await core.claim(CallRef(job_id=job.id, call_id=head.id))
    queries = []
    monkeypatch.setattr(
        JobChange, "load", lambda *given, load=JobChange.load: queries.append(1) or load(*given)
    )

    assert (
        await execution.settle(core.store, claim, ToolResult(error="No."), "")
    ).state == "failed"
    assert len(queries) <= 5
    assert [call.record.status for call in (await core.read(job)).calls[1:]] == ["cancelled"] * 199


def test_input_after_a_stop_does_not_repeat_an_effect_that_had_begun(api, probe):
    unsafe, safe = probe(held=True), probe(held=True)
    job = api.plan(step("unsafe", "effect", **unsafe.input), step("safe", "lookup", **safe.input))
    unsafe.wait_for_starts()
    safe.wait_for_starts()
    job.stop()
    safe.open()

    detail = job.send("What happened?").settled()
    assert detail.statuses == {"unsafe": "cancelled", "safe": "completed"}
    assert detail.steps["unsafe"]["outcome_unknown"]
    assert unsafe.starts == 1


def test_a_failed_step_cancels_its_dependents_while_other_branches_finish(api, probe):
    bare, slow = probe(held=True), probe(held=True)
    job = api.plan(
        step("bad", "fussy", **bare.input),
        step("child", "echo", ["bad"], text="no"),
        step("grandchild", "echo", ["child", "other"], text="no"),
        step("other", "effect", **slow.input),
    )
    job.call_when(step_id="grandchild", status="cancelled")
    assert job.get().job["status"] == "running"
    slow.open()

    detail = job.settled()
    assert list(detail.statuses.values()) == ["failed", "cancelled", "cancelled", "completed"]
    assert detail.job["status"] == "failed"
    assert detail.job["error"].startswith("Step 'bad' failed:")

    assert "Retry that one" in refusal(job.act_on(detail.steps["child"], "retry"))
    bare.open()
    assert set(job.send("Again").settled().statuses.values()) == {"completed"}
    assert slow.starts == 1
    assert "no step to retry" in refusal(job.post("input", content="Once more"))


def test_retrying_one_step_leaves_other_failures_alone(api, probe):
    first, second = probe(held=True), probe(held=True)
    job = api.plan(
        step("first", "fussy", **first.input),
        step("second", "fussy", **second.input),
        step("after first", "echo", ["first"], text="a"),
        step("after both", "echo", ["first", "second"], text="b"),
    )
    failed = job.settled().steps
    first.open()
    second.open()

    expect(job.act_on(failed["first"], "retry"))
    assert list(job.settled().statuses.values()) == [
        "completed",
        "failed",
        "completed",
        "cancelled",
    ]
    expect(job.act_on(failed["second"], "retry"))
    assert job.settled().outcome == ("waiting", "completed")


def test_every_built_in_tool_can_be_a_step(api, provider, website):
    url = website.serve("/weather", '{"sky": "grey"}', headers={"content-type": "application/json"})
    script = provider.script(Say("Half", Drop()), Say("Take a coat."))
    job = api.plan(
        step("ask", "prompt_user", content="Which URL?"),
        step("nap", "sleep", seconds=0.05),
        step("get", "http_request", ["nap"], url=ref("ask", "content")),
        step("think", "llm_generate", prompt=script.message("Advise"), context=ref("get", "json")),
        step("tell", "notify_user", content=ref("think", "content")),
    )
    assert job.settled().job["waiting_for"] == "question"

    detail = job.send(url).settled()
    assert detail.outcome == ("waiting", "completed")
    assert detail.answers[-1] == "Take a coat."
    assert script.requests[1].user_texts == [script.message("Advise") + '\n\n{"sky":"grey"}']
    assert script.requests[1].tools == []
    assert detail.steps["nap"]["duration_ms"] >= 50


def test_a_failed_model_step_is_retried_as_a_new_call(api, provider):
    script = provider.script(Refuse(400, "No."), Say("Yes."))
    job = api.plan(
        step("think", "llm_generate", prompt=script.message(), agent="openai"),
        step("tell", "notify_user", content=ref("think", "content")),
    )
    failed = job.settled().steps["think"]

    detail = job.send("Again").settled()
    assert detail.answers == ["Yes."]
    assert detail.call(id=failed["id"])["superseded_by"] == detail.steps["think"]["id"]


def test_a_long_chain_of_instant_steps_needs_no_worker_and_no_recursion(api):
    chain = [step(f"s{n}", "notify_user", [f"s{n - 1}"][:n], content=str(n)) for n in range(1200)]

    assert api.plan(*chain).get().outcome == ("waiting", "completed")


ECHO = {"tool": "echo", "input": {"text": "hi"}}


@pytest.mark.parametrize(
    ("steps", "complaint"),
    [
        (
            [step("a", "echo", ["b"], text=""), step("b", "echo", text=ref("a"))],
            "Step 'a': It is part of a cycle: 'a' waits for 'b' waits for 'a'.",
        ),
        ([step("a", "echo", ["a"], text="")], "Step 'a': It is part of a cycle"),
        ([{"id": "a", **ECHO}, {"id": "a", **ECHO}], "Step 'a': Another step has the same id."),
        (
            [{"id": "build", **ECHO}, step("b", "echo", ["biuld"], text="")],
            "Step 'b': There is no step 'biuld' to wait for. Did you mean 'build'?",
        ),
        ([step("a", "echo", text=ref("x"))], "Step 'a': There is no step 'x'"),
        ([step("a", "ecko")], "Step 'a': There is no tool 'ecko'. Did you mean 'echo'?"),
        ([step("a", "zzz")], "The MCP server 'broken' is down: the command 'no-such-mcp-server'"),
        ([ECHO, {"tool": "add", "input": {"a": 1}}], "Step 'calls[1]': input: 'b' is a required"),
        ([{"id": "a", **ECHO}, step("b", "add", a=ref("a"), b="2")], "Step 'b': input.b: '2' is"),
        ([step("a", "sleep", seconds=-1)], "Step 'a': input.seconds: -1 is less than"),
        ([step("a", "sleep", seconds=1e300)], "Step 'a': input.seconds: 1e+300 is greater"),
        ([step("a", "echo", text={"$from": 1})], "Step 'a': Write a reference as"),
        ([step("a", "llm_generate", prompt="Hi", agent="clod")], "Step 'a': There is no agent"),
        (
            [{**ECHO, "wait_for": ["a"]}],
            "calls[0]: Unknown key 'wait_for'. Did you mean 'waits_for'",
        ),
        ([{"input": {}}], "calls[0]: Give a `tool`"),
        ([], "calls: A plan has 1 to 5,000 steps"),
        ([ECHO] * (MAX_STEPS + 1), "calls: List should have at most 5000 items"),
    ],
)
def test_a_bad_plan_is_refused_by_name_and_nothing_is_stored(api, server, steps, complaint):
    before = server.sql("SELECT count(*) FROM jobs")

    assert complaint in refusal(api.try_create(calls=steps))
    assert server.sql("SELECT count(*) FROM jobs") == before
