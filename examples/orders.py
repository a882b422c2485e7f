"""The pipeline of `make demo`. Each step writes a line to effects.log, as proof that it ran."""

import os
from pathlib import Path

from perdure_sdk import App, Context

app = App("orders")


def effect(text: str) -> None:
    with Path("effects.log").open("a") as log:
        log.write(f"{os.getpid()} {text}\n")


async def fulfil(ctx: Context, order: int) -> None:
    await ctx.step("charge", effect, f"charge order {order}")
    await ctx.wait_for_event("shipped", key=f"shipped:{order}")
    await ctx.step("email", effect, f"email order {order}")


@app.pipeline
async def ship(ctx: Context, orders: list[int]) -> str:
    await ctx.map("each", fulfil, orders)
    return f"Shipped {len(orders)} orders."
