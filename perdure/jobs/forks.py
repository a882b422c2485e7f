"""Forking a conversation or a plan at one of its calls. What came before is reused, at no cost."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from sqlalchemy.ext.asyncio import AsyncSession
from sqlmodel import col, select

from perdure.accounts.callers import Caller
from perdure.accounts.rights import Role, Scope
from perdure.errors import InvalidInput, InvalidState
from perdure.jobs import calls, decisions, generations, holds, loops, plan_retries
from perdure.jobs.attachments import copy_attachments
from perdure.jobs.change import JobChange
from perdure.jobs.drafts import Drafter, Instructions, Name, Recipe, blank_job
from perdure.jobs.errors import CallNotFound
from perdure.jobs.lookup import JobRef, find_job
from perdure.jobs.specs import GenerationSpec, InputMode, Purpose
from perdure.jobs.states import CallStatus
from perdure.jobs.steps import CheckedStep
from perdure.jobs.store import JobStore
from perdure.jobs.tables import Call, Job, TitleSource
from perdure.jobs.transcript import shapes_later_turns
from perdure.jobs.values import copy_values
from perdure.model_settings import ModelSettings
from perdure.quantities import Money
from perdure.scenes.agents import with_scene_agents
from perdure.spending.labels import Tags
from perdure.spending.rules import refuse_if_rejected
from perdure.strict import StrictModel

_COPIED = {
    *("status", "decision", "step_id", "waits_for", "dependents", "output", "error"),
    *("outcome_unknown", "excerpt", "response", "model", "started_at", "completed_at"),
    *("skipped", "is_passed_over", "earlier_errors", "loop_id", "item_index", "fan_out"),
}


class ForkOverrides(StrictModel):
    message: str | None = None
    """Takes the place of the message that the fork starts from, or else is the model's next."""
    agent_id: Name | None = None
    current_agent: bool = False
    """Takes the agent, or each step's, as it is now, and not as the source last had it."""
    instructions: Instructions | None = None
    """In place of the source's own. The agent's stay."""
    settings: ModelSettings | None = None
    """Laid over the source's own."""
    max_cost_usd: Money | None = None
    tags: Tags | None = None


@dataclass(frozen=True)
class Fork:
    source: Job
    history: Sequence[Call]
    start: Call
    """The first call to run again."""
    message: str | None


async def fork_job(
    store: JobStore,
    drafter: Drafter,
    caller: Caller,
    job_id: str,
    at: str,
    overrides: ForkOverrides,
) -> Job:
    """`at` is a call's id, or a step's. That call runs again, with all that follows from it."""
    async with store.database.snapshot() as session:
        source = await find_job(session, JobRef(job_id, caller, needs=Role.MEMBER))
        in_order = select(Call).where(Call.job_id == source.id).order_by(col(Call.position))
        history = list(await session.scalars(in_order))
        await _mark_unfinished_children(session, source, history)
    if not store.registry.kinds[source.kind].can_fork:
        raise InvalidState(f"A {source.kind} has no calls to fork from.")
    start = next((call for call in reversed(history) if at in (call.id, call.step_id)), None)
    if start is None:
        raise CallNotFound(at)
    if source.agent is None and (overrides.message or overrides.agent_id):
        raise InvalidInput(f"overrides: A {source.kind} has no message or agent to change.")
    if overrides.message is not None and not overrides.message.strip():
        raise InvalidInput("overrides.message: Give some text, or leave it out.")

    job, agents = await blank_job(
        drafter, replace(caller, home_id=source.org_id), _recipe(source, caller, overrides)
    )
    job.last_step, job.operation = source.last_step, source.operation
    job.app, job.pipeline = source.app, source.pipeline
    job.kind, job.title, job.replayed_from = source.kind, source.title, source.public_id
    is_settled = source.title_source is not TitleSource.PROVISIONAL
    job.title_source = source.title_source if is_settled else TitleSource.MESSAGE
    job.agent = agents.require(overrides.agent_id) if overrides.agent_id else source.agent
    job.agent_id = job.agent.id if job.agent else source.agent_id
    job.instructions = (
        source.instructions if overrides.instructions is None else overrides.instructions or None
    )
    settings = overrides.settings.as_json() if overrides.settings else {}
    job.settings, job.tools = (source.settings or {}) | settings or None, source.tools
    if overrides.current_agent:
        await _take_up_agents(drafter, job, history)
    async with store.create(job) as change:
        await refuse_if_rejected(change.session, job)
        if hold := holds.inherited_from(source):
            holds.hold_on_request(change, hold)
        await change.kind.fork(change, Fork(source, history, start, overrides.message))
        await change.flush(with_job=True)
        await copy_values(change.session, source.id, job.id)
        if overrides.current_agent:
            await _take_up_agents_in_loops(drafter, change, history)
    return job


