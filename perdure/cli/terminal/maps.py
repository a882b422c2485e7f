"""Telling of a pipeline's `map` in a few lines, however many items it has."""

import re
from collections import Counter

from perdure.cli.replies import Call
from perdure.cli.terminal.display import Display
from perdure.cli.terminal.fan_outs import MOST_FAILURES
from perdure.jobs.states import CallStatus

_ITEMS_TOLD = 10
_ITEM = re.compile(r"(.+?)\[([0-9]+)\]\.")


class Maps:
    """The server does not know of a map. Its steps have names such as `each[3].read`."""

    def __init__(self, display: Display) -> None:
        self._display = display
        self._completed = Counter[str]()
        self._failed = Counter[str]()

    def absorbs(self, call: Call) -> bool:
        """Whether this change is only counted. Call this once for each."""
        item = _ITEM.match(call.step_id or "")
        if item is None or call.is_notice:
            return False
        name, is_late = item[1], int(item[2]) >= _ITEMS_TOLD
        if call.status is CallStatus.FAILED and not call.superseded_by:
            self._failed[name] += 1
            return self._failed[name] > MOST_FAILURES
        if call.status is CallStatus.COMPLETED:
            self._completed[name] += 1
            if is_late and re.fullmatch("[1-9]00+", str(self._completed[name])):
                self._display.note(f"… {name}", "quiet", self._counts(name))
        return is_late

    def conclude(self) -> None:
        for name, steps in (self._completed + self._failed).items():
            if steps > _ITEMS_TOLD:
                self._display.note(f"── {name}", "quiet", self._counts(name))

    def _counts(self, name: str) -> str:
        failed = f" · {self._failed[name]:,} failed" if self._failed[name] else ""
        return f"{self._completed[name]:,} steps completed{failed}"
