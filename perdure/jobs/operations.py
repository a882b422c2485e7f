"""One tool run as a job, which is a plan of one step; and waiting for a job of any kind."""

import asyncio
import contextlib
import re
import time
from collections.abc import Collection
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel
from sqlmodel import col, select

from perdure.accounts.callers import Caller
from perdure.accounts.rights import Role
from perdure.agents import DIRECT, Agents
from perdure.database.connection import Database
from perdure.database.wakeups import Waiter
from perdure.documents import MAX_PAYLOAD_BYTES, JsonObject, check_size
from perdure.errors import InvalidInput, PerdureError, Unavailable
from perdure.events.notes import add_note
from perdure.events.tables import EventType
from perdure.events.tail import SLOW_POLL_SECONDS
from perdure.jobs import links, plans
from perdure.jobs.drafts import Drafter, Name, Recipe, blank_job
from perdure.jobs.lookup import JobRef, visible_to
from perdure.jobs.plan_checks import check_call
from perdure.jobs.reading import read_job
from perdure.jobs.receivers import NewWebhooks
from perdure.jobs.states import JobKind, JobState
from perdure.jobs.store import JobStore
from perdure.jobs.tables import Job, TitleSource
from perdure.spending.labels import Tags
from perdure.spending.rules import refuse_if_rejected
from perdure.tools.toolbox import open_toolbox


class NewOperation(BaseModel):
    # A misspelt `dependsOn` would otherwise run the tool early.
    model_config = ConfigDict(
        extra="forbid",
        use_attribute_docstrings=True,
        alias_generator=to_camel,
        validate_by_name=True,
    )

    action: Annotated[Name, Field(examples=["notify_user"])]
    """A tool's name."""
    params: JsonObject | None = None
    depends_on: Annotated[list[Name], Field(max_length=links.MAX_DEPENDENCIES)] | None = None
    """Jobs of any kind. It starts when all have completed, and fails if one does not."""
    metadata: JsonObject | None = None
    tags: Tags | None = None
    scene_id: Name | None = None
    asset_ids: Annotated[list[Name], Field(max_length=1_000)] | None = None
    webhooks: NewWebhooks | None = None


async def execute(
    store: JobStore,
    drafter: Drafter,
    caller: Caller,
    request: NewOperation,
    *,
    by_model: bool = False,
) -> Job:
    """A refusal goes into the events of the organization that the job was meant for."""
    org_id = caller.home_id
    try:
        recipe = Recipe(**request.model_dump(include={"tags", "scene_id", "asset_ids"}), calls=[])
        job, agents = await blank_job(drafter, caller, recipe)
        org_id = job.org_id
        await _start(store, drafter, caller, request, job, agents, by_model)
    except PerdureError as refusal:
        if org_id and not isinstance(refusal, Unavailable):
            await _note_refusal(store, caller, org_id, request.action, refusal)
        raise
    return job


async def _note_refusal(
    store: JobStore, caller: Caller, org_id: str, action: str, refusal: PerdureError
) -> None:
    role = caller.role_in(org_id)
    if role and role.covers(Role.MEMBER):  # a viewer writes nothing, not even this
        about = {"action": action, "error": str(refusal), "user_id": caller.user_id}
        async with store.database.transaction() as session:
            await add_note(session, org_id, EventType.REFUSAL, **about)
        store.wakeups.publish(org_id)


async def _start(
    store: JobStore,
    drafter: Drafter,
    caller: Caller,
    request: NewOperation,
    job: Job,
    agents: Agents,
    by_model: bool,
) -> None:
    check_size(request.metadata, "metadata", MAX_PAYLOAD_BYTES)
    toolbox = await open_toolbox(drafter.tools, job)
    await toolbox.wait_for([request.action])
    if toolbox.find(request.action) is None:
        raise InvalidInput(f"action: {toolbox.describe_missing(request.action)}")
    try:
        step = await asyncio.to_thread(
            check_call, request.action, request.params or {}, toolbox, agents, by_model
        )
    except InvalidInput as error:
        raise InvalidInput(re.sub("^input", "params", str(error))) from None
    job.kind, job.agent_id, job.meta = JobKind.PLAN, DIRECT, request.metadata
    job.operation, job.title, job.title_source = step.tool, step.tool, TitleSource.GENERATED
    job.webhooks = await drafter.registrar.accept(job.org_id, request.webhooks)

    async with store.create(job) as change:
        if named := request.depends_on:
            found = await links.find_related(change.session, caller, job.org_id, named, "dependsOn")
            job.depends_on = list(dict.fromkeys(found[name] for name in named))
        await refuse_if_rejected(change.session, job)
        plans.add_steps(change, [step])
        await links.link(change.session, [change])


async def list_newest(
    database: Database, caller: Caller, states: Collection[JobState], *, limit: int, offset: int
) -> list[Job]:
    """The organization's jobs of every kind but templates."""
    jobs = select(Job).where(
        *(Job.org_id == caller.home(Role.VIEWER), visible_to(caller)),
        *(Job.kind != JobKind.TEMPLATE, col(Job.state).in_(states)),
    )
    async with database.statement() as session:
        # The jobs of a batch share a time, and pages must not overlap.
        newest = jobs.order_by(col(Job.created_at).desc(), col(Job.id).desc())
        return list(await session.scalars(newest.limit(limit).offset(offset)))


async def wait_for_end(store: JobStore, ref: JobRef, seconds: float, is_gone: asyncio.Event) -> Job:
    """The job when it has ended, the time is up, or the waiter `is_gone`."""
    deadline, job = time.monotonic() + seconds, await read_job(store.database, ref)
    if job.state.has_ended:
        return job
    with store.wakeups.subscribe(job.id) as woken, woken.also_by(is_gone):
        while True:
            woken.clear()
            job = await read_job(store.database, ref)
            pause = min(deadline - time.monotonic(), SLOW_POLL_SECONDS)
            if job.state.has_ended or pause <= 0 or is_gone.is_set():
                return job
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(pause):
                    await _state_may_change(woken, job.last_seq, is_gone)


async def _state_may_change(woken: Waiter, seen: int, is_gone: asyncio.Event) -> None:
    """Passes over the events of a job's calls, which would each cost a read of the job."""
    while await woken.wait() and (events := woken.take_events(seen)):
        if is_gone.is_set() or any(event.type is EventType.STATE for event in events):
            return
        seen = events[-1].seq
        woken.clear()
