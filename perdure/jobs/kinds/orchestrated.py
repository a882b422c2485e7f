"""What conversations, plans and pipelines share: their calls give their state."""

from abc import abstractmethod

from perdure.errors import InvalidInput, InvalidState
from perdure.jobs import calls, decisions, elicitations, links, progress, questions
from perdure.jobs.change import JobChange
from perdure.jobs.errors import JobContinued
from perdure.jobs.kinds.base import Input, Kind
from perdure.jobs.states import CallStatus, JobState
from perdure.jobs.tables import Call, Job


class Orchestrated(Kind):
    can_fork = True

    @abstractmethod
    async def start_calls(self, change: JobChange) -> None:
        """Adds and starts the calls that are now due."""

    @abstractmethod
    async def retry_call(self, change: JobChange, call: Call | None) -> None:
        """The call has failed or was cancelled. None stands for whatever stopped the job."""

    def own_state(self, job: Job) -> JobState | None:
        """`ready` or `running`, if the job has work of its own beside its calls."""
        return None

    async def advance(self, change: JobChange) -> None:
        await calls.apply_deadlines(change)
        await elicitations.advance(change)
        await self.start_calls(change)
        for call in change.open_calls() if change.job.hold else ():
            if call.status is CallStatus.READY:
                change.move(call, CallStatus.PENDING)
            elif call.is_in_line:
                call.leave_line()
                change.keep(call)
        progress.derive_state(change, self.own_state(change.job))

    async def take_input(self, change: JobChange, given: Input) -> None:
        """Input that answers no question retries the job."""
        if given.agent_id:
            raise InvalidInput("agent_id: Only a conversation has an agent to change.")
        if not questions.answer(change, given):
            await self.retry(change, None)
            change.move(calls.add_message(change, given.content, given.mode), CallStatus.COMPLETED)

    async def retry(self, change: JobChange, call_id: str | None) -> None:
        refuse_if_continued(change)
        call = None if call_id is None else change.call(call_id)
        if call and call.superseded_by:
            raise InvalidState(f"The call has already been retried, as {call.superseded_by}.")
        if call and (asked := call.spec.elicitation):
            raise InvalidState(f"A tool asked this question. Retry its call, {asked.call_id}.")
        unsuccessful = (CallStatus.FAILED, CallStatus.CANCELLED)
        if call and (call.is_message or call.status not in unsuccessful):
            what = "a message" if call.is_message else call.status
            raise InvalidState(
                f"The call is {what}. Only a failed or cancelled call can be retried."
            )
        await self.retry_call(change, call)
        decisions.renew_approvals(change)
        await links.check_dependencies(change)

    async def resume(self, change: JobChange) -> None:
        await self.retry_call(change, None)
        for call in change.touched.values():  # an approval takes effect once
            if call.status is CallStatus.PENDING:
                decisions.withdraw(call)


def refuse_if_continued(change: JobChange) -> None:
    if change.job.continued_in:
        raise JobContinued(change.job.continued_in)
