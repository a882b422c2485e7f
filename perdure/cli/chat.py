"""`perdure chat`: one conversation, a turn at a time."""

from contextlib import suppress
from functools import partial
from pathlib import Path

from perdure.cli.attendant import Attendant
from perdure.cli.client import JobsClient
from perdure.cli.connection import connect
from perdure.cli.hints import way_past_hold
from perdure.cli.replies import Job
from perdure.cli.terminal import prompts
from perdure.cli.terminal.display import Display, open_display
from perdure.documents import JsonObject
from perdure.errors import InvalidInput, PerdureError
from perdure.jobs.states import JobState
from perdure.wording import suggest

_RECALLED_MESSAGES = 10

_COMMANDS = {
    "/new": "Start another conversation.",
    "/continue": "Go on from a summary of this conversation, to shorten its context.",
    "/help": "Show this list.",
    "/quit": "Leave, as Ctrl-D does. Ctrl-C stops the turn that is under way.",
}


def run_chat(
    job_id: str | None,
    options: JsonObject,
    data_dir: Path,
    config: Path | None,
    *,
    auto_approve: bool,
) -> int:
    """`options` are fields of each new conversation. Returns the exit status."""
    with open_display() as display, connect(data_dir, config, display) as client:
        chat = Chat(client, display, options, data_dir, auto_approve=auto_approve)
        if prompts.is_interactive():
            _enable_line_editing()
            display.note("Ctrl-C stops a turn, Ctrl-D leaves, and /help lists the commands.")
        if job_id:
            chat.resume(job_id)
        chat.converse()
        return 0 if prompts.is_interactive() or not chat.has_failed else 1


class Chat:
    def __init__(
        self,
        client: JobsClient,
        display: Display,
        options: JsonObject,
        data_dir: Path,
        *,
        auto_approve: bool,
    ) -> None:
        self.has_failed = False
        self._client = client
        self._display = display
        self._data_dir = data_dir
        self._is_held = False
        self._options = options | {"auto_approve": auto_approve}
        self._new_attendant = partial(Attendant, client, display, approves_all=auto_approve)
        self._attendant = self._new_attendant()

    def resume(self, job_id: str) -> None:
        detail = self._attendant.resume(job_id)
        if detail.job.kind != "conversation":
            raise InvalidInput(
                f"That is no conversation. Follow it with `perdure run --job {job_id}`."
            )
        self._display.note(f"── {detail.job.title}")
        for message in detail.messages[-_RECALLED_MESSAGES:]:
            speaker = "> " if message.role == "user" else ""
            self._display.note(speaker + message.content)
        if not detail.job.state.has_ended:
            self._note_hold(self._attendant.see_through().job)

    def converse(self) -> None:
        while (line := self._next_line()) and line != "/quit":
            try:
                self._client.relocate()
                self._obey(line)
            except PerdureError as error:
                self.has_failed = True
                self._display.note(str(error), "bad")
            except KeyboardInterrupt:
                continue
        if self._attendant.job_id:
            self._display.note(f"To come back: perdure chat --job {self._attendant.job_id}")

    def _next_line(self) -> str | None:
        while prompts.is_interactive():
            with suppress(KeyboardInterrupt):  # which drops the line, as in a shell
                self._display.note("")
                return prompts.read_line("> ")
        # Each further line would only take the place of the turn that is held.
        return None if self._is_held else prompts.read_line("")

    def _obey(self, line: str) -> None:
        match line:
            case "/new":
                self._attendant = self._new_attendant()
                self._display.note("Your next message starts a new conversation.")
            case "/continue" if self._attendant.job_id:
                self._attendant.see_through(
                    partial(self._client.continue_job, self._attendant.job_id)
                )
            case "/continue":
                raise InvalidInput("There is no conversation to continue yet.")
            case "/help":
                for command, meaning in _COMMANDS.items():
                    self._display.note(f"{command:9}", "plain", meaning)
            case _ if line.startswith("/") and line[1:].isalpha():
                hint = suggest(line, _COMMANDS) or " Try /help."
                raise InvalidInput(f"There is no command {line}.{hint}")
            case _:
                self._say(line)

    def _say(self, message: str) -> None:
        attendant = self._attendant
        if attendant.job_id:
            begin = partial(self._client.send_input, attendant.job_id, message)
        else:
            begin = partial(attendant.create, {"message": message, **self._options})
        job = attendant.see_through(begin).job
        self.has_failed |= job.state is not JobState.COMPLETED
        self._note_hold(job)

    def _note_hold(self, job: Job) -> None:
        self._is_held = job.hold is not None
        if self._is_held:
            self.has_failed = True
            self._display.note(way_past_hold(job, self._data_dir), "plain")


def _enable_line_editing() -> None:
    with suppress(ImportError):  # some builds of Python lack it
        import readline

        if "GNU" in (readline.__doc__ or ""):
            # So that several pasted lines are one message.
            readline.parse_and_bind("set enable-bracketed-paste on")
