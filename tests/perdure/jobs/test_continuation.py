from tests.harness.client import expect, refusal, step
from tests.harness.waiting import happens
from tests.stand_ins.provider import Gate, Refuse, Say, UseTool

TOO_LONG = Refuse(400, "prompt is too long: 210000 tokens > 200000 maximum")


def child_of(job):
    notice = job.settled().calls("notify_user")[-1]
    assert notice["output"]["job_continued"] == job.get().job["continued_in"]
    return job.api.job(notice["output"]["job_continued"])


def test_a_conversation_is_continued_from_a_summary_on_request(api, provider):
    script = provider.script(Say(UseTool("echo", {"text": "needle"})), Say("Found it."))
    script.add(Say(script.message("They found a needle.")), Say("In the haystack."))
    job = api.ask(script, title="Search")
    job.settled()

    child_id = expect(job.post("continue"))["child_job_id"]
    child = child_of(job)
    assert child.id == child_id == expect(job.post("continue"))["child_job_id"]
    detail = child.settled()
    assert (detail.job["parent_job_id"], detail.job["title"]) == (job.id, "Search")
    assert detail.said == []
    assert 'Tool echo {"text":"needle"} gave: needle' in script.requests[2].user_texts[0]

    assert child.send("Where?").settled().answers == ["In the haystack."]
    summary, question = script.requests[3].user_texts
    assert "They found a needle." in summary
    assert question == "Where?"
    assert child.id in refusal(job.post("input", content="Hello?"))


def test_only_a_waiting_conversation_can_be_continued(api, provider):
    gate = Gate()
    running = api.ask(provider.script(Say(gate, "Hi")))
    failed = api.ask(provider.script(Refuse(400, "No.")))
    failed.settled()

    assert "is running" in refusal(running.post("continue"))
    assert "has failed" in refusal(failed.post("continue"))
    assert "this is a plan" in refusal(
        api.plan(step("a", "notify_user", content="")).post("continue")
    )
    gate.open()


def test_a_full_context_moves_to_a_child_in_the_middle_of_a_turn(api, provider):
    gate = Gate()
    script = provider.script(Say(gate, UseTool("echo", {"text": "x"}), input_tokens=6000))
    script.add(Say(script.message("So far, an echo.")), Say("Finished."), Say("And that."))
    job = api.ask(script, agent_id="forgetful")
    happens(gate.reached)
    job.send("One more thing", mode="queue")
    gate.open()

    assert [text for _, text in child_of(job).settled().said] == [
        "Finished.",
        "One more thing",
        "And that.",
    ]
    assert script.requests[2].tool_results == []


def test_the_message_that_finds_the_context_full_goes_over_word_for_word(api, provider, website):
    picture = website.serve("/a.png", b"\x89PNG picture")
    script = provider.script(Say("Long answer.", input_tokens=6000))
    script.add(Say(script.message("Summary.")), Say("A cat."))
    job = api.ask(script, agent_id="forgetful")
    assert job.settled().job["continued_in"] is None

    job.send("What is this?", file_urls=[picture])
    assert child_of(job).settled().said == [("user", "What is this?"), ("assistant", "A cat.")]
    assert "What is this?" not in script.requests[1].user_texts[0]
    assert script.requests[2].attachments == [("image/png", b"\x89PNG picture")]


def test_a_provider_that_finds_the_prompt_too_long_causes_a_continuation(api, provider):
    script = provider.script(Say("First."), TOO_LONG)
    script.add(Say(script.message("Summary.")), Say("Second."))
    job = api.ask(script)
    job.settled()

    assert child_of(job.send("More")).settled().answers == ["Second."]


def test_one_message_that_is_too_long_fails_and_starts_no_chain_of_children(api, provider):
    detail = api.ask(provider.script(then=TOO_LONG)).settled()

    assert "prompt is too long" in detail.job["error"]
    assert detail.job["continued_in"] is None


def test_a_failed_summary_is_tried_again_on_input_and_loses_nothing(api, provider):
    script = provider.script(Say("The answer is 42."), Refuse(400, "No."))
    script.add(Say(script.message("It was 42.")), Say("Still 42."))
    job = api.ask(script)
    job.settled()
    child = api.job(expect(job.post("continue"))["child_job_id"])
    assert child.settled().job["status"] == "failed"

    assert child.send("Again?").settled().answers == ["Still 42."]
    assert "The answer is 42." in script.requests[2].user_texts[0]


def test_a_stop_during_the_summary_keeps_the_message_that_was_carried_over(api, provider):
    gate = Gate()
    script = provider.script(Say("Long answer.", input_tokens=6000), Say(gate, "Never."))
    script.add(Say(script.message("Summary.")), Say("Here."))
    job = api.ask(script, agent_id="forgetful")
    job.settled()
    child = child_of(job.send("The question"))
    happens(gate.reached)
    child.stop()

    expect(child.act_on(child.get().call("llm_generate"), "retry"))
    assert child.settled().answers == ["Here."]
    assert script.requests[-1].user_texts[-1] == "The question"
