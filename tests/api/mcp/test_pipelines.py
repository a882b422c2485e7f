"""Pipelines, as an agent meets them."""

import pytest

from perdure_sdk import App, Context, Worker
from tests.harness.client import expect

app = App("shop")


@app.pipeline
async def repeat(ctx: Context, text: str, times: int = 2) -> str:
    """Says it again."""
    return text * times


@pytest.fixture
def mode():
    return "auto"


async def test_a_pipeline_is_listed_and_started_and_waits_for_a_worker(connect, owner, server):
    expect(owner.put("/api/v1/apps/shop", json=app.announcement()))
    key = expect(owner.post("/v1/api-keys", json={"scopes": ["apps:work"]}), 201)["key"]
    async with connect() as agent:
        (listed,) = (await agent.call("list_pipelines"))["pipelines"]
        job_id = await agent.start("start_pipeline", pipeline=listed["name"], params={"text": "a"})
        long = {"text": "ab", "times": 50_000}
        long_id = await agent.start("start_pipeline", pipeline="repeat", params=long)

        assert (listed["description"], listed["liveWorkers"]) == ("Says it again.", 0)
        assert listed["paramsSchema"]["required"] == ["text"]
        assert "no live worker" in (await agent.call("get_job", jobId=job_id))["warning"]
        assert "text" in await agent.refusal("start_pipeline", pipeline="repeat")
        async with Worker(app, server.info.url, key):
            short, cut = await agent.wait(job_id), await agent.wait(long_id)

    assert (short["result"], "resultNote" in short) == ("aa", False)
    assert (len(cut["result"]) < 21_000, "too long" in cut["resultNote"]) == (True, True)
