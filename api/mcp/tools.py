"""The MCP server's tools. Each is a model of its arguments, whose docstring the agent reads."""

import asyncio
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from fastapi import Request
from mcp_types import ToolAnnotations
from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_snake

from api.job_views import tools, waiting
from api.job_views.model_requests import CamelModelRequest
from api.job_views.operations import (
    STATUSES,
    Operation,
    OperationStatus,
    as_operations,
    states_shown_as,
)
from api.job_views.waiting import Started
from api.limits import limits_of
from api.replies import Camel, CamelReply
from api.routing import caller_of, services_of
from perdure import submission
from perdure.accounts.callers import Caller
from perdure.accounts.rights import Scope
from perdure.documents import JsonObject
from perdure.errors import InvalidState
from perdure.external_events.dispatch import NewEvent
from perdure.jobs import operations, reading, sent
from perdure.jobs.approvals import ChangedInput
from perdure.jobs.commands import FileUrls
from perdure.jobs.creation import Alias
from perdure.jobs.drafts import Instructions, Name
from perdure.jobs.holds import Reason
from perdure.jobs.lookup import JobRef
from perdure.jobs.plan_format import Steps
from perdure.jobs.requests import JobRequests
from perdure.jobs.specs import InputMode
from perdure.jobs.states import WaitingFor
from perdure.model_settings import ModelSettings
from perdure.quantities import Money
from perdure.services import Services
from perdure.spending.labels import Tags

_READS = ToolAnnotations(read_only_hint=True)
_LAST_MESSAGES = 20


class _Acted(CamelReply):
    id: str
    status: OperationStatus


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
            return await waiting.wait_for_job(self.request, wanted, self.is_gone)

    def job(self, job_id: str) -> JobRequests:
        return JobRequests(self.services.jobs, self.services.drafter, self.caller, job_id)

    async def look_at(self, job_id: str) -> Operation | _Acted:
        """After acting on it, which must not show a job to a key that may not read one."""
        job = await reading.read_job(self.services.database, JobRef(job_id, self.caller))
        if not self.caller.has_scope(Scope.JOBS_READ):
            return _Acted(id=job.public_id, status=STATUSES[job.state])
        return (await as_operations(self.services.jobs, [job]))[0]


class McpTool(Camel):
    model_config = ConfigDict(extra="forbid")

    scope: ClassVar[Scope] = Scope.JOBS_WRITE
    hints: ClassVar[ToolAnnotations] = ToolAnnotations(destructive_hint=False)

    @classmethod
    def is_for(cls, caller: Caller) -> bool:
        return caller.has_scope(cls.scope)

    async def run(self, asker: Asker) -> BaseModel:
        raise NotImplementedError


class _Reading(McpTool):
    scope = Scope.JOBS_READ
    hints = _READS


class _Start(McpTool):
    id: Alias | None = None
    """Your own id for the job. Repeating the call then returns the same job."""
    title: Name | None = None
    scene_id: Name | None = None
    tags: Tags | None = None
    max_cost_usd: Money | None = None
    """The job is held before it would spend more."""
    result_schema: JsonObject | None = None
    """A JSON Schema that its result must fit."""
    instructions: Instructions | None = None
    """Added to the agent's."""
    settings: ModelSettings | None = None

    async def run(self, asker: Asker) -> Started:
        request = submission.NewJob(**dict(self))
        created = await submission.create_job(
            asker.services.jobs, asker.services.drafter, asker.caller, request, by_model=True
        )
        return Started.of(created.job)


class StartConversation(_Start):
    """Hand a request to one of the server's agents. It returns a job's id at once."""

    message: str
    agent_id: Name | None = None
    file_urls: FileUrls | None = None


class StartPlan(_Start):
    """Run a graph of tool calls, with no model. It returns a job's id at once."""

    calls: Steps


class RunTool(McpTool, operations.NewOperation):
    """Run one of the tools that `list_tools` gives. It returns a job's id at once."""

    async def run(self, asker: Asker) -> Started | waiting.Waited:
        if self.action == waiting.WAIT_FOR_JOB:
            return await asker.wait(waiting.WaitForJob.from_params(self.params))
        job = await operations.execute(
            asker.services.jobs, asker.services.drafter, asker.caller, self, by_model=True
        )
        return Started.of(job)


class WaitForJob(_Reading, waiting.WaitForJob):
    __doc__ = waiting.WaitForJob.__doc__

    async def run(self, asker: Asker) -> waiting.Waited:
        return await asker.wait(self)


class _WaitingCall(CamelReply):
    id: str
    tool: str
    input: JsonObject
    waiting_for: WaitingFor


class _Said(CamelReply):
    role: str
    content: str


class _Detail(Operation):
    waiting_calls: list[_WaitingCall]
    hold_reason: str | None
    messages: list[_Said]


