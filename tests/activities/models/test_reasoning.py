"""A model's reasoning is shown as it is written, and apart from its answer."""

import pytest

from tests.stand_ins.provider import Drop, Gate, Say, Think


def model_calls(frames):
    calls = (call for frame in frames for call in frame.data.get("calls", ()))
    return [call for call in calls if call["tool"] == "llm_generate"]


@pytest.mark.parametrize("agent", ["claude", "gpt", "google", "ollama", "vllm"])
def test_it_is_on_the_call_before_the_answer_begins_and_in_no_message(api, provider, agent):
    gate = Gate()
    job = api.ask(provider.script(Say(Think("Hm, é…"), gate, "Blue")), agent_id=agent)

    assert job.call_when("llm_generate", reasoning="Hm, é…", status="running")["partial"] is None
    gate.open()
    detail = job.settled()
    call = detail.call("llm_generate")
    assert (call["reasoning"], call["partial"], detail.answers) == ("Hm, é…", "Blue", ["Blue"])


def test_a_stream_resumes_exactly_at_every_event(api, provider):
    first, second = Gate(), Gate()
    job = api.ask(provider.script(Say(Think("One"), first, "A", second, Think("Two"), "B")))
    for gate, seen in ((first, {"reasoning": "One"}), (second, {"partial": "A"})):
        job.call_when("llm_generate", **seen)
        gate.open()
    job.settled()
    whole, deltas = job.frames(0), job.frames(0, partial="delta")

    changes = [(it["reasoning_delta"], it["partial_delta"]) for it in model_calls(deltas)]
    assert list(filter(any, changes)) == [
        ("One", None),
        (None, "A"),
        ("\n\nTwo", None),
        (None, "B"),
    ]
    assert not any("reasoning" in call for call in model_calls(deltas))
    assert model_calls(whole)[-1]["reasoning"] == "One\n\nTwo"
    for index, frame in enumerate(whole[:-1]):
        assert model_calls(job.frames(frame.id)) == model_calls(whole[index + 1 :])
    with api.stream(
        "GET", f"/v1/jobs/{job.id}/stream?partial=delta", headers={"last-event-id": "0"}
    ) as reply:
        assert b'"reasoningDelta":"One"' in reply.read()


def test_it_stays_on_a_call_that_broke_or_was_stopped(api, provider):
    breaks = Gate()
    job = api.ask(
        provider.script(Say(Think("First"), breaks, Drop()), Say(Think("Second"), Gate()))
    )
    job.call_when(reasoning="First")
    breaks.open()
    job.call_when(reasoning="Second")
    job.stop()
    detail = job.settled()

    shown = [(it["status"], it["reasoning"]) for it in detail.calls("llm_generate")]
    assert (shown, detail.answers) == ([("failed", "First"), ("cancelled", "Second")], [])


def test_a_scenes_stream_has_it_too(people, provider):
    ada, gate = people.register(), Gate()
    scene = ada.new_scene()
    with scene.stream() as frames:
        next(frames)
        ada.start(sceneId=scene.id, message=provider.script(Say(Think("Hm"), gate)).message())
        call = next(it for frame in frames for it in model_calls([frame]) if it["reasoning"])
        gate.open()

    assert (call["reasoning"], call["status"]) == ("Hm", "running")
