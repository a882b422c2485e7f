"""The commands as a caller makes them: within their organization, and with a signal."""

from perdure.accounts.callers import Caller
from perdure.jobs import commands
from perdure.jobs.commands import ClientResult
from perdure.jobs.lookup import JobRef
from perdure.jobs.specs import InputMode
from perdure.jobs.tables import Job
from perdure.orchestration.contract import Signal
from perdure.services import Services


class JobRequests:
    def __init__(self, services: Services, caller: Caller, job_id: str) -> None:
        self._services = services
        self._store = services.jobs
        self._caller = caller
        self._job = JobRef(job_id, caller.org_id)

    async def send_input(
        self, text: str, file_urls: list[str], mode: InputMode, call_id: str | None = None
    ) -> None:
        content = await commands.check_message(self._services, text, file_urls)
        async with self._store.change(self._job, call_id=call_id, signal=Signal.INPUT) as change:
            await commands.send_input(change, self._services.agents, content, mode, call_id)

    async def stop(self) -> tuple[Job, int | None]:
        """The job, and the number of calls cancelled; None if it had already ended."""
        async with self._store.change(self._job, signal=Signal.STOP) as change:
            return change.job, await commands.stop(change)

    async def decide(self, call_id: str, *, approved: bool, reason: str | None = None) -> None:
        signal = Signal.APPROVE if approved else Signal.REJECT
        async with self._store.change(self._job, call_id=call_id, signal=signal) as change:
            commands.decide(
                change, call_id, approved=approved, by=self._caller.user_id, reason=reason
            )

    async def submit_result(self, call_id: str, result: ClientResult) -> None:
        async with self._store.change(
            self._job, call_id=call_id, signal=Signal.TOOL_RESULT
        ) as change:
            commands.submit_result(change, call_id, result)

    async def retry(self, call_id: str) -> None:
        async with self._store.change(self._job, call_id=call_id, signal=Signal.RETRY) as change:
            await commands.retry(change, self._services.agents, call_id)

    async def continue_job(self) -> str:
        async with self._store.change(self._job, signal=Signal.WAKE) as change:
            return await commands.continue_job(change)

    async def delete(self) -> None:
        await self._store.delete(self._job)
