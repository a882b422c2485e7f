"""The kind `queued`."""

from collections.abc import Collection
from typing import Any

from perdure.errors import InvalidState
from perdure.jobs.change import JobChange
from perdure.jobs.kinds.base import Kind
from perdure.jobs.specs import ClientResult
from perdure.jobs.tables import Job
from perdure.queues import actions, lifecycle, reports, tool_calls
from perdure.queues.rows import work_of


class Queued(Kind):
    is_external = True
    why_closed = "A queued job takes no input. Its worker reports on it."

    async def advance(self, change: JobChange) -> None:
        lifecycle.advance(change)

    async def on_news(self, change: JobChange, call_ids: Collection[str] | None) -> None:
        if served := self.calling_call(change.job):
            await tool_calls.cancel_unless_awaited(change, *served)

    def calling_call(self, job: Job) -> tuple[str, str] | None:
        served = work_of(job).serves
        return (served.job_id, served.call_id) if served else None

    async def take_result(
        self, change: JobChange, call_id: str | None, result: ClientResult
    ) -> None:
        if result.error is not None:
            await reports.fail(change, reports.Fail(error=result.error))
            return
        checked = change.checked_result
        violations = None if checked is None else list(checked.violations)
        if not await reports.ack(change, reports.Ack(result=result.output), violations):
            raise InvalidState(f"The job is {change.job.state}, and no worker holds it.")

    async def retry(self, change: JobChange, call_id: str | None) -> None:
        await actions.retry(change)

    def revise(self, change: JobChange, feedback: str) -> None:
        work = work_of(change.job)
        if work.agent:
            work.checkpoint = _with_feedback(work.checkpoint, feedback)
        else:
            super().revise(change, feedback)


def _with_feedback(checkpoint: Any, feedback: str) -> dict[str, Any]:
    """Under `feedback`, and as the user's next message if the checkpoint keeps `messages`."""
    if not isinstance(checkpoint, dict):
        checkpoint = {} if checkpoint is None else {"checkpoint": checkpoint}
    revised: dict[str, Any] = checkpoint | {"feedback": feedback}
    if isinstance(messages := checkpoint.get("messages"), list):
        revised["messages"] = [*messages, {"role": "user", "content": feedback}]
    return revised
