"""Waiting for a condition, which is the only kind of waiting that tests do."""

import time

PATIENCE_SECONDS = 120


def eventually(check, what=None):
    """The first true value that `check` gives."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (value := check()):
        if time.monotonic() > deadline:
            raise AssertionError(f"Still waiting: {what() if callable(what) else what or check}")
        time.sleep(0.02)
    return value


def happens(event):
    assert event.wait(PATIENCE_SECONDS), "The event was never set."
