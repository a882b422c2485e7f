"""A terminal's view: what is settled scrolls up, and what is under way is redrawn below it.

Text reaches rich only as `Text`, in which it looks for no markup.
"""

import time

from rich.console import Console, Group
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from perdure.cli.replies import Call
from perdure.cli.terminal import phrases
from perdure.cli.terminal.display import Activity, Display, Tone
from perdure.cli.terminal.printable import printable

_MOST_CALLS = 8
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
        self._activity = Activity([], "", "")
        self._live: Live | None = None

    def note(self, text: str, tone: Tone = "quiet", detail: str = "") -> None:
        self._console.print(_styled(text, tone, detail), soft_wrap=True)

    def answer(self, text: str) -> None:
        if self._with_answers:
            self.remark(text)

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

    def clear(self) -> None:
        if self._live is not None:
            self._live.stop()
            self._live = None

    def _draw(self) -> Group:
        activity = self._activity
        rows = [self._row(call) for call in activity.calls[:_MOST_CALLS]]
        if hidden := len(activity.calls) - len(rows):
            rows.append(_styled(f"  and {hidden:,} more", "quiet"))
        rows.append(_styled(activity.status, "quiet"))
        for row in rows:
            row.no_wrap, row.overflow = True, "ellipsis"
        return Group(*self._end_of(activity.draft, self._console.height - len(rows) - 1), *rows)

    def _row(self, call: Call) -> Text:
        row = _styled(phrases.name(call), "plain", phrases.doing(call))
        return Text.assemble(str(self._spinner.render(time.monotonic())), " ", row)

    def _end_of(self, draft: str, height: int) -> list[Text]:
        """Only what is on the screen can be redrawn, so a long draft shows its last lines."""
        if not draft or height < 1:
            return []
        text = Text(printable("\n".join(draft.rsplit("\n", height)[-height:])))
        return list(text.wrap(self._console, self._console.width))[-height:]


def _styled(text: str, tone: Tone, detail: str = "") -> Text:
    return Text.assemble(
        (printable(text), _STYLES[tone]), (printable(f"  {detail}") if detail else "", "dim")
    )