async def _mark_unfinished_children(
    session: AsyncSession, source: Job, history: Sequence[Call]
) -> None:
    """Edits `history`, so that only a request for such a call runs it again.

    A retry resumes a child. A fork can only start another, which repeats all that the first did.
    """
    calling = select(Job.calling_call_id).where(
        Job.calling_job_id == source.id, col(Job.as_child).is_not(None)
    )
    with_child = set(await session.scalars(calling))
    for call in history:
        if call.id in with_child and call.status is not CallStatus.COMPLETED:
            call.outcome_unknown = True


async def _take_up_agents(drafter: Drafter, job: Job, history: Sequence[Call]) -> None:
    """Edits `history`, which is the fork's own copy of the source's calls."""
    steps = [
        (it, step, step.agent) for it in history if (step := it.spec.generation) and step.agent
    ]
    wanted = {job.agent_id, *(agent.id for _, _, agent in steps)}
    async with drafter.database.statement() as session:
        agents = await with_scene_agents(session, drafter.agents, job.org_id, job.scene_id, wanted)
    job.agent = job.agent and agents.require(job.agent_id)
    for call, step, agent in steps:
        current = step.model_copy(update={"agent": agents.require(agent.id), "model_index": 0})
        call.spec = call.spec.but(generation=current)


async def _take_up_agents_in_loops(
    drafter: Drafter, change: JobChange, history: Sequence[Call]
) -> None:
    async def take_up(step: CheckedStep) -> None:
        if (generation := step.spec.generation) and generation.agent:
            job, name = change.job, generation.agent.id
            agents = await with_scene_agents(
                change.session, drafter.agents, job.org_id, job.scene_id, [name]
            )
            current = generation.model_copy(update={"agent": agents.require(name)})
            step.spec = step.spec.but(generation=current)

    for call in history:
        if call.spec.loop:
            await loops.edit_body(change, str(call.step_id), take_up)


def _recipe(source: Job, caller: Caller, overrides: ForkOverrides) -> Recipe:
    return Recipe(
        scene_id=source.scene_id,
        asset_ids=source.asset_ids,
        agent_id=overrides.agent_id,
        auto_approve=source.auto_approve and caller.has_scope(Scope.JOBS_APPROVE),
        max_turns=source.max_turns,
        max_cost_usd=source.max_cost_usd
        if overrides.max_cost_usd is None
        else overrides.max_cost_usd,
        tags=(source.tags or {}) | (overrides.tags or {}),
        result_schema=source.result_schema,
        context=source.context,
    )


async def copy_plan(change: JobChange, fork: Fork) -> None:
    start = fork.start
    if start.step_id is None:
        raise InvalidInput("from: This call is not one of the plan's steps.")
    steps = {it.step_id: it for it in fork.history if it.step_id and not it.superseded_by}
    again, frontier = set[str](), list(filter(None, [start.step_id, start.loop_id]))
    while frontier:
        again.update(frontier)
        frontier = list({it for name in frontier for it in steps[name].dependents or ()} - again)
    # A loop that runs again may get another list. One that is forked at an item keeps the others.
    afresh = again - {start.loop_id}
    steps = {name: call for name, call in steps.items() if call.loop_id not in afresh}
    _refuse_to_repeat(change, (call for name, call in steps.items() if name not in again))
    again |= {name for name, call in steps.items() if not call.status.is_finished}
    copies = {name: _copy(change, call, {}) for name, call in steps.items()}
    for name in again:
        copy = copies[name]
        copy.status, copy.fan_out = CallStatus.CANCELLED, None if name in afresh else copy.fan_out
        copy.skipped = copy.is_passed_over = copy.outcome_unknown = False
        decisions.withdraw(copy)
        if copy.spec.generation:  # from its first model, with all its retries
            copy.spec = copy.spec.but(
                generation=GenerationSpec(purpose=Purpose.STEP, agent=copy.spec.generation.agent)
            )
            copy.model = generations.agent_of(change.job, copy).model
    await plan_retries.reopen_steps(change, again)
    if copies[start.step_id].status is not CallStatus.PENDING:
        raise InvalidInput("from: This step waits for one that did not complete. Fork from that.")


