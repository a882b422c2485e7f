"""A pipeline that uses each method of `ctx`, and stands still at the boundary that its job names.

Each job has a folder, in which the pipeline keeps a ledger and the test leaves the file `open`.
"""

import asyncio
import os
from pathlib import Path

from perdure_sdk import App, Context, OutcomeUnknown, ToolContext

app = App("crashes")

STEPS = ("unsafe", "safe", "llm", "agent", "tool", "child", "map", "ask", "sleep", "event")


def note(job, line):
    with Path(job["folder"], "ledger").open("a") as ledger:
        ledger.write(f"{line}\n")


async def reach(job, boundary):
    if boundary == job["boundary"] and not os.environ.get("NEVER_STAND_STILL"):
        note(job, "reached")
        while not os.access(Path(job["folder"], "open"), os.F_OK):  # noqa: ASYNC110
            await asyncio.sleep(0.05)


@app.tool
async def effect(tool: ToolContext, name: str) -> str:
    note(tool.context, name)
    await reach(tool.context, f"in {name}")
    return "done"


@app.step(retry_safe=True)
async def lookup(tool: ToolContext) -> str:
    return await effect(tool, "safe")


async def or_unknown(step):
    try:
        return await step
    except OutcomeUnknown:
        return "unknown"


@app.pipeline
async def child(ctx: Context) -> str:
    return await or_unknown(ctx.step("effect", effect, "child"))


async def item(ctx: Context, name: str) -> str:
    return await or_unknown(ctx.step("effect", effect, name))


@app.pipeline
async def everything(ctx: Context, prompt: str, message: str) -> dict:
    steps = {
        "unsafe": lambda: ctx.step("unsafe", effect, "unsafe"),
        "safe": lambda: ctx.step("safe", lookup),
        "llm": lambda: ctx.llm("llm", prompt),
        "agent": lambda: ctx.agent("agent", message),
        "tool": lambda: ctx.tool("tool", effect, {"name": "tool"}),
        "child": lambda: ctx.pipeline("child", child),
        "map": lambda: ctx.map("map", item, ["first", "map", "last"], concurrency=1),
        "ask": lambda: ctx.ask("ask", "Go on?"),
        "sleep": lambda: ctx.sleep("sleep", 2.5 if ctx.context["boundary"] == "in sleep" else 0),
        "event": lambda: ctx.wait_for_event("event", ctx.job_id),
    }
    results = {}
    for name in STEPS:
        await reach(ctx.context, f"before {name}")
        results[name] = await or_unknown(steps[name]())
    await reach(ctx.context, "before the end")
    return results


@app.pipeline
async def short(ctx: Context) -> list[str]:
    try:
        await reach(ctx.context, "before unsafe")
        return [await or_unknown(ctx.step(name, effect, name)) for name in ("unsafe", "last")]
    finally:
        note(ctx.context, "left")