class GetJob(_Reading):
    """A job as it is now, with its latest messages and the calls that wait for someone."""

    job_id: str

    async def run(self, asker: Asker) -> _Detail:
        database = asker.services.database
        detail = await reading.read_detail(database, JobRef(self.job_id, asker.caller), None)
        (operation,) = await as_operations(asker.services.jobs, [detail.job])
        hold = detail.job.open_hold
        more: dict[str, Any] = {
            "waiting_calls": [call.record for call in detail.calls if call.record.waiting_for],
            "hold_reason": hold and hold.reason,
            "messages": detail.messages[-_LAST_MESSAGES:],
        }
        return _Detail.model_validate(vars(operation) | more)


class GetModelRequest(_Reading):
    """What a job's model was sent: instructions, messages, tools and settings."""

    job_id: str
    call_id: str | None = None
    """A model call, or a plan's step. Default: the job's last request."""

    async def run(self, asker: Asker) -> CamelModelRequest:
        job = JobRef(self.job_id, asker.caller)
        request = await sent.read_request(asker.services.database, job, self.call_id)
        return CamelModelRequest.model_validate(request)


class _Jobs(CamelReply):
    jobs: list[Operation]


class ListJobs(_Reading):
    """Jobs of every kind, the newest first, without their results."""

    status: OperationStatus | None = None
    limit: Annotated[int, Field(ge=1, le=200)] = 20

    async def run(self, asker: Asker) -> _Jobs:
        database, states = asker.services.database, states_shown_as(self.status)
        jobs = await operations.list_newest(
            database, asker.caller, states, limit=self.limit, offset=0
        )
        return _Jobs(jobs=await as_operations(asker.services.jobs, jobs, with_results=False))


class _Tools(CamelReply):
    tools: list[tools.ToolReply]


class ListTools(_Reading):
    """The tools that `run_tool` and a plan's calls can use, with their schemas."""

    async def run(self, asker: Asker) -> _Tools:
        return _Tools(tools=await tools.list_tools(asker.services))


class SendInput(McpTool):
    """Answer a job's question, or send a conversation its next message."""

    job_id: str
    content: str
    mode: InputMode = InputMode.QUEUE
    """`queue` waits for the present turn, `steer` joins it, and `replace` cancels it."""
    decline: bool = False
    """Refuses the question, with `content` as the reason."""

    async def run(self, asker: Asker) -> Operation | _Acted:
        await asker.job(self.job_id).send_input(self.content, [], self.mode, decline=self.decline)
        return await asker.look_at(self.job_id)


class _Sent(CamelReply):
    event_id: str
    duplicate: bool


class SendEvent(McpTool, NewEvent):
    """Send an event to every job that waits for its key with `wait_for_event`, now or later."""

    async def run(self, asker: Asker) -> _Sent:
        receipt = await asker.services.events.send(asker.caller, self)
        return _Sent(event_id=receipt.event_id, duplicate=receipt.is_repeat)


class CancelJob(McpTool):
    """Stop a job, and abort whatever it is running."""

    hints = ToolAnnotations(destructive_hint=True, idempotent_hint=True)

    job_id: str

    async def run(self, asker: Asker) -> Operation | _Acted:
        job, calls = await asker.job(self.job_id).stop()
        if calls is None:
            raise InvalidState(f"The job has already ended, as {STATUSES[job.state]}.")
        return await asker.look_at(self.job_id)


class _Decide(McpTool):
    scope = Scope.JOBS_APPROVE
    hints = ToolAnnotations(destructive_hint=True)

    job_id: str
    call_id: str
    reason: Reason | None = None

    @classmethod
    def is_for(cls, caller: Caller) -> bool:
        """A key that has every scope by default does not let an agent approve its own work."""
        return caller.scopes is not None and cls.scope in caller.scopes


class ApproveCall(_Decide, ChangedInput):
    """Let a call that waits for approval run, as it is or with other input."""

    async def run(self, asker: Asker) -> Operation | _Acted:
        job = asker.job(self.job_id)
        await job.decide(self.call_id, approved=True, reason=self.reason, new_input=self.input)
        return await asker.look_at(self.job_id)


class RejectCall(_Decide):
    """Cancel a call that waits for approval."""

    async def run(self, asker: Asker) -> Operation | _Acted:
        await asker.job(self.job_id).decide(self.call_id, approved=False, reason=self.reason)
        return await asker.look_at(self.job_id)


TOOLS: dict[str, type[McpTool]] = {
    to_snake(tool.__name__): tool
    for tool in (
        *(StartConversation, StartPlan, RunTool, WaitForJob, GetJob, ListJobs, ListTools),
        *(GetModelRequest, SendInput, SendEvent, CancelJob, ApproveCall, RejectCall),
    )
}
