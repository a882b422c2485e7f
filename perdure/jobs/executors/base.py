"""What every way of carrying out a call has to say for itself."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from perdure.jobs.change import JobChange
from perdure.jobs.tables import Call
from perdure.tools.definitions import Tool


class Executor(ABC):
    """Its methods run under the job's lock, so they may use the change's session but no network."""

    tool: ClassVar[Tool | None] = None
    """The built-in tool that it carries out, which the catalogue then offers."""
    needs_worker: ClassVar[bool] = False
    """Whether its calls run in Temporal activities. Other calls hold no slot."""
    is_parked_while_running: ClassVar[bool] = True
    """If it needs no worker. Not for calls that most of their job's changes concern."""
    keeps_timeout: ClassVar[bool] = False
    """Whether it applies the spec's `timeout_seconds`, as a worker does for its calls."""

    def handles(self, call: Call) -> bool:
        """Judged by the call's stored spec. The first executor in the table to agree wins."""
        return self.tool is not None and call.tool == self.tool.name and call.spec.is_built_in

    @abstractmethod
    async def start(self, change: JobChange, call: Call) -> None:
        """Moves a pending call on, once it has any approval that it needs."""

    async def on_deadline(self, change: JobChange, call: Call) -> None:
        """The `due_at` that it gave the call has passed."""
        call.due_at = None

    async def on_news(self, change: JobChange, open_calls: Sequence[Call]) -> None:  # noqa: B027
        """These open calls of this executor may have news, as when a related job has changed."""

    def on_cancel(self, change: JobChange, call: Call) -> None:  # noqa: B027
        """Runs just before the call is marked cancelled."""

    def has_begun(self, call: Call) -> bool:
        """Whether an open call may already be having an effect outside Perdure."""
        return False
