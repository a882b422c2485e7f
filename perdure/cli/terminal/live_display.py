"""A terminal's view: what is settled scrolls up, and what is under way is redrawn below it.

Text reaches rich only as `Text`, in which it looks for no markup.
"""

import math
import threading
import time
from contextlib import suppress

from rich.console import Console, Group
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from perdure.cli.replies import Call
from perdure.cli.terminal import phrases
from perdure.cli.terminal.display import Activity, Display, Tone
from perdure.cli.terminal.printable import printable
from perdure.errors import PerdureError
from perdure.jobs.fan_out import ItemCounts

_MOST_RESULT_LINES = 60
_BAR_WIDTH = 24
_TREE_SECONDS = 1
_STYLES: dict[Tone, str] = {
    "quiet": "dim",
    "plain": "",
    "good": "green",
    "bad": "red",
    "urgent": "bold yellow",
}


class LiveDisplay(Display):
    def __init__(self, *, with_answers: bool) -> None:
        super().__init__(with_answers=with_answers)
        self._console = Console(stderr=True)
        self._spinner = Spinner("dots", style="cyan")
        self._activity = Activity([], 0, "", "")
        self._descendants: dict[str | None, list[str]] = {}
        self._live: Live | None = None

    def note(self, text: str, tone: Tone = "quiet", detail: str = "") -> None:
        self._console.print(_styled(text, tone, detail), soft_wrap=True)

    def answer(self, text: str) -> None:
        if self._with_answers:
            self.remark(text)

    def results(self, text: str) -> None:
        *shown, rest = text.split("\n", _MOST_RESULT_LINES)
        is_whole = "\n" not in rest
        self.answer(text if is_whole else "\n".join(shown))
        if self._with_answers and not is_whole:
            self.note("… For all of it, send the output to a file or a pipe.")

    def remark(self, text: str) -> None:
        self._console.print(Text(printable(text).removesuffix("\n")))

    def started(self, text: str, detail: str) -> None:
        """The activity already shows it."""

    def show(self, activity: Activity) -> None:
        self._activity = activity
        if self._live is None:
            self._live = Live(
                get_renderable=self._draw,
                console=self._console,
                refresh_per_second=15,
                transient=True,
            )
            self._live.start(refresh=True)
            threading.Thread(target=self._watch_children, args=[self._live], daemon=True).start()

    def clear(self) -> None:
        if self._live is not None:
            self._live.stop()
            self._live = None

    def _watch_children(self, live: Live) -> None:
        """A job's stream tells of its children, and not of theirs."""
        while self._live is live:
            children = [str(call.served_by) for call in self._activity.calls if call.has_child]
            with suppress(PerdureError, RuntimeError):  # the latter once the client is closed
                self._descendants = {child: self.draw_descendants(child) for child in children}
            time.sleep(_TREE_SECONDS)

    def _draw(self) -> Group:
        activity, rows = self._activity, []
        for call in activity.calls:
            rows.append(self._row(call))
            rows += (
                _styled(f"  {it}", "quiet") for it in self._descendants.get(call.served_by, ())
            )
        del rows[max(self._console.height - 3, 1) :]
        if activity.more_calls:
            rows.append(_styled(f"  and {activity.more_calls:,} more", "quiet"))
        rows.append(_styled(activity.status, "quiet"))
        for row in rows:
            row.no_wrap, row.overflow = True, "ellipsis"
        return Group(*self._end_of(activity.draft, self._console.height - len(rows) - 1), *rows)

    def _row(self, call: Call) -> Text:
        row = _styled(phrases.name(call), "plain", phrases.doing(call))
        sign = _bar(call.items) if call.items else str(self._spinner.render(time.monotonic()))
        return Text.assemble("  " if call.loop_id else "", sign, " ", row)

    def _end_of(self, draft: str, height: int) -> list[Text]:
        """Only what is on the screen can be redrawn, so a long draft shows its last lines."""
        if not draft or height < 1:
            return []
        text = Text(printable("\n".join(draft.rsplit("\n", height)[-height:])))
        return list(text.wrap(self._console, self._console.width))[-height:]


def _bar(items: ItemCounts) -> Text:
    ended = _BAR_WIDTH * (items.completed + items.failed) // max(items.total, 1)
    failed = min(math.ceil(_BAR_WIDTH * items.failed / max(items.total, 1)), ended)
    parts = ("━" * (ended - failed), "green"), ("━" * failed, "red")
    return Text.assemble(*parts, ("─" * (_BAR_WIDTH - ended), "dim"))


def _styled(text: str, tone: Tone, detail: str = "") -> Text:
    return Text.assemble(
        (printable(text), _STYLES[tone]), (printable(f"  {detail}") if detail else "", "dim")
    )
