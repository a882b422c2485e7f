"""Replies that are cut off, refused, failed or stopped, in each wire format."""

import json

import pytest

from tests.harness.client import expect, step
from tests.stand_ins.provider import Fail, Gate, Recording, Refuse, Say, Think, UseTool

FORMATS = ["claude", "gpt", "openai", "google"]
ECHO = UseTool("echo", {"text": "x"})


def fork_of(job, call):
    reply = job.api.post_json(f"/api/v1/jobs/{job.id}/replay", {"from": call["id"]})
    return job.api.job(expect(reply, 201)["job_id"])


@pytest.mark.parametrize("agent", FORMATS)
def test_no_tool_call_of_a_reply_that_was_cut_off_runs(api, provider, agent):
    no_arguments = UseTool("nul", {} if agent == "google" else "")
    script = provider.script(Say(ECHO, no_arguments, finish="length"), Say("Shorter."))
    job = api.ask(script, agent_id=agent)
    detail = job.settled()

    assert detail.answers == ["Shorter."]
    for call in (detail.call("echo"), detail.call("nul")):
        assert (call["status"], call["started_at"]) == ("failed", None)
        assert job.act_on(call, "retry").status_code == 400
    assert ["Not run" in it.text for it in script.requests[1].tool_results] == [True, True]


def test_a_reply_that_spent_its_whole_limit_on_thinking_is_no_answer(api, provider):
    detail = api.ask(provider.script(Say(Think("Hmm."), finish="length"))).settled()

    assert "reached its output limit before it answered" in detail.job["error"]


@pytest.mark.parametrize("agent", FORMATS)
def test_a_refusal_shows_as_one_and_leaves_the_transcript_with_its_message(api, provider, agent):
    script = provider.script(Say("Hello."), Say("First, mix", ECHO, finish="refusal"), Say("Fine."))
    job = api.ask(script, agent_id=agent)
    job.settled()
    detail = job.send("Something forbidden").settled()

    refused = detail.call("llm_generate", status="failed")
    assert "declined to answer" in detail.job["error"]
    assert (refused["output"], refused["output_tokens"]) == ({"cause": "refusal"}, 20)
    assert (detail.answers, detail.calls("echo")) == (["Hello."], [])

    assert ("user", "Something forbidden") in job.send("Something else").settled().said
    assert script.requests[2].user_texts == [script.message(), "Something else"]
    assert script.requests[2].assistant_texts == ["Hello."]


@pytest.mark.parametrize(
    ("agent", "event", "explanation"),
    [
        ("openai", {"choices": [{"index": 0, "delta": {"refusal": "I cannot."}}]}, "I cannot."),
        ("google", {"promptFeedback": {"blockReason": "PROHIBITED_CONTENT"}}, "PROHIBITED_CONTENT"),
    ],
)
def test_a_refusal_in_a_field_of_its_own_is_explained(
    api, provider, tmp_path, agent, event, explanation
):
    (stream := tmp_path / "refusal.sse").write_text(f"data: {json.dumps(event)}\n\n")
    detail = api.ask(provider.script(Recording(stream)), agent_id=agent).settled()

    assert f"declined to answer: {explanation}" in detail.job["error"]


def test_a_retry_sends_a_refused_message_again_and_keeps_it_once_answered(api, provider):
    script = provider.script(Say(finish="refusal"), then=Say("Fine."))
    job = api.ask(script)
    expect(job.act_on(job.settled().call("llm_generate"), "retry"))
    job.settled()
    job.send("More").settled()

    assert script.requests[2].user_texts == [script.message(), "More"]


def test_a_tool_result_that_led_to_a_refusal_is_withheld_in_forks_too(api, provider):
    poison = UseTool("echo", {"text": "bad", "times": 2})
    script = provider.script(Say(poison), Say(finish="refusal"), then=Say("Fine."))
    job = api.ask(script)
    job.settled()
    fork_of(job, job.send("Skip that").settled().calls("llm_generate")[-1]).settled()

    _, refused, later, forked = (request.tool_results for request in script.requests)
    assert refused[0].text == "badbad"
    assert "left out" in later[0].text
    assert forked == later


def test_a_refused_step_fails_and_gives_nothing_to_the_next(api, provider):
    script = provider.script(Say("First, mix", finish="refusal"))
    detail = api.plan(step("ask", "llm_generate", prompt=script.message())).settled()

    assert (detail.statuses, detail.steps["ask"]["output"]) == (
        {"ask": "failed"},
        {"cause": "refusal"},
    )


