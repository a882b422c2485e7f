"""Staying with a job until it rests: following it, answering for the user, and stopping it."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

from perdure.cli.client import CallAction, JobsClient
from perdure.cli.replies import Call, Hold, Job, JobDetail
from perdure.cli.terminal import prompts
from perdure.cli.terminal.display import Display
from perdure.cli.terminal.narrator import Narrator
from perdure.documents import JsonObject
from perdure.errors import Conflict, InvalidInput, PerdureError, Unavailable
from perdure.jobs.states import WaitingFor

T = TypeVar("T")

_PATIENCE_SECONDS = 300
_RECONNECT_SECONDS = 0.5


class Attendant:
    """Attends one plan, or one conversation through all its turns and child jobs."""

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

    def see_through(self, begin: Callable[[], None] = lambda: None) -> JobDetail:
        """Set the job going with `begin`, and follow it until it rests or Ctrl-C stops it."""
        self._last_event_id, self._user_has_left, self.was_interrupted = None, False, False
        try:
            with _interrupt_put_off():
                begin()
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
            self._patiently(self._read_stream)
            detail = self._patiently(partial(self._client.read, self.job_id))
            if detail.job.continued_in:
                self.job_id, self._last_event_id = detail.job.continued_in, None
            elif not self._user_has_left and any(call.needs_attention for call in detail.calls):
                self._last_event_id = None  # a fresh start brings every waiting call up again
            elif detail.job.hold and detail.job.state.is_at_rest and self._can_lift_holds:
                self._seek_release(detail.job, detail.job.hold)
            elif detail.job.state.is_at_rest:
                return detail

    def _read_stream(self) -> None:
        for update in self._client.stream(self.job_id, self._last_event_id):
            self._lost_at = None
            self._last_event_id = update.event_id or self._last_event_id
            self._narrator.tell(update.calls)
            # The stream goes on while other calls run, so a waiting one is not left to its end.
            for call in update.calls:
                if call.needs_attention:
                    self._attend_to(call)

    def _attend_to(self, call: Call) -> None:
        match call.waiting_for:
            case WaitingFor.CLIENT:
                error = f"The command line cannot run {call.tool}, which is a client's tool."
                self._act_on(call, "result", {"error": error})
            case WaitingFor.APPROVAL if self._approves_all:
                self._act_on(call, "approve", {})
            case WaitingFor.APPROVAL if not self._user_has_left:
                self._seek_approval(call)
            case WaitingFor.QUESTION if not self._user_has_left:
                self._seek_answer(call)

    def _seek_approval(self, call: Call) -> None:
        verdict = prompts.ask_for_approval(self._display, call)
        if verdict is None:
            self._user_has_left = True
        elif verdict.approved:
            self._act_on(call, "approve", {})
        else:
            self._act_on(call, "reject", {"reason": verdict.reason})

    def _seek_release(self, job: Job, hold: Hold) -> None:
        is_about_spending = job.waiting_for == WaitingFor.BUDGET
        verdict = prompts.ask_about_hold(self._display, hold, is_about_spending=is_about_spending)
        if verdict is None:
            self._user_has_left = True
        elif self._patiently(partial(self._client.read, job.id)).job.hold != hold:
            # The answer would go to whatever the job waits for now, which the user has not seen.
            self._display.note("That hold has been decided meanwhile.", "urgent")
        elif verdict.approved:
            self._tell(partial(self._client.approve, job.id))
        else:
            self._tell(partial(self._client.reject, job.id, verdict.reason))

    def _seek_answer(self, call: Call) -> None:
        if answer := prompts.ask_question(self._display, call):
            send = partial(self._client.answer, self.job_id, call.id, answer.content)
            self._tell(partial(send, decline=answer.declines))
        else:
            self._user_has_left = True

    def _act_on(self, call: Call, action: CallAction, body: JsonObject) -> None:
        self._tell(partial(self._client.act_on, self.job_id, call.id, action, body))

    def _tell(self, request: Callable[[], None]) -> None:
        try:
            self._patiently(request)
        except (Conflict, InvalidInput) as refusal:  # as when someone else has decided meanwhile
            self._display.note(str(refusal), "urgent")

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
