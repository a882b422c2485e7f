"""What the two long polls of a worker share."""

import asyncio
import contextlib
import time
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from perdure.database.wakeups import Waiter

LONGEST_WAIT_SECONDS = 10


class LongPoll(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    worker_id: Annotated[str, Field(min_length=1, max_length=200, examples=["worker-1"])]
    wait_seconds: Annotated[float, Field(ge=0)] = LONGEST_WAIT_SECONDS
    """More than 10 counts as 10."""

    def deadline(self) -> float:
        return time.monotonic() + min(self.wait_seconds, LONGEST_WAIT_SECONDS)


async def pause(woken: Waiter, is_gone: asyncio.Event, deadline: float, longest: float) -> bool:
    """Whether to look again."""
    seconds = min(deadline - time.monotonic(), longest)
    with woken.also_by(is_gone), contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await woken.wait()
    return not is_gone.is_set() and time.monotonic() < deadline
