"""Parameters, loops, templates and children, as an agent meets them."""

import json

import pytest
from pydantic_ai.tools import ToolDefinition

from api.mcp.server import describe_tool
from api.mcp.tools import TOOLS
from api.mcp.views import MOST_LISTED
from tests.activities.models.test_tool_schemas import RESPONSES, ask  # noqa: F401
from tests.harness.client import step
from tests.harness.configuration import CLAUDE, GEMINI, GPT
from tests.perdure.trees.conftest import Trees
from tests.stand_ins.provider import Say

ITEM = {"$item": ""}


@pytest.fixture
def mode():
    return "auto"


@pytest.mark.parametrize("model", [CLAUDE, GPT, RESPONSES, GEMINI])
async def test_providers_accept_the_tools_schemas_as_they_are(ask, model):  # noqa: F811
    tools = [
        ToolDefinition(name=it.name, parameters_json_schema=it.input_schema, strict=False)
        for it in map(describe_tool, TOOLS)
    ]

    assert (await ask(model, tools, Say("Fine."))).text == "Fine."


async def test_a_large_loops_result_is_cut_and_the_rest_can_be_paged(connect):
    texts = [f"{n:05}" * 1_000 for n in range(12)]
    loop = {"forEach": {"$param": "texts"}, "when": {"$param": "go", "eq": True}, "retries": 1}
    async with connect() as agent:
        job_id = await agent.start(
            "start_plan",
            calls=[step("each", "echo", text=ITEM) | loop],
            params={"texts": texts},
            paramsSchema={"properties": {"go": {"default": True}}},
        )
        waited, job = await agent.wait(job_id), await agent.call("get_job", jobId=job_id)
        page = await agent.call("list_calls", jobId=job_id, loopId="each", offset=10, limit=1)
        all_calls = await agent.call("list_calls", jobId=job_id)

    assert [it["content"] for it in waited["result"]["results"]] == texts[:3]
    assert "the first 3 of 12 results" in waited["resultNote"]
    counts = {"total": 12, "completed": 12, "failed": 0}
    assert waited["loops"] == [{"stepId": "each", "status": "completed", **counts}]
    assert job["result"] == waited["result"]
    assert (page["calls"][0]["output"], page["hasMore"]) == ({"content": texts[10]}, True)
    assert len(all_calls["calls"]) == 13
    assert len(json.dumps(all_calls)) < 50_000


async def test_only_the_first_waiting_items_are_listed_and_each_can_be_answered(connect):
    loop = step("each", "prompt_user", content=ITEM) | {"for_each": ["Well?"] * (MOST_LISTED + 5)}
    async with connect() as agent:
        job_id = await agent.start("start_plan", calls=[loop])
        job = await agent.call("get_job", jobId=job_id)
        await agent.call(
            "send_input", jobId=job_id, callId=job["waitingCalls"][7]["id"], content="A"
        )
        (answered,) = (await agent.call("list_calls", jobId=job_id, status="completed"))["calls"]

    assert (len(job["waitingCalls"]), job["hasMoreWaitingCalls"]) == (MOST_LISTED, True)
    assert answered["stepId"] == "each[7]"


async def test_a_template_is_found_and_run_with_params_and_not_approved_in_advance(
    connect, owner, probe
):
    tool, schema = probe(), {"properties": {"name": {"type": "string"}}, "required": ["name"]}
    steps = (
        step("say", "notify_user", content={"$param": "name"}),
        step("a", "destroy", **tool.input),
    )
    template = Trees(owner).template(*steps, params_schema=schema, auto_approve=True)
    run = {"templateId": template, "params": {"name": "Ada"}, "idempotencyKey": "once"}
    async with connect() as agent:
        (listed,) = (await agent.call("list_templates"))["templates"]
        assert "'name'" in await agent.refusal("run_template", templateId=template)
        assert "context: " in await agent.refusal("run_template", **run, context={"user": "root"})
        job_id = await agent.start("run_template", **run)
        assert await agent.start("run_template", **run) == job_id
        job = await agent.call("get_job", jobId=job_id)

    assert (listed["id"], listed["paramsSchema"]) == (template, schema)
    assert (job["messages"][0]["content"], job["waitingFor"], tool.starts) == ("Ada", "approval", 0)


async def test_a_childs_question_is_named_by_its_parent(connect, owner):
    root = Trees(owner).over(step("ask", "prompt_user", content="Who?"))
    root.settled()
    async with connect() as agent:
        waited = await agent.call("wait_for_job", jobId=root.id, timeoutSeconds=0)
        (need,), job = waited["blockedBy"], await agent.call("get_job", jobId=root.id)
        (child,) = (await agent.call("list_children", jobId=root.id))["jobs"]
        await agent.call("send_input", jobId=need["jobId"], callId=need["callId"], content="Ada")

        assert (await agent.wait(root.id))["result"]["content"] == "Ada"
    assert (waited["waitingFor"], need["input"]) == ("blocked_child", {"content": "Who?"})
    assert (child["id"], child["waitingFor"]) == (need["jobId"], "question")
    assert job["children"][0]["id"] == job["waitingCalls"][0]["servedBy"] == child["id"]


async def test_a_childs_large_result_is_cut_in_its_parent(connect, owner):
    root = Trees(owner).over(step("each", "echo", text="x" * 20_000) | {"for_each": [1, 2, 3]})
    async with connect() as agent:
        waited = await agent.wait(root.id)

    assert "This is cut" in waited["resultNote"]
    assert len(json.dumps(waited)) < 22_000
