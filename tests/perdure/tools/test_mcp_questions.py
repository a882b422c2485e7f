"""An MCP server's questions, in the newest protocol and in those before it."""

import asyncio
import json
import sys
from datetime import timedelta
from pathlib import Path

import pytest
from mcp_types import ElicitRequestFormParams, ErrorData

from perdure.jobs import elicitations, execution
from perdure.jobs.states import CallStatus
from perdure.orchestration.contract import CallRef
from perdure.tools.mcp_questions import Asker, QuestionRouter
from tests.harness import configuration
from tests.harness.client import expect, refusal, step
from tests.stand_ins.provider import Say, UseTool

SERVERS = Path(__file__).parents[2] / "mcp_servers"
FORM = ElicitRequestFormParams(message="?", requested_schema={"type": "object"})
PAGES = {"first": {"tools": [{"name": "ask"}, {"name": "meta"}]}}
PROGRAMS = {"new": ["asking.py"], "old": ["by_hand.py", json.dumps(PAGES)]}


def tables_for(name, program, *arguments):
    return f"""
        [mcp_servers.{name}]
        command = {json.dumps(sys.executable)}
        args = {json.dumps([str(SERVERS / program), *arguments])}
    """


@pytest.fixture(scope="module")
def api(shared_stack, tmp_path_factory, shared_provider):
    config = f'default_agent = "a"\n[agents.a]\nmodel = "{configuration.CLAUDE}"\n'
    for name, program in PROGRAMS.items():
        config += tables_for(name, *program) + tables_for(f"hurried_{name}", *program)
        config += f"[tools.hurried_{name}_ask]\ntimeout_seconds = 2\n"
    environment = configuration.environment_for(shared_provider)
    folder = tmp_path_factory.mktemp("questions")
    with shared_stack.server(folder, config=config, environment=environment) as server:
        yield server.api


def asked(job):
    return job.call_when("prompt_user", status="waiting")


def ended(job):
    return job.until(lambda it: it.job["state"] in ("completed", "failed", "cancelled"))


@pytest.mark.parametrize("era", PROGRAMS)
def test_each_job_gets_its_own_question_and_can_answer_or_decline_it(api, era):
    first = api.plan(step("it", f"{era}_ask", text="How many boxes?"))
    assert asked(first)["input"]["content"] == (
        f"The MCP server '{era}' asks, for its tool '{era}_ask':\n\nHow many boxes?"
    )
    second = api.plan(step("it", f"{era}_ask", text="How many bags?"))
    assert asked(second)["input"]["content"].endswith("bags?")

    assert "not of type 'integer'" in refusal(second.post("input", content='{"n": "two"}'))
    second.send('{"n": 2}')
    expect(first.post("input", decline=True))

    assert ended(second).steps["it"]["output"] == {"action": "accept", "content": {"n": 2}}
    assert ended(first).steps["it"]["output"]["action"] == "decline"


@pytest.mark.parametrize(("era", "state"), [("new", "blocked"), ("old", "running")])
def test_a_stop_cancels_the_question_and_a_retry_asks_again(api, era, state):
    job = api.plan(step("it", f"{era}_ask", text="How many?"))
    asked(job)
    assert job.get().job["state"] == state
    job.stop()
    stopped = job.get()
    assert [call["status"] for call in stopped.calls()] == ["cancelled", "cancelled"]
    assert stopped.steps["it"]["outcome_unknown"] is (era == "old")

    assert "Retry its call" in refusal(job.act_on(stopped.calls("prompt_user")[0], "retry"))
    expect(job.act_on(stopped.steps["it"], "retry"))
    asked(job)
    assert ended(job.send('{"n": 1}')).steps["it"]["output"]["content"] == {"n": 1}


@pytest.mark.parametrize(("era", "error"), [("new", "nobody answered"), ("old", "Outcome unknown")])
def test_a_question_lasts_as_long_as_its_tools_timeout(api, era, error):
    failed = ended(api.plan(step("it", f"hurried_{era}_ask", text="How many?")))

    assert error in failed.job["error"]
    assert [it["status"] for it in failed.calls("prompt_user")] in (["failed"], ["cancelled"])


@pytest.mark.parametrize("era", PROGRAMS)
def test_a_model_gets_only_the_tools_result(api, provider, era):
    script = provider.script(Say(UseTool(f"{era}_ask", {"text": "How many?"})), Say("Done."))
    job = api.ask(script)
    asked(job)
    assert ended(job.send('{"n": 4}')).answers[-1] == "Done."

    (result,) = script.requests[1].tool_results
    assert json.loads(result.text) == {"action": "accept", "content": {"n": 4}}
    assert len(script.requests[1].user_texts) == 1


@pytest.mark.parametrize("era", PROGRAMS)
def test_the_items_of_a_loop_can_each_ask(api, era):
    job = api.plan(step("each", f"{era}_ask", text={"$item": ""}) | {"for_each": ["1", "2"]})
    both = job.until(lambda it: len(it.calls("prompt_user", status="waiting")) == 2)
    for question in both.calls("prompt_user"):
        job.send(f'{{"n": {question["input"]["content"][-1]}}}', call_id=question["id"])

    results = ended(job).steps["each"]["output"]["results"]
    assert [it["content"] for it in results] == [{"n": 1}, {"n": 2}]


def test_an_operators_server_is_told_of_the_job(api):
    job = api.plan(step("it", "old_meta"), context={"user": "u-17"})
    meta = ended(job).steps["it"]["output"]

    assert (meta["perdure/jobId"], meta["perdure/context"]) == (job.id, {"user": "u-17"})


async def test_a_question_is_cancelled_when_its_call_is_lost(core):
    job = await core.create(calls=[step("it", "http_request", url="https://a.test", method="PUT")])
    ref = CallRef(job_id=job.id, call_id=(await core.read(job)).calls[0].record.id)
    held = await core.claim(ref, timedelta(minutes=1))
    await elicitations.ask_now(core.store, held.call, {"content": "Sure?"})
    assert (await core.read(job)).job.needs_person

    await execution.settle(core.store, held, execution.Lost("its worker went away"), "")

    detail = await core.read(job)
    call, question = (it.record for it in detail.calls)
    assert (call.outcome_unknown, question.status) == (True, CallStatus.CANCELLED)
    assert not detail.job.needs_person
    assert await elicitations.ask_now(core.store, held.call, {"content": "Sure?"}) is None


async def test_a_question_that_could_be_for_two_jobs_is_never_guessed():
    router, ends = QuestionRouter(), {"a": asyncio.Event(), "b": asyncio.Event()}

    async def call(job_id):
        async def ask(_):
            return job_id

        with router.calling(Asker(job_id, ask)):
            await ends[job_id].wait()

    calls = [asyncio.create_task(call(job_id)) for job_id in ends]
    first, second = (asyncio.create_task(router(None, FORM)) for _ in ends)
    assert isinstance(await second, ErrorData)
    assert not first.done()

    ends["a"].set()
    assert await first == "b"
    ends["b"].set()
    await asyncio.gather(*calls)
