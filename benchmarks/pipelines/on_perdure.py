"""The benchmark's app. Its steps are not retry-safe, so each start is committed before it runs."""

from perdure_sdk import App, Context

app = App("benchmark")


async def double(number: int) -> int:
    return 2 * number


@app.pipeline
async def chain(ctx: Context, steps: int) -> int:
    return sum([await ctx.step(f"step {number}", double, number) for number in range(steps)])


async def one_item(ctx: Context, number: int) -> int:
    return await ctx.step("double", double, number)


@app.pipeline
async def fan_out(ctx: Context, steps: int) -> int:
    return sum(await ctx.map("each", one_item, list(range(steps)), concurrency=200))


@app.pipeline
async def ask(ctx: Context) -> str:
    return await ctx.ask("well", "Well?")
