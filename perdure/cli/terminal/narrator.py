"""Turning the changes to a job's calls into what its user reads.

An answer is taken from the finished message and never from the streamed text, so a model call
that breaks off and is retried cannot leave half an answer behind.
"""

from collections.abc import Iterable
from itertools import chain, islice

from perdure.cli.replies import Call, JobDetail
from perdure.cli.terminal import phrases
from perdure.cli.terminal.display import MOST_CALLS, Activity, Display
from perdure.cli.terminal.fan_outs import FanOuts
from perdure.cli.terminal.maps import Maps
from perdure.cli.terminal.printable import exact_json, one_line
from perdure.cli.terminal.tally import Tally, Usage
from perdure.jobs.states import CallStatus, JobState, WaitingFor

_MOST_ITEMS_KEPT = 1_000
"""Any number of a loop's items can wait, and only a few are ever on the screen."""
_NOT_FOR_THE_USER = (
    WaitingFor.WORKER,
    WaitingFor.EVENT,
    WaitingFor.CHILD,
    WaitingFor.BLOCKED_CHILD,
)

_Moment = tuple[str, CallStatus, int, int | None, int]


class Narrator:
    """Follows one job. It can be told of the same change any number of times."""

    def __init__(self, display: Display) -> None:
        self._display = display
        self._told: set[_Moment] = set()
        self._under_way: dict[str, Call] = {}
        self._items_under_way: dict[str, Call] = {}
        self._fan_outs = FanOuts(display)
        self._maps = Maps(display)
        self._tally = Tally()
        self._last_said = ""
        """Held back until it is clear whether it is the answer, or a remark on the way."""

    def skip(self, calls: Iterable[Call]) -> None:
        """Count these as told, as far as they have finished."""
        for call in calls:
            if call.status.is_finished:
                self._told.add(_moment(call))

    def tell(self, calls: Iterable[Call]) -> None:
        for call in map(self._track, calls):
            if call.loop_id:
                self._fan_outs.tell_of_item(call)
            if call.is_message or (call.loop_id and not call.is_notice):
                continue
            is_news = _moment(call) not in self._told
            if call.partial_delta or (is_news and (call.partial or not call.is_generation)):
                self._release_remark()
            if is_news:
                self._told.add(_moment(call))
                if not self._maps.absorbs(call):
                    self._tell_of(call)
            self._fan_outs.tell_of_loop(call)
        self._show_activity()

    def note_unseen_items(self, snapshot: list[Call]) -> None:
        """A snapshot has only the first items of a large loop, so the rest go untold."""
        seen = {(call.loop_id, call.item_index) for call in snapshot if call.loop_id}
        if unseen := sum(call.items.started for call in snapshot if call.items) - len(seen):
            self._display.note(
                f"{unseen:,} earlier items are left out. `perdure job calls` has all."
            )

    def conclude(self, detail: JobDetail) -> None:
        """The answer or the results, and how the job ended."""
        self.tell(detail.calls)
        self._display.clear()
        job, said, self._last_said = detail.job, self._last_said, ""
        if said and job.state is JobState.COMPLETED:
            self._display.answer(said)
        elif said:
            self._display.remark(said)
        self._maps.conclude()
        for step in [] if job.kind == "pipeline" else _final_steps(detail.calls):
            if (self._fan_outs.tools_of(step) or {step.tool}) - phrases.WITHOUT_RESULT:
                self._display.note(f"── {phrases.name(step)}")
                show = self._display.results if step.items else self._display.answer
                show(phrases.result(step))
        if job.kind == "queued" and job.state is JobState.COMPLETED:
            self._display.answer(exact_json(job.result))
        elif job.kind == "pipeline" and job.result is not None:
            self._display.results(phrases.returned(job.result))

        for call in detail.calls:
            self._tally.add(call)  # one that is still open may have been sent
        is_partly_seen = job.total_descendants or detail.has_more_calls
        spent = f"{self._tally.for_whole(job) if is_partly_seen else self._tally.total} · {job.id}"
        match job.state:
            case JobState.COMPLETED:
                self._display.note("Completed", "good", spent)
            case JobState.FAILED if job.kind == "pipeline" and "\n\n" in str(job.error):
                error, traceback = str(job.error).split("\n\n", 1)
                self._display.note(traceback, "plain")
                self._display.note(f"Failed: {error}", "bad", spent)
            case JobState.FAILED:
                self._display.note(f"Failed: {job.error}", "bad", spent)
            case JobState.CANCELLED:
                self._display.note("Stopped", "urgent", spent)
            case _ if job.hold:
                self._display.note(f"Held: {job.hold.reason}", "urgent", spent)
            case _:
                self._display.note(f"Waiting {phrases.awaited(job.waiting_for)}", "urgent", spent)

    def _track(self, call: Call) -> Call:
        """The call with all its text so far, of which a change brings only what is new."""
        under_way = self._items_under_way if call.loop_id else self._under_way
        before = under_way.get(call.id)
        if call.partial is None:
            text = ((before and before.partial) or "") + (call.partial_delta or "")
            call = call.model_copy(update={"partial": text})
        if call.reasoning is None:  # of which only the end is shown
            thought = ((before and before.reasoning) or "") + (call.reasoning_delta or "")
            call = call.model_copy(update={"reasoning": thought[-phrases.GLIMPSE_CHARS :]})
        if call.status not in (CallStatus.RUNNING, CallStatus.WAITING) and not call.due_at:
            under_way.pop(call.id, None)
        elif before or not call.loop_id or len(under_way) < _MOST_ITEMS_KEPT:
            under_way[call.id] = call
        if call.status.is_finished:
            self._tally.add(call)
        return call

    def _release_remark(self) -> None:
        if self._last_said:
            said, self._last_said = self._last_said, ""
            self._show_activity()
            self._display.remark(said)

    def _tell_of(self, call: Call) -> None:
        name, output = phrases.name(call), call.output or {}
        match call.status:
            case CallStatus.PENDING if call.earlier_errors and not call.is_generation:
                error = one_line(call.earlier_errors[-1], 300)
                self._display.note(f"↻ {name} failed; trying again", "urgent", error)
            case CallStatus.RUNNING if not call.is_reply:
                self._display.started(f"→ {name}", phrases.request(call))
            case CallStatus.WAITING if call.waiting_for in _NOT_FOR_THE_USER:
                self._display.started(f"→ {name}", phrases.doing(call))
            case CallStatus.COMPLETED if call.skipped:
                self._display.note(f"- {name}", "quiet", "skipped")
            case CallStatus.COMPLETED if call.is_notice:
                self._tell_notice(call)
            case CallStatus.COMPLETED:
                if not call.is_reply and call.tool != "prompt_user":
                    self._display.note(f"✓ {name}", "good", phrases.summary(call))
                if call.is_generation and output.get("finish_reason") == "length":
                    self._display.note(f"{name} was cut short by its output limit.", "urgent")
            case CallStatus.FAILED if call.superseded_by:
                self._display.note(f"↻ {name} failed; starting over", "urgent", str(call.error))
            case CallStatus.FAILED if not call.is_reply:  # the job's own error tells of a reply's
                self._display.note(*phrases.failure(call))
            case CallStatus.CANCELLED:
                if call.is_reply and call.partial:
                    self._show_activity()
                    self._display.note(f"{call.partial}…")
                self._display.note(f"- {name}", "quiet", str(call.error))

    def _tell_notice(self, call: Call) -> None:
        content = str(call.input["content"])
        if call.step_id:
            self._display.answer(content)
        elif "job_continued" in (call.output or {}):
            self._display.note(content)
        else:
            self._last_said = content

    def _show_activity(self) -> None:
        calls = self._under_way.values()
        draft = next((call.partial for call in calls if call.is_reply), None) or self._last_said
        loops_last = sorted(calls, key=lambda call: call.items is not None)[-MOST_CALLS:]
        shown = list(islice(chain(loops_last, self._items_under_way.values()), MOST_CALLS))
        status = "" if self._tally.total == Usage() else f"{self._tally.total} · "
        more = len(calls) - len(loops_last)
        self._display.show(Activity(shown, more, draft, f"{status}Ctrl-C stops the job"))


def _moment(call: Call) -> _Moment:
    return call.id, call.status, call.attempt, call.completed_at, len(call.earlier_errors or ())


def _final_steps(calls: list[Call]) -> list[Call]:
    """A plan's results come from the steps that no other step waits for."""
    steps = [call for call in calls if call.step_id and not call.loop_id]
    awaited = {step_id for step in steps for step_id in step.waits_for or ()}
    return [step for step in steps if step.step_id not in awaited and step.has_run]
