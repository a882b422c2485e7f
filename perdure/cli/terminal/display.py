"""Where words go: plain lines for pipes and logs, or a live view for a terminal."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

from perdure.cli.replies import Call
from perdure.cli.terminal.printable import can_redraw, printable, use_utf8_in_pipes

MOST_CALLS = 8

Tone = Literal["quiet", "plain", "good", "bad", "urgent"]


@dataclass(frozen=True)
class Activity:
    """What a job is doing at this moment."""

    calls: Sequence[Call]
    """The first of those under way."""
    more_calls: int
    draft: str
    """The answer so far, which a retry may yet take back."""
    status: str


class Display:
    """Answers go to stdout, whole and once. Everything else goes to stderr."""

    def __init__(self, *, with_answers: bool = True) -> None:
        self._with_answers = with_answers
        self.draw_descendants: Callable[[str], list[str]] = lambda _: []
        """Given a child job's id. It may ask the server, so only a terminal calls it."""

    def note(self, text: str, tone: Tone = "quiet", detail: str = "") -> None:
        print(printable(f"{text}  {detail}" if detail else text), file=sys.stderr, flush=True)

    def answer(self, text: str) -> None:
        if self._with_answers:
            print(printable(text).removesuffix("\n"), flush=True)

    def results(self, text: str) -> None:
        """An answer that may be far longer than anyone would read on a screen."""
        self.answer(text)

    def remark(self, text: str) -> None:
        """Something that the model says on the way to its answer."""
        self.note(text, "plain")

    def started(self, text: str, detail: str) -> None:
        self.note(text, detail=detail)

    def show(self, activity: Activity) -> None:
        """Only a terminal can show something for a while and then take it away."""

    def clear(self) -> None:
        """Take away the activity, until it is next shown."""


@contextmanager
def open_display(*, with_answers: bool = True) -> Iterator[Display]:
    use_utf8_in_pipes()
    if can_redraw():
        from perdure.cli.terminal.live_display import LiveDisplay

        display: Display = LiveDisplay(with_answers=with_answers)
    else:
        display = Display(with_answers=with_answers)
    try:
        yield display
    finally:
        display.clear()
