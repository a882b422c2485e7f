"""A point at which a stand-in holds its answer until the test lets it go on."""

import asyncio
import threading
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress


class Gate:
    """Holds any number of answers, and stays open once opened."""

    def __init__(self):
        self.reached = threading.Event()
        self._opened = Future()
        # A running future cannot be cancelled, so a client that leaves does not break the gate.
        self._opened.set_running_or_notify_cancel()

    def open(self):
        with suppress(InvalidStateError):
            self._opened.set_result(None)

    async def hold(self):
        self.reached.set()
        await asyncio.wrap_future(self._opened)
