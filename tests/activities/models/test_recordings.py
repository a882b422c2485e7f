"""Real providers' recorded replies, sent through the whole product."""

import json
from pathlib import Path

import pytest

from tests.harness.client import expect
from tests.stand_ins.provider import Recording

RECORDINGS = Path(__file__).resolve().parents[4] / "shared" / "recordings"
AGENTS = {"anthropic": "claude", "openai-chat": "openai", "google": "google"}

if not RECORDINGS.is_dir():
    pytest.skip("The recordings are not in ../shared/recordings.", allow_module_level=True)

EXPECTED = json.loads((RECORDINGS / "expected.json").read_text())


def test_every_recording_has_expected_values():
    assert {path.name for path in RECORDINGS.glob("*.sse")} == set(EXPECTED)


@pytest.mark.parametrize("name", [name for name, it in EXPECTED.items() if not it.get("fails")])
def test_a_recording_gives_its_text_tool_calls_and_tokens(api, provider, name):
    expected = EXPECTED[name]
    job = api.ask(provider.script(Recording(RECORDINGS / name)), agent_id=AGENTS[expected["api"]])
    generation = job.call_when("llm_generate", status="completed")
    detail = job.get()

    assert (generation["partial"] or "") == "".join(detail.answers) == expected["text"]
    asked = detail.calls(execution_target="client")
    assert [{"tool": call["tool"], "input": call["input"]} for call in asked] == expected[
        "tool_calls"
    ]
    for count in ("input_tokens", "output_tokens"):
        assert generation[count] == detail.job[f"total_{count}"] == expected[count]
    job.stop()


@pytest.mark.parametrize("name", [name for name, it in EXPECTED.items() if it.get("fails")])
def test_an_error_inside_a_stream_fails_the_job_with_no_answer(api, provider, name):
    script = provider.script(then=Recording(RECORDINGS / name))
    detail = api.ask(script, agent_id=AGENTS[EXPECTED[name]["api"]]).settled()

    assert detail.job["status"] == "failed"
    assert "Tool call validation failed" in detail.job["error"]
    assert detail.answers == []


@pytest.mark.parametrize("maker", ["anthropic", "openai", "gemini"])
def test_a_recorded_conversation_runs_from_tool_call_to_answer(api, provider, maker):
    names = [f"{maker}-tool-call.sse", f"{maker}-answer.sse"]
    script = provider.script(*(Recording(RECORDINGS / name) for name in names))
    job = api.ask(script, agent_id=AGENTS[EXPECTED[names[0]]["api"]])

    expect(job.act_on(job.call_when(status="waiting"), "result", output={"found": "it"}))
    detail = job.settled()
    assert detail.answers[-1] == EXPECTED[names[1]]["text"]
    assert detail.job["total_input_tokens"] == sum(EXPECTED[name]["input_tokens"] for name in names)
    assert detail.job["total_cost"] == pytest.approx(
        sum(c["cost"] for c in detail.calls("llm_generate"))
    )
