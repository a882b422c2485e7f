"""Each tool of the MCP server, in the current protocol and in the one with a handshake."""

from mcp_types.version import LATEST_HANDSHAKE_VERSION, LATEST_MODERN_VERSION

from tests.harness.client import step
from tests.stand_ins.provider import Say


async def test_a_tool_is_listed_run_and_waited_for(connect, mode):
    async with connect() as agent:
        version = LATEST_HANDSHAKE_VERSION if mode == "legacy" else LATEST_MODERN_VERSION
        assert agent.client.protocol_version == version
        assert "add" in [tool["name"] for tool in (await agent.call("list_tools"))["tools"]]
        started = await agent.call("run_tool", action="add", params={"a": 2, "b": 3})
        step = started["nextSteps"][0]
        waited = await agent.call(step["action"], **step["params"])

        assert (waited["success"], waited["status"]) == (True, "completed")
        assert (waited["stillWaiting"], waited["result"]["total"]) == (False, 5)
        assert await agent.call("run_tool", action=step["action"], params=step["params"]) == waited
        by_name = await agent.wait(await agent.start("echo", text="a\x00b"))
        assert by_name["result"] == {"content": "a\ufffdb"}


async def test_a_conversation_is_started_continued_and_read(connect, provider):
    message = provider.script(Say("One."), Say("Two.")).message()
    async with connect() as agent:
        job_id = await agent.start("start_conversation", message=message, id="mine", maxCostUsd=5)
        assert (await agent.wait(job_id))["result"]["content"] == "One."
        assert (
            await agent.start("start_conversation", message=message, id="mine", maxCostUsd=5)
            == "mine"
        )
        await agent.call("send_input", jobId=job_id, content="Again")
        assert (await agent.wait(job_id))["result"]["content"] == "Two."
        job = await agent.call("get_job", jobId=job_id)

    assert [it["content"] for it in job["messages"]] == [message, "One.", "Again", "Two."]


async def test_an_agent_sets_and_reads_what_the_model_is_sent(connect, provider):
    message = provider.script(Say("One."), Say("Two.")).message()
    own = {"instructions": "Rhyme.", "settings": {"maxTokens": 99}}
    async with connect() as agent:
        job_id = await agent.start("start_conversation", message=message, **own)
        await agent.wait(job_id)
        await agent.call("send_input", jobId=job_id, content="Again")
        await agent.wait(job_id)
        sent = await agent.call("get_model_request", jobId=job_id)

    assert [it["content"] for it in sent["messages"]] == [message, "One.", "Again"]
    assert (sent["instructions"], sent["settings"]["max_tokens"]) == ("Be brief.\n\nRhyme.", 99)


async def test_a_plan_asks_a_question_that_the_agent_answers(connect):
    answer = {"$from": "ask", "path": "content"}
    calls = [step("ask", "prompt_user", content="Who?"), step("say", "echo", text=answer)]
    async with connect() as agent:
        job_id = await agent.start("start_plan", calls=calls)
        waited = await agent.call("wait_for_job", jobId=job_id, timeoutSeconds=0.01)
        (call,) = (await agent.call("get_job", jobId=job_id))["waitingCalls"]

        assert (waited["success"], waited["status"], waited["stillWaiting"]) == (
            True,
            "running",
            True,
        )
        assert waited["waitingFor"] == call["waitingFor"] == "question"
        assert call["input"] == {"content": "Who?"}
        await agent.call("send_input", jobId=job_id, content="Ada")
        assert (await agent.wait(job_id))["result"] == {"content": "Ada"}


async def test_jobs_are_listed_and_cancelled(connect):
    async with connect() as agent:
        first = await agent.start("run_tool", action="contacts_search")
        second = await agent.start("run_tool", action="process_id", dependsOn=[first])

        assert (await agent.call("cancel_job", jobId=first))["status"] == "cancelled"
        assert "already ended" in await agent.refusal("cancel_job", jobId=first)
        assert (await agent.wait(second))["error"] == f"Its dependency {first} was cancelled."
        for arguments, expected in [
            ({}, [second, first]),
            ({"limit": 1}, [second]),
            ({"status": "cancelled"}, [first]),
        ]:
            assert [
                it["id"] for it in (await agent.call("list_jobs", **arguments))["jobs"]
            ] == expected


async def test_wait_for_job_takes_25_seconds_by_default_and_does_not_refuse_a_long_time(connect):
    async with connect() as agent:
        schema = (await agent.tools())["wait_for_job"].input_schema
        job_id = await agent.start("notify_user", content="Hi")

        assert (schema["required"], schema["properties"]["timeoutSeconds"]["default"]) == (
            ["jobId"],
            25,
        )
        waited = await agent.call("wait_for_job", jobId=job_id, timeoutSeconds=1e9)
        assert waited["status"] == "completed"


async def test_bad_arguments_are_errors_that_the_agent_can_read(connect):
    async with connect() as agent:
        for tool, arguments, said in [
            ("wait_for_jobs", {}, "Did you mean 'wait_for_job'?"),
            ("wait_for_job", {}, "jobId: "),
            ("wait_for_job", {"jobId": "a", "timeoutSeconds": -1}, "timeoutSeconds: "),
            ("get_job", {"jobId": "no\x00thing"}, "There is no job"),
            ("list_jobs", {"status": "done"}, "status: "),
            ("run_tool", {"action": "ecoh"}, "Did you mean 'echo'?"),
            ("run_tool", {"action": "add", "params": {"a": "x", "b": 1}}, "params.a: "),
            ("start_conversation", {"message": " "}, "message: "),
            ("start_conversation", {"message": "Hi", "maxCostUsd": -1}, "maxCostUsd: "),
            ("start_plan", {"calls": []}, "calls: "),
            ("start_plan", {"calls": [step("a", "process_id", ["a"])]}, "cycle"),
            (
                "start_plan",
                {"calls": [step("a", "process_id")], "autoApprove": True},
                "autoApprove: ",
            ),
        ]:
            assert said in await agent.refusal(tool, **arguments)
        assert await agent.call("list_jobs") == {"jobs": []}
