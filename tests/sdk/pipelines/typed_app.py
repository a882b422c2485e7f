"""Read by mypy alone. Under --strict, an `ignore` that hides no error is an error."""

from typing import Any, Literal, assert_type

from pydantic import BaseModel

from perdure_sdk import App, Context, ToolContext

app = App("typed")


class Invoice(BaseModel):
    cents: int


@app.step(retries=3)
def listed(folder: str, *, name: str = "") -> list[str]:
    return [folder, name]


@app.tool
async def fetched(url: str) -> Invoice:
    return Invoice(cents=len(url))


def paid(tool: ToolContext, cents: int) -> bool:
    return cents > 0


async def mailed(tool: ToolContext, to: str) -> int:
    return len(to)


async def read(ctx: Context, url: str) -> Invoice:
    return await ctx.step("read", fetched, url)


@app.pipeline
async def typed(ctx: Context) -> int:
    assert_type(await ctx.step("a", listed, "may", name="x"), list[str])
    assert_type(await ctx.step("b", fetched, url="x"), Invoice)
    assert_type(await ctx.step("c", paid, 1), bool)
    assert_type(await ctx.step("d", mailed, "x"), int)
    await ctx.step("e", listed, 5)  # type: ignore[call-overload]
    await ctx.step("f", listed)  # type: ignore[call-overload]
    await ctx.step("g", fetched, uri="x")  # type: ignore[call-overload]
    await ctx.step("h", paid, "1")  # type: ignore[call-overload]

    assert_type(await ctx.llm("i", "Hi"), str)
    assert_type(await ctx.llm("j", "Hi", result_type=list[Invoice]), list[Invoice])
    assert_type(await ctx.agent("k", "Hi", result_type=Invoice | None), Invoice | None)
    assert_type(await ctx.ask("l", "Hi", result_type=Literal["y", "n"]), Literal["y", "n"])
    assert_type(await ctx.pipeline("m", typed), int)
    assert_type(await ctx.pipeline("n", "other"), Any)

    assert_type(await ctx.map("o", read, ["x"]), list[Invoice])
    assert_type(await ctx.map("p", read, ["x"], return_exceptions=True), list[Invoice | Exception])
    await ctx.map("q", read, [1])  # type: ignore[arg-type]
    return 0
