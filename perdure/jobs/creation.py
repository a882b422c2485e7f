"""Creating a conversation or a plan."""

import asyncio
import hashlib
import json
from dataclasses import dataclass
from typing import Annotated

from psycopg.errors import UniqueViolation
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from perdure.accounts.callers import Caller
from perdure.agents import DIRECT
from perdure.clock import now
from perdure.errors import InvalidInput
from perdure.ids import is_server_id, new_id
from perdure.jobs import calls, plans
from perdure.jobs.commands import FileUrls, check_message
from perdure.jobs.errors import JobIdTaken, JobNotFound
from perdure.jobs.lookup import JobRef
from perdure.jobs.plan_checks import MAX_STEPS, Step, check_plan
from perdure.jobs.reading import read_job
from perdure.jobs.specs import InputMode
from perdure.jobs.states import CallStatus, JobKind
from perdure.jobs.tables import Job, TitleSource
from perdure.jobs.titles import MAX_TITLE_CHARS, short_title
from perdure.services import Services


def _check_alias(alias: str) -> str:
    if is_server_id("job", alias):
        raise ValueError("Ids of this form are made by the server. Choose another.")
    if "/" in alias or alias in (".", "..") or not alias.isprintable() or "\ufffd" in alias:
        raise ValueError("An id must fit in a URL's path: no slash and no control character.")
    return alias


Name = Annotated[str, Field(min_length=1, max_length=200)]


class NewJob(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    message: str | None = None
    """Starts a conversation."""
    file_urls: FileUrls | None = None
    """Images, PDFs, audio or text that go with the message."""
    calls: Annotated[list[Step], Field(max_length=MAX_STEPS)] | None = None
    """Runs a plan: these calls in the order that `waits_for` and `$from` give, with no model."""
    id: Annotated[Name, AfterValidator(_check_alias)] | None = None
    """Your own id for the job. Repeating the request returns the same job."""
    title: Annotated[str, Field(max_length=MAX_TITLE_CHARS)] | None = None
    agent_id: Name | None = None
    scene_id: Name | None = None
    asset_ids: Annotated[list[Name], Field(max_length=1_000)] | None = None
    auto_approve: bool = False
    """Runs the calls that would otherwise wait for approval."""
    max_turns: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    """Model calls in answer to one message, after which the job waits. Default: the agent's."""


@dataclass(frozen=True)
class Created:
    job: Job
    is_repeat: bool = False


async def create_job(services: Services, caller: Caller, request: NewJob) -> Created:
    digest = request.id and _digest(request)
    # Looked up first, so that a repeat does not depend on its tools or agent still being there.
    if digest and (existing := await _find_repeat(services, caller, str(request.id), digest)):
        return existing
    job_id, moment = new_id("job"), now()
    job = Job(
        id=job_id,
        public_id=request.id or job_id,
        request_digest=digest,
        org_id=caller.org_id,
        user_id=caller.user_id,
        scene_id=request.scene_id,
        asset_ids=request.asset_ids or [],
        auto_approve=request.auto_approve,
        max_turns=request.max_turns,
        created_at=moment,
        updated_at=moment,
        last_event_at=moment,
    )
    try:
        if request.calls or (request.calls is not None and not request.message):
            await _create_plan(services, job, request)
        else:
            await _create_conversation(services, job, request)
    except UniqueViolation:
        if digest and (existing := await _find_repeat(services, caller, job.public_id, digest)):
            return existing
        raise
    return Created(job)


async def _create_conversation(services: Services, job: Job, request: NewJob) -> None:
    text, file_urls = request.message or "", request.file_urls or []
    if not text.strip() and not file_urls:
        raise InvalidInput("message: Give a message, or else `file_urls` or `calls`.")
    content = await check_message(services, text, file_urls)
    job.kind, job.agent = JobKind.CONVERSATION, services.agents.require(request.agent_id)
    job.agent_id = job.agent.id
    _name(job, request, text.strip() or file_urls[0], TitleSource.PROVISIONAL)
    async with services.jobs.create(job) as change:
        calls.add_message(change, content, InputMode.REPLACE)


async def _create_plan(services: Services, job: Job, request: NewJob) -> None:
    steps = request.calls or []
    await services.catalogue.wait_for({step.tool for step in steps})
    agent_id = None if request.agent_id == DIRECT else request.agent_id
    job.kind = JobKind.PLAN
    job.agent_id = services.agents.require(agent_id).id if agent_id else DIRECT
    checked = await asyncio.to_thread(
        check_plan, steps, services.catalogue, services.agents, agent_id
    )
    if message := (request.message or "").strip():
        _name(job, request, message, TitleSource.MESSAGE)
    else:
        tools = dict.fromkeys(step.tool for step in checked)
        _name(job, request, ", ".join(tools), TitleSource.GENERATED)
    async with services.jobs.create(job) as change:
        if request.message or request.file_urls:
            content = calls.message_content(request.message or "", request.file_urls or [])
            change.move(calls.add_message(change, content, InputMode.REPLACE), CallStatus.COMPLETED)
        plans.add_steps(change, checked)


def _name(job: Job, request: NewJob, otherwise: str, source: TitleSource) -> None:
    job.title = request.title or short_title(otherwise)
    job.title_source = TitleSource.GIVEN if request.title else source


async def _find_repeat(
    services: Services, caller: Caller, alias: str, digest: str
) -> Created | None:
    try:
        job = await read_job(services.database, JobRef(alias, caller.org_id))
    except JobNotFound:
        return None
    if (job.user_id, job.request_digest) != (caller.user_id, digest):
        raise JobIdTaken(alias)
    return Created(job, is_repeat=True)


def _digest(request: NewJob) -> str:
    # Without the defaults, so that a field added later does not change what a request hashes to.
    body = json.dumps(request.model_dump(mode="json", exclude_defaults=True), sort_keys=True)
    return hashlib.sha256(body.encode()).hexdigest()
