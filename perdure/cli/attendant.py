"""Staying with a job until it rests: following it, answering for the user, and stopping it."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

from perdure.cli.client import CallAction, JobsClient
from perdure.cli.replies import Ask, Call, Hold, Job, JobDetail
from perdure.cli.terminal import prompts
from perdure.cli.terminal.display import Display
from perdure.cli.terminal.narrator import Narrator
from perdure.cli.terminal.printable import one_line
from perdure.cli.terminal.trees import read_tree
from perdure.clock import to_millis
from perdure.documents import JsonObject
from perdure.errors import Conflict, InvalidInput, NotFound, PerdureError, Unavailable
from perdure.jobs.states import FOR_A_PERSON, WaitingFor

T = TypeVar("T")

_PATIENCE_SECONDS = 300
_RECONNECT_SECONDS = 0.5
_CATCH_UP_SECONDS = 0.1
_LIVE_DESCENDANTS = 4
_BEFORE_ANY_EVENT = "0"


class Attendant:
    """Attends one plan or conversation, through its continuations, and with its descendants."""

    def __init__(self, client: JobsClient, display: Display, *, approves_all: bool) -> None:
        self.job_id = ""
        self.was_interrupted = False
        self._client = client
        self._display = display
        self._approves_all = approves_all
        self._narrator = Narrator(display)
        self._last_event_id: str | None = None
        self._user_has_left = False
        self._lost_at: float | None = None
        self._has_acted = False
        self._read_at = 0
        """The job's time when all its waits were last seen to. Earlier events are out of date."""
        display.draw_descendants = self._draw_descendants

    def resume(self, job_id: str) -> JobDetail:
        """Take up a job, or the child that it continues in, without retelling its past."""
        detail = self._client.read(job_id)
        while detail.job.continued_in:
            detail = self._client.read(detail.job.continued_in)
        self.job_id = detail.job.id
        self._narrator.skip(detail.calls)
        return detail

    def create(self, body: JsonObject) -> None:
        self.job_id = self._client.create(body)
        # A snapshot has only a loop's first items. With an `id`, the job may be an old one.
        if ("calls" in body or "pipeline" in body) and "id" not in body:
            self._last_event_id = _BEFORE_ANY_EVENT

    def start_run(self, template_id: str, run: JsonObject) -> None:
        self.job_id = self._client.start_run(template_id, run)
        self._last_event_id = _BEFORE_ANY_EVENT

    def see_through(
        self, begin: Callable[[], None] = lambda: None, *, warns: bool = False
    ) -> JobDetail:
        """Set the job going with `begin`, and follow it until it rests or Ctrl-C stops it.

        With `warns`, the user is told first if the job needs an app that has no live worker.
        """
        self._last_event_id, self._user_has_left, self.was_interrupted = None, False, False
        self._read_at = 0
        try:
            with _interrupt_put_off():
                begin()
            if warns and (warning := self._patiently(self._read).job.warning):
                self._display.note(warning, "urgent")
            detail = self._follow()
        except KeyboardInterrupt:
            if not self.job_id:
                raise
            self.was_interrupted = True
            detail = self._stop()
        finally:
            self._display.clear()
        self._narrator.conclude(detail)
        return detail

    @property
    def _can_lift_holds(self) -> bool:
        """A hold is for a person: neither `--yes` nor a piped "y" may spend past a budget."""
        return prompts.is_interactive() and not (self._user_has_left or self._approves_all)

    def _follow(self) -> JobDetail:
        while True:
            self._has_acted = False
            self._patiently(self._read_stream)
            detail = self._patiently(self._read)
            job = detail.job
            if job.continued_in:
                self.job_id, self._last_event_id, self._read_at = job.continued_in, None, 0
            # After an action, the stream has yet to tell what followed from it.
            elif job.state.is_at_rest and not self._has_acted and not self._attend_to_job(detail):
                return detail

    def _read(self) -> JobDetail:
        return self._client.read(self.job_id)

    def _read_stream(self) -> None:
        for update in self._client.stream(self.job_id, self._last_event_id):
            self._lost_at = None
            self._last_event_id = update.event_id or self._last_event_id
            self._narrator.tell(update.calls)
            news = [call for call in update.calls if call.updated_at > self._read_at]
            if update.type == "sync":
                self._narrator.note_unseen_items(update.calls)
                self._read_at = max((call.updated_at for call in update.calls), default=0)
            # The stream goes on while other calls run, so a waiting one is not left to its end.
            for call in news:
                self._attend_to(self.job_id, call)
                self._attend_to_descendants(call.blocked_by)

    def _attend_to_job(self, detail: JobDetail) -> bool:
        """For a job at rest. Says whether it may have moved on."""
        job, self._read_at = detail.job, to_millis(detail.job.updated_at)
        for call in detail.calls:
            self._attend_to(job.id, call)
        if not self._attend_to_descendants(job.blocked_by):
            time.sleep(_CATCH_UP_SECONDS)
            return True
        if job.hold and not self._has_acted and self._can_lift_holds:
            self._seek_release(job, job.hold)
            return not self._user_has_left
        return self._has_acted

    def _attend_to_descendants(self, asks: list[Ask]) -> bool:
        """Says whether all still stood, since an ancestor hears of a decision a little later."""
        return sum(map(self._attend_to_descendant, asks)) == len(asks)

    def _attend_to_descendant(self, ask: Ask) -> bool:
        try:
            detail = self._patiently(partial(self._client.read, ask.job_id))
        except NotFound:
            return False
        job, origin = detail.job, f"In {one_line(detail.job.title)} ({ask.job_id}):"
        for call in detail.calls:
            if (call.id, call.waiting_for) == (ask.call_id, ask.waiting_for):
                self._attend_to(job.id, call, origin)
                return True
        if ask.call_id is None and job.hold and not job.hold.held_by:
            if self._can_lift_holds:
                self._display.note(origin, "plain")
                self._seek_release(job, job.hold)
            return True
        return ask.call_id is None and job.waiting_for == ask.waiting_for

    def _attend_to(self, job_id: str, call: Call, origin: str | None = None) -> None:
        act = partial(self._act_on, job_id, call)
        if call.waiting_for is WaitingFor.CLIENT:
            error = f"The command line cannot run {call.tool}, which is a client's tool."
            act("result", {"error": error})
        elif call.waiting_for is WaitingFor.APPROVAL and self._approves_all:
            act("approve", {})
        elif call.waiting_for in FOR_A_PERSON and not self._user_has_left:
            if origin:
                self._display.note(origin, "plain")
            is_question = call.waiting_for is WaitingFor.QUESTION
            (self._seek_answer if is_question else self._seek_approval)(job_id, call)

    def _seek_approval(self, job_id: str, call: Call) -> None:
        verdict = prompts.ask_for_approval(self._display, call)
        if verdict is None:
            self._user_has_left = True
        elif verdict.approved:
            self._act_on(job_id, call, "approve", {})
        else:
            self._act_on(job_id, call, "reject", {"reason": verdict.reason})

    def _seek_release(self, job: Job, hold: Hold) -> None:
        is_about_spending = job.waiting_for == WaitingFor.BUDGET
        verdict = prompts.ask_about_hold(self._display, hold, is_about_spending=is_about_spending)
        if verdict is None:
            self._user_has_left = True
        elif self._patiently(partial(self._client.read, job.id)).job.hold != hold:
            # The answer would go to whatever the job waits for now, which the user has not seen.
            self._display.note("That hold has been decided meanwhile.", "urgent")
        elif verdict.approved:
            self._tell(partial(self._client.approve, hold.held_by or job.id))
        else:
            self._tell(partial(self._client.reject, hold.held_by or job.id, verdict.reason))

    def _seek_answer(self, job_id: str, call: Call) -> None:
        if answer := prompts.ask_question(self._display, call):
            send = partial(self._client.answer, job_id, call.id, answer.content)
            self._tell(partial(send, decline=answer.declines))
        else:
            self._user_has_left = True

    def _act_on(self, job_id: str, call: Call, action: CallAction, body: JsonObject) -> None:
        self._tell(partial(self._client.act_on, job_id, call.id, action, body))

    def _tell(self, request: Callable[[], None]) -> None:
        self._has_acted = True
        try:
            self._patiently(request)
        except (Conflict, InvalidInput) as refusal:  # as when someone else has decided meanwhile
            self._display.note(str(refusal), "urgent")

    def _draw_descendants(self, child_id: str) -> list[str]:
        return read_tree(self._client.read_children, child_id, _LIVE_DESCENDANTS).lines()

    def _stop(self) -> JobDetail:
        try:
            while True:
                self._client.stop(self.job_id)
                detail = self._client.read(self.job_id)
                if not detail.job.continued_in:
                    return detail
                self.job_id = detail.job.continued_in
        except Unavailable as error:
            raise Unavailable(f"Job {self.job_id} was not stopped. {error}") from None

    def _patiently(self, request: Callable[[], T]) -> T:
        """The job outlives its server, so its watcher waits for the server to come back."""
        while True:
            try:
                reply = request()
            except Unavailable as error:
                self._wait_after(error)
            else:
                self._lost_at = None
                return reply

    def _wait_after(self, error: Unavailable) -> None:
        if self._lost_at is None:
            self._lost_at = time.monotonic()
            self._display.note("The connection was lost. Reconnecting…", "urgent")
        elif time.monotonic() - self._lost_at > _PATIENCE_SECONDS:
            self._lost_at = None
            raise PerdureError(f"{error} The job is not lost: take it up with --job {self.job_id}.")
        time.sleep(_RECONNECT_SECONDS)
        self._client.relocate()


@contextmanager
def _interrupt_put_off() -> Iterator[None]:
    """A job cannot be stopped until its id is known. A second Ctrl-C does not wait for that."""
    usual = signal.getsignal(signal.SIGINT)
    signal.signal(signal.SIGINT, lambda *_: signal.signal(signal.SIGINT, usual))
    try:
        yield
    finally:
        was_pressed = signal.signal(signal.SIGINT, usual) is usual
    if was_pressed:
        raise KeyboardInterrupt
