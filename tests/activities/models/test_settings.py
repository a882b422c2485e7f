"""Settings, instructions and a job's own tools, as they reach the provider."""

import pytest

from tests.harness.client import expect, refusal, step
from tests.harness.configuration import GPT
from tests.harness.people import problem
from tests.harness.queue import Queue
from tests.harness.waiting import eventually
from tests.stand_ins.provider import Gate, Say, UseTool

LOCATE = {
    "name": "locate",
    "description": "Where the device is.",
    "input_schema": {"type": "object", "properties": {"digits": {"type": "integer"}}},
}


def sampling(request):
    return [request.body.get(name) for name in ("temperature", "top_p", "seed")]


def test_a_job_without_settings_sends_none(api, provider):
    script = provider.script(Say("Hi"))
    api.ask(script, agent_id="openai").settled()

    sent = script.requests[0].body.keys()
    assert sent == {"model", "messages", "tools", "tool_choice", "stream", "stream_options"}


def test_the_most_specific_setting_wins_and_instructions_add_up(people, provider):
    ada, script = people.register(), provider.script(then=Say("Done"))
    scene = ada.new_scene()
    own = {"temperature": 0.1, "topP": 0.2, "seed": 3}
    agent = scene.add_asset("Clerk", "agent", model=GPT, instructions="Agent.", settings=own)
    job = {"sceneId": scene.id, "agentId": agent["id"], "instructions": "Job."}
    job["settings"] = {"topP": 0.5, "seed": 6}
    shown = ada.start(message=script.message(), **job).settled().job
    steps = [step("a", "llm_generate", prompt=script.message(), settings={"seed": 0})]
    ada.start(calls=steps, **job).settled()

    assert [sampling(it) for it in script.requests] == [[0.1, 0.5, 6], [0.1, 0.5, 0]]
    assert {it.system for it in script.requests} == {"Agent.\n\nJob."}
    assert (shown["instructions"], shown["settings"]) == ("Job.", {"top_p": 0.5, "seed": 6})


@pytest.mark.parametrize("fields", [{"baseUrl": "http://a/v1"}, {"settings": {"extra_body": {}}}])
def test_an_asset_cannot_have_what_is_the_operators(people, fields):
    ada = people.register()
    asset = {"type": "agent", "name": "Mine", "fields": fields}

    assert "perdure.toml" in problem(ada.post(f"{ada.new_scene().path}/assets", json=asset))


def test_bad_settings_are_refused_with_their_place(api):
    bad = {"temprature": 1}
    in_step = [step("a", "llm_generate", prompt="Hi", settings={"extra_body": {}})]

    assert "settings: Unknown key 'temprature'" in refusal(
        api.try_create(message="Hi", settings=bad)
    )
    assert "Step 'a': input.settings" in refusal(api.try_create(calls=in_step))


@pytest.mark.parametrize(("asked", "sent"), [(50, 50), (5_000, 77)])
def test_max_tokens_cannot_raise_the_agents_limit(api, provider, asked, sent):
    script = provider.script(Say("Hi"))
    api.ask(script, agent_id="narrow", settings={"max_tokens": asked}).settled()

    assert script.requests[0].body["max_tokens"] == sent


def test_a_cap_lowers_max_tokens_and_rules_out_dearer_service(api, provider):
    script, dear = (
        provider.script(then=Say("Hi")),
        {"max_tokens": 16_000, "service_tier": "priority"},
    )
    for cap in (None, 0.1):
        api.ask(script, agent_id="openai", settings=dear, max_cost_usd=cap).settled()
    for cap in (None, 5):
        api.ask(script, settings={"cache": "1h"}, max_cost_usd=cap).settled()
    free, capped, long, usual = (it.body for it in script.requests)

    assert (free["service_tier"], free["max_completion_tokens"]) == ("priority", 16_000)
    assert capped["service_tier"] == "default"
    assert capped["max_completion_tokens"] < 10_000  # at $10 a million
    assert (long["cache_control"]["ttl"], usual["cache_control"].get("ttl", "5m")) == ("1h", "5m")


def test_a_forced_tool_binds_the_first_call_after_each_message(api, provider):
    uses = Say(UseTool("echo", {"text": "a"}))
    script = provider.script(uses, Say("One"), uses, Say("Two"))
    job = api.ask(script, agent_id="openai", settings={"tool_choice": ["echo"]})
    job.settled()

    assert job.send("Again").settled().answers == ["One", "Two"]
    forced = {"type": "function", "function": {"name": "echo"}}
    assert [it.body["tool_choice"] for it in script.requests] == [forced, "auto"] * 2


def test_settings_for_tools_are_left_out_of_a_step_and_a_wrong_tool_is_named(api, provider):
    script = provider.script(Say("Hi"))
    asked = {
        "agent_id": "openai",
        "settings": {"tool_choice": ["ecko"], "parallel_tool_calls": False},
    }

    assert api.plan(
        step("a", "llm_generate", prompt=script.message()), **asked
    ).settled().statuses == {"a": "completed"}
    assert "Did you mean 'echo'?" in api.ask(script, **asked).settled().job["error"]


