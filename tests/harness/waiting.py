"""Waiting for a condition, which is the only kind of waiting that tests do."""

import time

PATIENCE_SECONDS = 120


def eventually(check, what=None, seconds=PATIENCE_SECONDS):
    """The first true value that `check` gives."""
    deadline = time.monotonic() + seconds
    while True:
        began = time.monotonic()
        if value := check():
            return value
        if time.monotonic() > deadline:
            raise AssertionError(f"Still waiting: {what() if callable(what) else what or check}")
        # A costly check is repeated less often, or it takes the CPU from the work that it awaits.
        time.sleep(min(max(0.02, 3 * (time.monotonic() - began)), 0.25))


def happens(event):
    assert event.wait(PATIENCE_SECONDS), "The event was never set."
