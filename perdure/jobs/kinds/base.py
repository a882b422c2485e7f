"""What every kind of job has to say for itself. The defaults refuse, or do nothing."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from sqlalchemy.ext.asyncio import AsyncSession

from perdure.documents import JsonObject
from perdure.errors import InvalidInput, InvalidState
from perdure.jobs import calls
from perdure.jobs.change import JobChange
from perdure.jobs.specs import ClientResult, InputMode
from perdure.jobs.tables import Job
from perdure.orchestration.contract import Signal

if TYPE_CHECKING:
    from perdure.jobs.fork_copies import Fork
    from perdure.jobs.store import JobStore


@dataclass(frozen=True)
class CheckedAnswer:
    """What a question's schema made of an answer."""

    call_id: str
    value: Any = None
    problem: str | None = None


@dataclass(frozen=True)
class Input:
    content: JsonObject
    mode: InputMode
    call_id: str | None = None
    """The question that it answers. Default: the oldest that is open, if there is one."""
    agent_id: str | None = None
    declines: bool = False
    """It refuses the question, and its content is the reason."""
    checked: CheckedAnswer | None = None
    """Set by `questions.give_input`."""


class Kind(ABC):
    is_external: ClassVar[bool] = False
    """Programs outside Perdure do its work, so its workflow only keeps timers and may lag."""
    can_be_held: ClassVar[bool] = True
    can_fork: ClassVar[bool] = False
    is_announced: ClassVar[bool] = True
    """Whether webhooks and push alerts tell of its end, and of its waits for a person."""
    has_own_webhooks: ClassVar[bool] = True
    is_slow_when_due: ClassVar[bool] = False
    """Its deadlines are applied by `when_due`, which may wait for an outside service."""
    why_closed: ClassVar[str] = "This job takes no input."
    """The refusal of input and of a retry, unless the kind takes them."""

    @abstractmethod
    async def advance(self, change: JobChange) -> None:
        """Ends every change: starts what can start, and sets the job's state and `due_at`."""

    def can_lag(self, change: JobChange) -> bool:
        """Whether nothing after this change waits for the workflow, so others' may go first."""
        return self.is_external

    async def when_due(self, store: "JobStore", job_id: str, signal: Signal | None) -> None:  # noqa: B027
        """Work for a passed `due_at` that is too slow to do under the job's lock."""

    async def on_news(self, change: JobChange, call_ids: Collection[str] | None) -> None:
        """There is news for these calls, or with None for any."""
        await calls.pass_on_news(change, call_ids)

    def calling_call(self, job: Job) -> tuple[str, str] | None:
        """The job and the call that this job carries out. It is told of progress and of the end."""
        return (job.calling_job_id, str(job.calling_call_id)) if job.calling_job_id else None

    async def take_input(self, change: JobChange, given: Input) -> None:
        raise InvalidState(self.why_closed)

    async def take_result(
        self, change: JobChange, call_id: str | None, result: ClientResult
    ) -> None:
        """Stores a result that an operator has sent in the place of whoever owes it."""
        calls.take_client_result(change, call_id, result)

    async def retry(self, change: JobChange, call_id: str | None) -> None:
        """Retries one call, or with none named, whatever stopped the job."""
        raise InvalidState(self.why_closed)

    async def resume(self, change: JobChange) -> None:
        """For a child that failed or was stopped, when its parent's call is retried."""
        raise InvalidState(self.why_closed)

    def revise(self, change: JobChange, feedback: str) -> None:
        """A person has rejected the job's hold with feedback, which the job goes on with."""
        raise InvalidInput("revise: Only an agent or a conversation can revise its work.")

    async def fork(self, change: JobChange, fork: "Fork") -> None:
        """Fills the new job with the calls that it keeps. Needed if `can_fork` is set."""
        raise NotImplementedError

    async def results(self, session: AsyncSession, completed: Sequence[Job]) -> dict[str, Any]:
        """By job, for those whose result is not the one in their row."""
        return {}
