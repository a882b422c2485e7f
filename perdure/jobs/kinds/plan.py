"""The kind `plan`."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy.ext.asyncio import AsyncSession
from sqlmodel import col

from perdure.jobs import fork_copies, plan_retries, plans, results
from perdure.jobs.change import JobChange
from perdure.jobs.kinds.orchestrated import Orchestrated
from perdure.jobs.store import JobStore
from perdure.jobs.tables import Call, Job
from perdure.orchestration.contract import Signal


class Plan(Orchestrated):
    async def start_calls(self, change: JobChange) -> None:
        await plans.advance(change)

    async def when_due(self, store: JobStore, job_id: str, signal: Signal | None) -> None:
        await results.check_last_step(store, job_id, signal)

    async def retry_call(self, change: JobChange, call: Call | None) -> None:
        await (plan_retries.retry_step(change, call) if call else plan_retries.retry_all(change))

    async def fork(self, change: JobChange, fork: fork_copies.Fork) -> None:
        await fork_copies.copy_plan(change, fork)

    async def results(self, session: AsyncSession, completed: Sequence[Job]) -> dict[str, Any]:
        return await results.last_outputs(session, completed, col(Call.step_id) == Job.last_step)
