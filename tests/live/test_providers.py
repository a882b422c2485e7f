"""Real models. The checks are of Perdure's requests, so the smallest model can pass them."""

import pytest

from tests.harness.client import Detail
from tests.harness.waiting import eventually

pytestmark = pytest.mark.live

SLOWEST_SECONDS = 600
"""For a model on a CPU."""
MOONS = {
    "type": "object",
    "properties": {"moons": {"type": "integer"}},
    "required": ["moons"],
    "additionalProperties": False,
}


def start(api, agent, message, **body):
    return api.create(message=message, agent_id=agent, title="A live test", **body)


def settled(job) -> Detail:
    eventually(lambda: job.get().job["status"] != "running", job.get, seconds=SLOWEST_SECONDS)
    return job.get()


def test_a_turn(api, target):
    job = start(api, target.name, "Say hello.")
    assert settled(job).job["error"] is None
    detail = settled(job.send("Now say goodbye."))

    first, second = detail.calls("llm_generate", status="completed")
    assert detail.answers == [first["partial"], second["partial"]]
    assert 0 < first["input_tokens"] < second["input_tokens"]


def test_a_tool_call(api, target):
    message = "Call the tool echo with the text 'hello'. Then tell me what it gave."
    job = start(api, f"{target.name}_with_echo", message, settings={"tool_choice": "required"})
    detail = settled(job)

    assert detail.job["error"] is None
    assert detail.calls("echo", status="completed"), detail["calls"]
    assert len(detail.calls("llm_generate", status="completed")) > 1  # the result was accepted


def test_a_structured_result(api, target):
    detail = settled(start(api, target.name, "How many moons has Mars?", result_schema=MOONS))

    assert detail.job["error"] is None
    assert isinstance(detail.job["result"]["moons"], int)


def test_an_overflow(api, target):
    """A hosted model refuses the message at no cost. Its summary would be dear, so is not asked."""
    job = start(api, target.name, "a 1 " * (150_000 if target.is_self_hosted else 600_000))
    refused = settled(job).calls("llm_generate")[-1]
    assert refused["output"] == {"cause": "overflow"}, refused["error"]

    if target.is_self_hosted:
        moved = settled(job.send("Never mind. Say hello."))
        child = settled(api.job(moved.job["continued_in"]))
        assert (child.job["error"], len(child.answers)) == (None, 1)