def test_a_model_that_goes_idle_is_dropped_paid_for_and_retried(api, provider):
    script = provider.script(Say("Half", Gate()), Say("Whole"))
    detail = api.ask(script, settings={"idle_timeout_seconds": 2}).settled()
    idle = detail.call("llm_generate", status="failed")

    assert detail.answers == ["Whole"]
    assert "wrote nothing for 2 seconds" in idle["error"]
    assert idle["cost"] > 0
    eventually(script.requests[0].disconnected.is_set)


def test_a_jobs_own_tool_is_checked_run_by_its_client_and_offered_to_no_other(api, provider):
    wrong, right = (Say(UseTool("locate", {"digits": it})) for it in ("two", 2))
    script = provider.script(wrong, right, then=Say("In Oslo."))
    job = api.ask(script, agent_id="narrow", tools=[LOCATE])
    call = job.call_when("locate", waiting_for="client")
    expect(job.act_on(call, "result", output={"city": "Oslo"}))

    assert job.settled().job["tools"] == [LOCATE]
    misfit, answer = (it.text for it in script.requests[2].tool_results)
    assert "is not of type 'integer'" in misfit
    assert answer == '{"city":"Oslo"}'
    api.ask(script, agent_id="narrow").settled()
    assert ["locate" in it.tools for it in script.requests] == [True, True, True, False]


def test_a_plan_can_call_its_own_tool_which_v1_spells_in_camel_case(people):
    ada, tool = people.register(), {"name": "locate", "inputSchema": LOCATE["input_schema"]}
    job = ada.start(calls=[step("a", "locate", digits=1)], tools=[tool])

    assert job.call_when("locate", waiting_for="client")["execution_target"] == "client"
    assert expect(ada.get(f"/v1/jobs/{job.id}"))["job"]["tools"] == [tool | {"description": ""}]


@pytest.mark.parametrize(
    ("tools", "said"),
    [
        ([{"name": "guarded"}], "tools[0].name: The server already has"),
        ([LOCATE, LOCATE], "tools[1].name: The job already has"),
        ([{"name": "a b"}], "tools[0].name"),
        ([{"name": "a", "parameters": {}}], "Unknown key 'parameters'"),
        ([{"name": "a", "input_schema": {"type": "text"}}], "not a usable JSON Schema"),
        ([{"name": "a", "input_schema": {"type": "array"}}], "must be 'object'"),
    ],
)
def test_a_bad_declaration_is_refused(api, tools, said):
    assert said in refusal(api.try_create(message="Hi", tools=tools))


def test_a_run_and_a_continuation_keep_them_and_a_summary_does_without(api, provider):
    script = provider.script(then=Say("Said"))
    own = {"instructions": "Rhyme.", "settings": {"stop_sequences": ["END"]}, "tools": [LOCATE]}
    template = api.ask(script, schedule={"trigger": "webhook"}, **own)
    run = api.job(expect(template.post("runs"))["child_job_id"])
    run.settled()
    child = api.job(expect(run.post("continue"))["child_job_id"])
    child.settled()
    child.send(script.message("More")).settled()

    assert [
        ("Rhyme." in it.system, "stop_sequences" in it.body, "locate" in it.tools)
        for it in script.requests
    ] == [(True,) * 3, (False,) * 3, (True,) * 3]


@pytest.mark.parametrize("is_plan", [False, True])
def test_a_fork_keeps_the_old_prompt_unless_it_is_given_a_new_one(people, provider, is_plan):
    ada, script = people.register(), provider.script(then=Say("Done"))
    scene, asks = ada.new_scene(), step("a", "llm_generate", prompt=script.message())
    agent = scene.add_asset("Clerk", "agent", model=GPT, instructions="Old.")
    work = {"calls": [asks]} if is_plan else {"message": script.message()}
    own = {"instructions": "Mine.", "settings": {"temperature": 1, "seed": 1}}
    job = ada.start(sceneId=scene.id, agentId=agent["id"], **work, **own)
    start = job.settled().call("llm_generate")["id"]
    edit = {"fields": {"instructions": "New."}}
    expect(ada.patch(f"{scene.path}/assets/{agent['id']}", json=edit))

    for overrides in ({}, {"current_agent": True}, {"instructions": "", "settings": {"seed": 2}}):
        forked = Queue(ada).act(job.id, "replay", **{"from": start}, overrides=overrides)
        ada.job(expect(forked, 201)["job_id"]).settled()

    assert [(it.system, *sampling(it)) for it in script.requests[1:]] == [
        ("Old.\n\nMine.", 1, None, 1),
        ("New.\n\nMine.", 1, None, 1),
        ("Old.", 1, None, 2),
    ]
