"""The app of docker-compose.yml. Put your own pipelines and tools here."""

from perdure_sdk import App, Context

app = App("example")


def greeting(name: str) -> str:
    return f"Hello, {name}."


@app.pipeline
async def greet(ctx: Context, name: str) -> str:
    return await ctx.step("greeting", greeting, name)
