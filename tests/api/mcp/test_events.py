from tests.harness.client import step


async def test_an_agent_sends_the_event_that_its_plan_waits_for(connect):
    async with connect() as agent:
        job_id = await agent.start("start_plan", calls=[step("w", "wait_for_event", key="paid")])

        assert "key" in await agent.refusal("send_event", data=1)
        sent = await agent.call("send_event", key="paid", data={"order_id": 17})

        assert sent["duplicate"] is False
        assert (await agent.wait(job_id))["result"] == {"data": {"order_id": 17}}