@pytest.mark.parametrize(
    ("agent", "reply"),
    [
        ("google", Say(finish="MALFORMED_FUNCTION_CALL")),
        ("google", Say("Half", ECHO, finish="OTHER")),
        ("openai", Say("Half", ECHO, finish="error")),
        ("vllm", Say("Half", finish="abort")),
        ("gpt", Say("Half", ECHO, Fail())),
        ("claude", Say("Half", finish="pause_turn")),
    ],
)
def test_an_ending_that_means_failure_is_retried(api, provider, agent, reply):
    detail = api.ask(provider.script(reply, Say("Whole.")), agent_id=agent).settled()

    assert (detail.answers, detail.calls("echo")) == (["Whole."], [])


def test_a_servers_own_word_for_success_is_an_answer(api, provider):
    script = provider.script(Say("Whole.", finish="eos"))

    assert api.ask(script, agent_id="vllm").settled().answers == ["Whole."]


@pytest.mark.parametrize(
    ("first", "reply", "tries"),
    [
        ("google", Say(finish="MALFORMED_FUNCTION_CALL"), 2),
        ("claude", Refuse(400, "Your credit balance is too low to access the Anthropic API."), 1),
        ("claude", Refuse(400, "You have reached your specified API usage limits."), 1),
        ("openai", Refuse(400, "Limit reached.", code="billing_hard_limit_reached"), 1),
        ("gpt", Refuse(429, "No credit.", code="insufficient_quota"), 1),
        ("gpt", Refuse(400, "It does not exist.", code="model_not_found"), 1),
        ("google", Refuse(400, "Please enable billing.", code="FAILED_PRECONDITION"), 1),
        ("vllm", Refuse(400, '"auto" tool choice requires --tool-call-parser to be set'), 1),
    ],
)
def test_a_model_that_cannot_answer_gives_way_to_the_fallback(
    people, provider, first, reply, tries
):
    ada = people.register()
    scene = ada.new_scene()
    agent = scene.add_asset("Careful", "agent", model=first, fallback=["ollama"])
    script = provider.script(then=lambda it: Say("Hi.") if it.model == "qwen3" else reply)
    job = ada.start(message=script.message(), sceneId=scene.id, agentId=agent["id"])

    assert job.settled().answers == ["Hi."]
    assert len(script.requests) == tries + 1


def test_two_calls_with_the_same_index_both_run(api, provider):
    calls = (UseTool("echo", {"text": text}, index=0) for text in "ab")
    script = provider.script(Say(*calls), Say("Done."))
    api.ask(script, agent_id="ollama").settled()

    assert [(it.tool, it.text) for it in script.requests[1].tool_results] == [
        ("echo", "a"),
        ("echo", "b"),
    ]


def interrupted(api, script, agent="claude"):
    job = api.ask(script, agent_id=agent)
    return job, job.call_when(partial="Once upon a ")


@pytest.mark.parametrize("agent", FORMATS)
def test_the_model_is_given_what_it_had_said_before_a_stop(api, provider, agent):
    script = provider.script(Say(Think("Hmm."), "Once upon a ", Gate()), Say("time."))
    job, _ = interrupted(api, script, agent)
    job.stop()

    assert job.send("Continue").settled().answers == ["time."]
    assert [turn.blocks for turn in script.requests[1].turns] == [
        [script.message()],
        ["Once upon a"],
        ["Continue"],
    ]


def test_an_interrupted_answer_is_kept_in_forks_too(api, provider):
    script = provider.script(Say("Once upon a ", Gate()), then=Say("time."))
    job, _ = interrupted(api, script)
    fork_of(job, job.send("Go on").settled().calls("llm_generate")[-1]).settled()

    assert [it.assistant_texts for it in script.requests[1:]] == [["Once upon a"]] * 2


def test_a_retry_of_a_stopped_answer_starts_afresh(api, provider):
    script = provider.script(Say("Once upon a ", Gate()), then=Say("A tale."))
    job, call = interrupted(api, script)
    job.stop()
    expect(job.act_on(call, "retry"))
    job.settled()
    job.send("Another").settled()

    assert [it.assistant_texts for it in script.requests[1:]] == [[], ["A tale."]]
