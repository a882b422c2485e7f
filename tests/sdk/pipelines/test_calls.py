"""Steps that the server carries out, and maps of them."""

import asyncio
from datetime import timedelta

import pytest
from pydantic import BaseModel

from perdure_sdk import StepFailed
from tests.harness.client import expect
from tests.stand_ins.provider import Say


class Count(BaseModel):
    n: int


def test_models_and_agents_answer_with_text_or_a_type(start, provider):
    script = provider.script(Say("One"), Say('{"n": 2}'), Say("Three"), Say('[{"n": 4}]'))

    async def main(ctx):
        ask = script.message()
        answers = [
            await ctx.llm("a", ask, settings={"max_tokens": 77}),
            await ctx.llm("b", ask, result_type=Count, agent="claude"),
            await ctx.agent("c", ask, max_cost_usd=5),
            await ctx.agent("d", ask, agent="claude", result_type=list[Count]),
        ]
        return repr(answers)

    job = start(main).settled().job

    assert job["result"] == "['One', Count(n=2), 'Three', [Count(n=4)]]"
    assert job["total_cost"] > 0


def test_a_child_pipeline_takes_and_gives_types(app, start):
    @app.pipeline(name="doubled")
    async def double(ctx, count: Count, name: str = "") -> Count:
        return Count(n=2 * count.n)

    async def main(ctx):
        typed = await ctx.pipeline("a", double, count=Count(n=1), name="x")
        return repr([typed, await ctx.pipeline("b", "doubled", count=typed)])

    assert start(main).settled().job["result"] == "[Count(n=2), {'n': 4}]"


def test_a_guarded_tool_waits_for_approval_and_cannot_be_run_as_a_step(app, start):
    @app.tool(approval=True)
    def pay(cents: int) -> str:
        return f"Paid {cents}"

    async def main(ctx):
        with pytest.raises(TypeError, match="needs approval"):
            await ctx.step("a", pay, 5)
        return await ctx.tool("b", pay, {"cents": 5})

    job = start(main)
    expect(job.act_on(job.call_when(waiting_for="approval"), "approve"))

    assert job.settled().job["result"] == {"content": "Paid 5", "result": "Paid 5"}


def test_waits_give_their_answer_or_time_out_and_a_bad_call_fails(api, start):
    async def main(ctx):
        await ctx.sleep("nap", timedelta(milliseconds=10))
        with pytest.raises(TimeoutError):
            await ctx.ask("nobody", "Hello?", timeout=0.01)
        with pytest.raises(TimeoutError):
            await ctx.wait_for_event("nothing", "never", timeout=0)
        with pytest.raises(StepFailed, match="no_such_tool"):
            await ctx.tool("missing", "no_such_tool")
        count = await ctx.ask("count", "How many?", result_type=Count)
        return [count.n, await ctx.wait_for_event("paid", key="paid")]

    job = start(main)
    job.call_when(step_id="count", status="waiting")
    job.send('{"n": 3}')
    expect(api.post("/api/v1/events", json={"key": "paid", "data": {"by": "card"}}), 201)

    assert job.settled().job["result"] == [3, {"by": "card"}]


class Gauge:
    now = most = 0

    async def measure(self):
        self.now += 1
        self.most = max(self.most, self.now)
        await asyncio.sleep(0.02)
        self.now -= 1


def test_a_map_keeps_order_scopes_names_and_limits_items(start):
    gauge = Gauge()

    async def cell(ctx, n):
        await ctx.step("work", gauge.measure)
        return n

    async def main(ctx):
        rows = [[1, 2, 3], [4], [], [5, 6]]
        return await ctx.map(
            "row", lambda ctx, row: ctx.map("cell", cell, row, concurrency=1), rows, concurrency=2
        )

    detail = start(main).settled()

    assert detail.job["result"] == [[1, 2, 3], [4], [], [5, 6]]
    assert "row[3].cell[1].work" in detail.steps
    assert gauge.most == 2


def test_an_item_that_waits_makes_room_and_queues_again_afterwards(api, start):
    gauge = Gauge()

    async def item(ctx, n):
        await ctx.wait_for_event("go", "go" if n == 0 else f"go{n}")
        await ctx.step("work", gauge.measure)
        await ctx.sleep("nap", 0.1)
        await ctx.step("more", gauge.measure)
        return await ctx.ask("check", f"Is {n} right?")

    async def main(ctx):
        return await ctx.map("each", item, range(4), concurrency=1)

    job = start(main)
    job.until(lambda detail: len(detail.calls(waiting_for="event")) == 4)
    for key in ("go", "go1", "go2", "go3"):
        expect(api.post("/api/v1/events", json={"key": key}), 201)
    questions = job.settled().calls(waiting_for="question")
    for call in questions:
        job.send(call["input"]["content"], call_id=call["id"])

    assert job.settled().job["result"] == [f"Is {n} right?" for n in range(4)]
    assert gauge.most == 1


def test_a_failed_item_stops_new_ones_in_a_replay_too(start):
    def item(ctx, text):
        return ctx.step("parse", int, text)

    async def main(ctx):
        with pytest.raises(StepFailed, match=r"strict\[1\].parse"):
            await ctx.map("strict", item, ["x" if n == 1 else "1" for n in range(9)], concurrency=1)
        results = await ctx.map("lenient", item, ["1", "x", "3"], return_exceptions=True)
        await ctx.ask("go", "Go on?")
        return [type(result).__name__ for result in results]

    job = start(main)
    job.settled()
    detail = job.send("yes").settled()

    assert detail.job["result"] == ["int", "StepFailed", "int"]
    assert sum(name.startswith("strict") for name in detail.steps) == 2
