"""What an agent may do with the key that it has."""

import pytest

from tests.harness.client import expect, step

READING = {"wait_for_job", "get_job", "get_model_request", "list_jobs", "list_tools"}
READING |= {"list_calls", "list_children", "list_pipelines", "list_templates"}
WRITING = {"start_conversation", "start_plan", "run_tool", "send_input", "send_event", "cancel_job"}
WRITING |= {"run_template", "start_pipeline"}
DECIDING = {"approve_call", "reject_call"}


async def held_call(agent, job_id):
    (call,) = (await agent.call("get_job", jobId=job_id))["waitingCalls"]
    assert call["waitingFor"] == "approval"
    return {"jobId": job_id, "callId": call["id"]}


async def test_a_key_sees_and_calls_only_the_tools_of_its_scopes(connect):
    async with connect("jobs:read") as reader, connect("jobs:write") as writer:
        assert (set(await reader.tools()), set(await writer.tools())) == (READING, WRITING)
        assert "jobs:write" in await reader.refusal("run_tool", action="process_id")
        assert "jobs:write" in await reader.refusal("process_id")
        job = {"jobId": await writer.start("process_id")}
        assert "jobs:read" in await writer.refusal("get_job", **job)
        assert "jobs:read" in await writer.refusal("run_tool", action="wait_for_job", params=job)


async def test_a_destructive_tool_waits_for_a_key_that_was_made_to_approve(connect, probe):
    tool = probe()
    async with connect() as agent, connect("jobs:approve") as approver:
        job_id = await agent.start("run_tool", action="destroy", params=tool.input)
        call = await held_call(agent, job_id)

        assert set(await agent.tools()) == READING | WRITING
        for verdict in DECIDING:
            assert "jobs:approve" in await agent.refusal(verdict, **call)
        assert (set(await approver.tools()), tool.starts) == (DECIDING, 0)
        await approver.call("approve_call", **call)
        assert ((await agent.wait(job_id))["status"], tool.starts) == ("completed", 1)


async def test_a_rejected_step_cannot_be_run_by_sending_the_plan_input(connect, probe):
    tool = probe()
    async with connect() as agent, connect("jobs:approve") as approver:
        job_id = await agent.start("start_plan", calls=[step("a", "destroy", **tool.input)])
        call = await held_call(agent, job_id)

        assert (await approver.call("reject_call", **call, reason="No."))["status"] == "cancelled"
        await agent.call("send_input", jobId=job_id, content="Try again")
        assert (await held_call(agent, job_id), tool.starts) == (call, 0)


async def test_a_key_that_may_not_read_jobs_is_not_shown_one_by_acting_on_it(connect, owner):
    job = owner.plan(step("a", "prompt_user", content="Who?"), title="A secret")
    async with connect("jobs:write") as writer:
        reply = await writer.call("cancel_job", jobId=job.id)

    assert reply == {"id": job.id, "status": "cancelled"}


async def test_another_organizations_agent_finds_nothing(connect, owner, people):
    job = owner.plan(step("a", "guarded", probe="unused"))
    before = job.get()
    call, scopes = {"callId": before.call()["id"]}, ("jobs:read", "jobs:write", "jobs:approve")
    asked = {"get_job": {}, "wait_for_job": {}, "cancel_job": {}, "send_input": {"content": "Hi"}}
    async with connect(*scopes, user=people.register()) as outsider:
        for tool, arguments in (asked | dict.fromkeys(DECIDING, call)).items():
            assert "There is no job" in await outsider.refusal(tool, jobId=job.id, **arguments)
        assert await outsider.call("list_jobs") == {"jobs": []}

    assert job.get() == before


@pytest.mark.parametrize("key", [None, "dk_unknown"])
def test_without_a_good_key_nothing_is_answered(people, key):
    request = {"jsonrpc": "2.0", "id": 1, "method": "tools/list"}
    response = people.stranger(key).post("/mcp", json=request)

    assert expect(response, 401).keys() == {"jsonrpc", "id", "error"}
    assert response.headers["www-authenticate"] == "Bearer"
