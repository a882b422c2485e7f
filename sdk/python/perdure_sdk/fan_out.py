"""The items of a map. One that waits for a person, a timer or an event makes room for another."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import Any


class Slot:
    """One item's place in its map. It is given up while all of the item's calls are idle."""

    def __init__(self, places: asyncio.Semaphore, outer: "Slot | None") -> None:
        """The caller has acquired `places`. `outer` is the slot of an enclosing map's item."""
        self._places = places
        self._chain: tuple[Slot, ...] = (self, *outer._chain) if outer else (self,)
        self._taking = asyncio.Lock()
        self._is_held = True
        self._is_closed = False
        self._open_calls = self._idle_calls = 0

    @classmethod
    def unlimited(cls) -> "Slot":
        """For code outside any map."""
        return cls(asyncio.Semaphore(0), None)

    async def take(self) -> None:
        """Waits until the item, and each item around it, has a place again."""
        for slot in self._chain:
            async with slot._taking:
                if not slot._is_held and not slot._is_closed:
                    await slot._places.acquire()
                    slot._is_held = True
                    slot._give_up_if_idle()

    @contextmanager
    def count(self, *, open_calls: int = 0, idle_calls: int = 0) -> Iterator[None]:
        self._add(open_calls, idle_calls)
        try:
            yield
        finally:
            self._add(-open_calls, -idle_calls)

    def close(self) -> None:
        self._is_closed = True
        self._give_up_if_idle()

    def _add(self, open_calls: int, idle_calls: int) -> None:
        for slot in self._chain:
            slot._open_calls += open_calls
            slot._idle_calls += idle_calls
            slot._give_up_if_idle()

    def _give_up_if_idle(self) -> None:
        if self._is_held and (self._is_closed or 0 < self._open_calls == self._idle_calls):
            self._is_held = False
            self._places.release()


async def fan_out(
    run_item: Callable[[int, Slot], Awaitable[Any]],
    count: int,
    concurrency: int,
    outer: Slot,
    return_exceptions: bool,
) -> list[Any]:
    places = asyncio.Semaphore(concurrency)
    results: list[Any] = [None] * count
    failures: dict[int, BaseException] = {}

    async def run(index: int, slot: Slot) -> None:
        try:
            results[index] = await run_item(index, slot)
        except (Exception, asyncio.CancelledError) as error:
            if return_exceptions and isinstance(error, Exception):
                results[index] = error
            else:
                failures[index] = error
        finally:
            slot.close()

    async with asyncio.TaskGroup() as group:
        for index in range(count):
            await places.acquire()
            if failures:
                places.release()
                break
            group.create_task(run(index, Slot(places, outer)))
            await asyncio.sleep(0)  # so a replay meets a recorded failure before the next item
    await outer.take()
    if failures:
        raise failures[min(failures)]
    return results
