"""Telling of a loop in a few lines, however many items it has."""

from collections import defaultdict
from dataclasses import dataclass, field

from perdure.cli.replies import Call
from perdure.cli.terminal import phrases
from perdure.cli.terminal.display import Display
from perdure.jobs.states import CallStatus

MOST_FAILURES = 20
_PARTS = 10
"""A log gets a line for each tenth of a loop that has more items than this."""


@dataclass
class _Told:
    parts: int = 0
    failures: set[tuple[str, int | None]] = field(default_factory=set)
    tools: set[str] = field(default_factory=set)


class FanOuts:
    def __init__(self, display: Display) -> None:
        self._display = display
        self._told = defaultdict[str | None, _Told](_Told)

    def tools_of(self, loop: Call) -> set[str]:
        """Those that its items have been seen to call."""
        return self._told[loop.step_id].tools

    def tell_of_loop(self, loop: Call) -> None:
        items, told = loop.items, self._told[loop.step_id]
        if items and items.total > _PARTS and loop.status is CallStatus.RUNNING:
            parts = _PARTS * (items.completed + items.failed) // items.total
            if parts > told.parts:
                self._display.started(f"… {phrases.name(loop)}", phrases.progress(items))
            told.parts = parts

    def tell_of_item(self, call: Call) -> None:
        told, failure = self._told[call.loop_id], (call.id, call.completed_at)
        told.tools.add(call.tool)
        has_failed = call.status is CallStatus.FAILED and not call.superseded_by
        if not has_failed or failure in told.failures or len(told.failures) > MOST_FAILURES:
            return
        told.failures.add(failure)
        if len(told.failures) <= MOST_FAILURES:
            self._display.note(*phrases.failure(call))
        else:
            more = "`perdure job calls JOB --status failed` lists them all."
            self._display.note(f"✗ More items of {call.loop_id} have failed.", "bad", more)
