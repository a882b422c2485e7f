"""A result schema is enforced by the provider where that loses nothing, and a step has its own."""

import pytest

from tests.harness.client import expect, refusal, step
from tests.stand_ins.provider import Refuse, Say, UseTool
from tests.stand_ins.provider.options import enforced_schema

SCHEMA = {"type": "object", "properties": {"n": {"type": "integer"}}, "required": ["n"]}
PNG = b"\x89PNG\r\n\x1a\n not much of a picture"


def asks(script, name="a", **more):
    return step(name, "llm_generate", prompt=script.message(), **more)


@pytest.mark.parametrize("agent", ["claude", "gpt", "openai", "google"])
def test_a_hosted_model_gets_the_schema_beside_its_tools(api, provider, agent):
    script = provider.script(Say('{"n": 1}'))
    job = api.ask(script, agent_id=agent, result_schema=SCHEMA).settled().job

    assert job["result"] == {"n": 1}
    assert enforced_schema(script.requests[0])["properties"] == SCHEMA["properties"]
    assert "echo" in script.requests[0].tools


@pytest.mark.parametrize("agent", ["ollama", "vllm"])
def test_a_local_model_keeps_its_tools_and_is_held_to_the_schema_when_corrected(
    api, provider, agent
):
    script = provider.script(Say(UseTool("echo", {"text": "1"})), Say("One"), Say('{"n": 1}'))
    job = api.ask(script, agent_id=agent, result_schema=SCHEMA).settled().job

    assert job["result"] == {"n": 1}
    sent = [(bool(it.tools), bool(enforced_schema(it))) for it in script.requests]
    assert sent == [(True, False), (True, False), (False, True)]
    assert script.requests[2].system == script.requests[0].system


@pytest.mark.parametrize(
    ("agent", "schema", "answer", "enforced"),
    [
        ("claude", {"type": "object"}, '{"n": 1}', None),
        ("claude", {"type": "object", "properties": {"n": {}}}, '{"n": 1}', None),
        ("openai", {"type": "array"}, "[1]", None),
        ("vllm", {"type": "array"}, "[1]", {"type": "array"}),
        (
            "openai",
            {"type": "object", "required": ["n"]},
            '{"n": 1}',
            {
                "type": "object",
                "required": ["n"],
                "properties": {"n": {}},
                "additionalProperties": True,
            },
        ),
    ],
)
def test_no_schema_is_narrowed_until_nothing_useful_fits(
    api, provider, agent, schema, answer, enforced
):
    script = provider.script(Say(answer))
    detail = api.plan(asks(script, agent=agent, result_schema=schema)).settled()

    assert detail.statuses == {"a": "completed"}
    assert enforced_schema(script.requests[0]) == enforced


@pytest.mark.parametrize(
    "refused", [Refuse(400, "response_format is unavailable"), Refuse(500, "Bad JSON schema")]
)
def test_a_refused_schema_is_left_out_within_the_same_call(api, provider, refused):
    script = provider.script(refused, Say('{"n": 1}'))
    job = api.ask(script, agent_id="openai", result_schema=SCHEMA)
    call = job.settled().call("llm_generate")

    assert call["status"] == "completed"
    assert [bool(enforced_schema(it)) for it in script.requests] == [True, False]
    assert expect(api.get(f"{job.path}/calls/{call['id']}/request"))["result_schema"] is None


def test_any_step_is_corrected_and_later_steps_use_its_result(api, provider):
    script = provider.script(Say("Seven"), Say('{"n": "7"}'), Say('{"n": 7}'), Say("Plain"))
    later = asks(script, "b", context={"$from": "a", "path": "result.n"})
    detail = api.plan(asks(script, result_schema=SCHEMA), later).settled()

    assert detail.steps["a"]["output"]["result"] == {"n": 7}
    assert detail.steps["b"]["output"] == {"content": "Plain", "finish_reason": "stop"}
    assert [it["status"] for it in detail.calls(step_id="a")] == ["failed", "failed", "completed"]
    assert detail.job["total_cost"] == pytest.approx(4 * detail.steps["b"]["cost"])
    assert script.requests[2].assistant_texts == ["Seven", '{"n": "7"}']
    assert "is not of type 'integer'" in script.requests[2].user_texts[-1]
    assert script.requests[3].user_texts[0].endswith("\n\n7")


def test_a_step_fails_after_two_corrections_and_its_retry_starts_afresh(api, provider):
    script = provider.script(*[Say("{}")] * 4, Say('{"n": 1}'))
    job = api.plan(asks(script, result_schema=SCHEMA))

    assert "'n' is a required property" in job.settled().job["error"]
    assert job.send("Again").settled().steps["a"]["output"]["result"] == {"n": 1}
    assert [len(it.assistant_texts) for it in script.requests] == [0, 1, 2, 0, 1]


def test_a_steps_options_may_come_from_references_and_are_checked_when_it_starts(
    api, provider, website
):
    good = {"schema": SCHEMA, "files": [website.serve("/a.png", PNG)], "settings": {"seed": 4}}
    bad = {
        "schema": {"type": "thing"},
        "settings": {"seed": "four"},
        "files": [f"{website.url}/gone"],
    }
    script = provider.script(Say('{"n": 1}'))

    def take(path):
        return {"$from": "given", "path": path}

    job = api.plan(
        step("given", "contacts_search"),
        asks(
            script,
            agent="openai",
            result_schema=take("good.schema"),
            file_urls=take("good.files"),
            settings=take("good.settings"),
        ),
        asks(script, "schema", result_schema=take("bad.schema")),
        asks(script, "settings", settings=take("bad.settings")),
        asks(script, "files", file_urls=take("bad.files")),
    )
    expect(
        job.act_on(job.call_when("contacts_search"), "result", output={"good": good, "bad": bad})
    )
    steps = job.settled().steps

    (request,) = script.requests
    assert (request.body["seed"], request.attachments) == (4, [("image/png", PNG)])
    assert steps["a"]["output"]["result"] == {"n": 1}
    assert "input.result_schema: This is not a usable JSON Schema" in steps["schema"]["error"]
    assert "input.settings.seed" in steps["settings"]["error"]
    assert "answered 404" in steps["files"]["error"]


def test_a_steps_bad_schema_is_refused_before_anything_is_stored(api):
    bad = step("a", "llm_generate", prompt="Hi", result_schema={"type": "thing"})

    assert "Step 'a': input.result_schema" in refusal(api.try_create(calls=[bad]))
