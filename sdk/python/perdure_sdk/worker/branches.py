"""The tasks that a pipeline has started, and whether any has work of its own to do."""

import asyncio
from collections.abc import Container
from contextvars import ContextVar
from typing import Any
from weakref import WeakSet

Branches = WeakSet[asyncio.Task[Any]]

current_branches: ContextVar[Branches | None] = ContextVar("current_branches", default=None)
"""New tasks are added to this. It is None inside a step, whose tasks are the step's affair."""

_WAITS_FOR_OTHER_TASKS = ("asyncio.locks", "asyncio.queues", "asyncio.taskgroups", "asyncio.tasks")
_WAITS_FOR_THE_WORLD = ("sleep", "Event.wait")  # network libraries wait on events


class _Tracker:
    """A task factory, since asyncio has no other way to tell who started a task."""

    def __init__(self, inner: Any) -> None:
        self._inner = inner

    def __call__(self, loop: asyncio.AbstractEventLoop, coro: Any, **options: Any) -> Any:
        if self._inner:
            task = self._inner(loop, coro, **options)
        else:
            task = asyncio.Task(coro, loop=loop, **options)
        if (branches := current_branches.get()) is not None:
            branches.add(task)
        return task


def track_branches() -> None:
    loop = asyncio.get_running_loop()
    if not isinstance(factory := loop.get_task_factory(), _Tracker):
        loop.set_task_factory(_Tracker(factory))


def is_any_busy(branches: Branches, durable_waits: Container[object]) -> bool:
    """Whether a branch waits for anything but the server's calls and the other branches."""
    for task in branches:
        if task.done():
            continue
        waiter = getattr(task, "_fut_waiter", None)
        if waiter is None or waiter.done():
            return True
        is_gather = hasattr(waiter, "_children")
        if not (waiter in durable_waits or waiter in branches or is_gather or _coordinates(task)):
            return True
    return False


def _coordinates(task: asyncio.Task[Any]) -> bool:
    innermost: Any = task.get_coro()
    while hasattr(getattr(innermost, "cr_await", None), "cr_frame"):
        innermost = innermost.cr_await
    frame = getattr(innermost, "cr_frame", None)
    return (
        frame is not None
        and frame.f_globals.get("__name__") in _WAITS_FOR_OTHER_TASKS
        and frame.f_code.co_qualname not in _WAITS_FOR_THE_WORLD
    )
