"""Turning the changes to a job's calls into what its user reads.

An answer is taken from the finished message and never from the streamed text, so a model call
that breaks off and is retried cannot leave half an answer behind.
"""

from collections.abc import Iterable

from perdure.cli.replies import Call, JobDetail
from perdure.cli.terminal import phrases
from perdure.cli.terminal.display import Activity, Display
from perdure.cli.terminal.figures import duration
from perdure.cli.terminal.printable import exact_json, one_line
from perdure.jobs.states import CallStatus, JobState, WaitingFor

_WITHOUT_RESULT = ("notify_user", "prompt_user", "sleep")


class Narrator:
    """Follows one conversation or plan. It can be told of the same change any number of times."""

    def __init__(self, display: Display) -> None:
        self._display = display
        self._told: set[tuple[str, CallStatus, int, int | None]] = set()
        self._under_way: dict[str, Call] = {}
        self._metered: dict[str, Call] = {}
        self._last_said = ""
        """Held back until it is clear whether it is the answer, or a remark on the way."""

    def skip(self, calls: Iterable[Call]) -> None:
        """Count these as told, as far as they have finished."""
        for call in calls:
            if call.status.is_finished:
                self._told.add(_moment(call))

    def tell(self, calls: Iterable[Call]) -> None:
        for call in map(self._track, calls):
            if call.is_message:
                continue
            is_news = _moment(call) not in self._told
            if call.partial_delta or (is_news and (call.partial or not call.is_generation)):
                self._release_remark()
            if is_news:
                self._told.add(_moment(call))
                self._tell_of(call)
        self._show_activity()

    def conclude(self, detail: JobDetail) -> None:
        """The answer or the results, and how the job ended."""
        self.tell(detail.calls)
        self._display.clear()
        job, said, self._last_said = detail.job, self._last_said, ""
        if said and job.state is JobState.COMPLETED:
            self._display.answer(said)
        elif said:
            self._display.remark(said)
        for step in _final_steps(detail.calls):
            self._display.note(f"── {phrases.name(step)}")
            self._display.answer(phrases.result(step))
        if job.kind == "queued" and job.state is JobState.COMPLETED:
            self._display.answer(exact_json(job.result))

        spent = f"{phrases.usage(self._metered.values())} · {job.id}"
        match job.state:
            case JobState.COMPLETED:
                self._display.note("Completed", "good", spent)
            case JobState.FAILED:
                self._display.note(f"Failed: {job.error}", "bad", spent)
            case JobState.CANCELLED:
                self._display.note("Stopped", "urgent", spent)
            case _ if job.hold:
                self._display.note(f"Held: {job.hold.reason}", "urgent", spent)
            case _:
                self._display.note(f"Waiting {_awaited(job.waiting_for)}", "urgent", spent)

    def _track(self, call: Call) -> Call:
        """The call with all its text so far, of which a change brings only what is new."""
        before = self._under_way.get(call.id) or self._metered.get(call.id)
        if call.partial is None:
            text = ((before and before.partial) or "") + (call.partial_delta or "")
            call = call.model_copy(update={"partial": text})
        if call.reasoning is None:  # of which only the end is shown
            thought = ((before and before.reasoning) or "") + (call.reasoning_delta or "")
            call = call.model_copy(update={"reasoning": thought[-phrases.GLIMPSE_CHARS :]})
        if call.status in (CallStatus.RUNNING, CallStatus.WAITING) or call.due_at:
            self._under_way[call.id] = call
        else:
            self._under_way.pop(call.id, None)
        if call.is_generation or call.input_tokens or call.cost:  # workers report usage too
            self._metered[call.id] = call
        return call

    def _release_remark(self) -> None:
        if self._last_said:
            said, self._last_said = self._last_said, ""
            self._show_activity()
            self._display.remark(said)

    def _tell_of(self, call: Call) -> None:
        name, output = phrases.name(call), call.output or {}
        match call.status:
            case CallStatus.RUNNING if not call.is_reply:
                self._display.started(f"→ {name}", phrases.request(call))
            case CallStatus.WAITING if call.waiting_for in (WaitingFor.WORKER, WaitingFor.EVENT):
                self._display.started(f"→ {name}", phrases.doing(call))
            case CallStatus.COMPLETED if call.is_notice:
                self._tell_notice(call)
            case CallStatus.COMPLETED:
                if not call.is_reply and call.tool != "prompt_user":
                    self._display.note(f"✓ {name}", "good", _summary(call))
                if call.is_generation and output.get("finish_reason") == "length":
                    self._display.note(f"{name} was cut short by its output limit.", "urgent")
            case CallStatus.FAILED if call.superseded_by:
                self._display.note(f"↻ {name} failed; starting over", "urgent", str(call.error))
            case CallStatus.FAILED if not call.is_reply:  # the job's own error tells of a reply's
                self._display.note(f"✗ {name}", "bad", one_line(str(call.error), 300))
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
        calls = list(self._under_way.values())
        draft = next((call.partial for call in calls if call.is_reply), None) or self._last_said
        settled = [call for call in self._metered.values() if call.status.is_finished]
        status = f"{phrases.usage(settled)} · " if settled else ""
        self._display.show(Activity(calls, draft, f"{status}Ctrl-C stops the job"))


def _moment(call: Call) -> tuple[str, CallStatus, int, int | None]:
    return call.id, call.status, call.attempt, call.completed_at


def _summary(call: Call) -> str:
    took = duration((call.duration_ms or 0) / 1000)
    if call.is_generation:
        return f"{took} · {phrases.usage([call])}"
    return took if call.tool in _WITHOUT_RESULT else f"{took} · {one_line(phrases.result(call))}"


def _final_steps(calls: list[Call]) -> list[Call]:
    """A plan's results come from the steps that no other step waits for."""
    awaited = {step_id for call in calls for step_id in call.waits_for or ()}
    return [
        call
        for call in calls
        if call.step_id
        and call.step_id not in awaited
        and call.status is CallStatus.COMPLETED
        and call.tool not in _WITHOUT_RESULT
    ]


def _awaited(reason: str | None) -> str:
    known = {"approval": "for approval", "question": "for an answer", "limit": "at its turn limit"}
    return known.get(reason or "", "to go on")