def copy_pipeline(change: JobChange, fork: Fork) -> None:
    """Keeps the steps that began before this one, which cannot have used its result."""
    if fork.start.step_id is None:
        raise InvalidInput("from: This call is not one of the pipeline's steps.")
    current = (it for it in fork.history if it.step_id and not it.superseded_by)
    earlier = [call for call in current if call.position < fork.start.position]
    _refuse_to_repeat(change, earlier)
    for call in earlier:
        if call.status.is_finished and (
            call.status is not CallStatus.CANCELLED or call.outcome_unknown
        ):
            _copy(change, call, {})


async def copy_conversation(change: JobChange, fork: Fork) -> None:
    source, history, start, message = fork.source, fork.history, fork.start, fork.message
    if not (start.spec.requested or start.is_message or start.spec.generation):
        # A notice is its model's words.
        earlier = (it for it in history if it.spec.generation and it.position < start.position)
        start = max(earlier, key=lambda call: call.position, default=start)
    if _is_summary(start):
        raise InvalidInput(
            "from: This call sums up the parent job. Fork that one, or a later call."
        )

    kept = _before(history, start)
    if start.is_message and not message:
        kept.append(start)
    _refuse_to_repeat(change, (call for call in kept if call is not start))
    new_ids: dict[str, str] = {}
    for call in kept:
        is_whole = call.status is CallStatus.COMPLETED or call is start
        if not (is_whole or call.spec.requested or shapes_later_turns(call)):
            continue
        copy = _copy(change, call, new_ids)
        if call.is_message:
            copy.status = CallStatus.COMPLETED
        elif call is start or not call.status.is_finished:
            if call.status is CallStatus.FAILED and call.started_at is None:
                raise InvalidInput("from: This call could never run. Fork from the model's call.")
            copy.status = CallStatus.CANCELLED
            decisions.withdraw(copy)
            calls.reset(change, copy)
        if (copy.output or {}).get("file_urls"):
            await change.flush()
            await copy_attachments(change.session, (source.id, call.id), (change.job.id, copy.id))
    if message:
        calls.add_message(change, calls.message_content(message, []), InputMode.REPLACE)
    change.job.owes_reply, change.job.inherited_context = True, source.inherited_context


def _before(history: Sequence[Call], start: Call) -> list[Call]:
    """A model's tool calls stay with it wherever a retry has moved them, as each needs a result."""
    end = start.position
    if request := start.spec.requested:
        asked_at = next(it.position for it in history if it.id == request.generation_id)
        turns = (it for it in history if it.spec.generation or it.is_message)
        later = (it.position for it in turns if it.status is CallStatus.COMPLETED)
        end = min([end, *(position for position in later if position > asked_at)])
    # A summary stands for what came first, though it is written after a message that was moved.
    kept = {it.id for it in history if it.position < end or _is_summary(it)}
    return [
        it
        for it in history
        if (it.spec.requested.generation_id if it.spec.requested else it.id) in kept
    ]


def _is_summary(call: Call) -> bool:
    return call.spec.generation is not None and call.spec.generation.purpose is Purpose.SUMMARY


def _refuse_to_repeat(change: JobChange, reused: Iterable[Call]) -> None:
    """The fork would have to run an unfinished call as well, which nobody has asked for."""
    unfinished = (it for it in reused if not it.status.is_finished)
    risky = (
        it for it in unfinished if it.outcome_unknown or calls.may_be_taking_effect(change, it)
    )
    if call := next(risky, None):
        raise InvalidState(
            f"The call {call.id} is under way and is not safe to repeat. Fork when it has ended."
        )


def _copy(change: JobChange, call: Call, new_ids: dict[str, str]) -> Call:
    spec = call.spec.but(agent=None)
    if request := spec.requested:
        moved = {"generation_id": new_ids[request.generation_id], "first_result": None}
        spec = spec.but(requested=request.model_copy(update=moved))
    fields = {name: getattr(call, name) for name in _COPIED}
    copy = change.add_call(call.tool, spec.template or call.input, spec, **fields)
    if call.status.is_finished:
        copy.input = call.input
    new_ids[call.id] = copy.id
    return copy
