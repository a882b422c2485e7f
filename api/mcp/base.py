"""What every tool of the MCP server has: its caller, its scope and its hints."""

import asyncio
from dataclasses import dataclass
from typing import ClassVar

from fastapi import Request
from mcp_types import ToolAnnotations
from pydantic import BaseModel, ConfigDict

from api.job_views import waiting
from api.job_views.operations import (
    STATUSES,
    Operation,
    OperationStatus,
    as_operations,
)
from api.limits import limits_of
from api.mcp import views
from api.replies import Camel, CamelReply
from api.routing import caller_of, services_of
from perdure.accounts.callers import Caller
from perdure.accounts.rights import Scope
from perdure.jobs import reading
from perdure.jobs.lookup import JobRef
from perdure.jobs.requests import JobRequests
from perdure.jobs.tables import Job
from perdure.services import Services


class Acted(CamelReply):
    id: str
    status: OperationStatus


class _Waited(waiting.Waited, views.WithLoops):
    pass


@dataclass(frozen=True)
class Asker:
    request: Request
    is_gone: asyncio.Event

    @property
    def services(self) -> Services:
        return services_of(self.request)

    @property
    def caller(self) -> Caller:
        return caller_of(self.request)

    async def wait(self, wanted: waiting.WaitForJob) -> waiting.Waited:
        with limits_of(self.request).admit_stream(self.caller):
            waited = await waiting.wait_for_job(self.request, wanted, self.is_gone)
        job = await reading.read_job(self.services.database, JobRef(wanted.job_id, self.caller))
        facts = await views.facts_about(self.services, job, waited.result)
        return _Waited.model_validate(vars(waited) | facts)

    async def describe(self, job: Job) -> views.WithLoops:
        (operation,) = await as_operations(self.services.jobs, [job])
        facts = await views.facts_about(self.services, job, operation.result)
        return views.WithLoops.model_validate(vars(operation) | facts)

    def job(self, job_id: str) -> JobRequests:
        return JobRequests(self.services.jobs, self.services.drafter, self.caller, job_id)

    async def look_at(self, job_id: str) -> Operation | Acted:
        """After acting on it, which must not show a job to a key that may not read one."""
        job = await reading.read_job(self.services.database, JobRef(job_id, self.caller))
        if not self.caller.has_scope(Scope.JOBS_READ):
            return Acted(id=job.public_id, status=STATUSES[job.state])
        return await self.describe(job)


class McpTool(Camel):
    model_config = ConfigDict(extra="forbid")

    scope: ClassVar[Scope] = Scope.JOBS_WRITE
    hints: ClassVar[ToolAnnotations] = ToolAnnotations(destructive_hint=False)

    @classmethod
    def is_for(cls, caller: Caller) -> bool:
        return caller.has_scope(cls.scope)

    async def run(self, asker: Asker) -> BaseModel:
        raise NotImplementedError
