"""What a plan does next: each step starts when those that it waits for have completed."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter

from sqlalchemy import ColumnElement
from sqlmodel import col, select

from perdure.database.columns import any_of
from perdure.documents import JsonObject
from perdure.errors import InvalidInput, InvalidState
from perdure.jobs import calls, generations, results
from perdure.jobs.change import JobChange
from perdure.jobs.references import Filler, find_references
from perdure.jobs.specs import CallSpec
from perdure.jobs.states import CallStatus, JobState
from perdure.jobs.tables import Call
from perdure.schemas.inputs import Allowance, find_problem_async
from perdure.tools.definitions import ToolResult
from perdure.wording import quote

_UNSUCCESSFUL = frozenset({CallStatus.FAILED, CallStatus.CANCELLED})
_SMALL_LOADS = 3
_IS_CURRENT_STEP = col(Call.step_id).is_not(None) & col(Call.superseded_by).is_(None)


@dataclass
class CheckedStep:
    id: str
    tool: str
    input: JsonObject
    spec: CallSpec
    waits_for: list[str]
    dependents: list[str] = field(default_factory=list)


def add_steps(change: JobChange, steps: Sequence[CheckedStep]) -> None:
    change.job.last_step = steps[-1].id
    for step in steps:
        call = change.add_call(
            step.tool,
            step.input,
            step.spec,
            step_id=step.id,
            waits_for=step.waits_for,
            dependents=step.dependents,
            blockers=len(step.waits_for),
        )
        if step.spec.generation:
            call.model = generations.agent_of(change.job, call).model


async def advance(change: JobChange) -> None:
    steps, filler, allowance = _Steps(change), Filler(), Allowance()
    startable = [call for call in change.open_calls() if calls.can_start(call)]
    while startable or change.just_finished:
        for call in startable:
            await _start(change, steps, filler, allowance, call)
        startable = await _pass_on(change, steps)
    await change.resample_parked()
    if not change.open_calls() and not change.job.state.has_ended and not change.ending:
        change.ending = await _verdict(change)


async def retry_all(change: JobChange) -> None:
    """Every unsuccessful step, except those that may already have taken effect."""
    steps = await _load_steps(change)
    if _reopen(change, steps, {name for name, call in steps.items() if not call.outcome_unknown}):
        return
    for call in steps.values():
        if call.outcome_unknown:
            raise InvalidState(
                f"Step {quote(call.step_id)} may already have taken effect. To run it again, "
                f"retry its call, {call.id}."
            )
    raise InvalidState("This plan has no question to answer and no step to retry.")


async def retry_step(change: JobChange, call: Call) -> None:
    steps = await _load_steps(change)
    for needed in call.waits_for or ():
        if steps[needed].status in _UNSUCCESSFUL:
            raise InvalidState(f"It waits for step {quote(needed)}. Retry that one.")
    _reopen(change, steps, {str(call.step_id)})


async def reopen_steps(change: JobChange, wanted: set[str]) -> set[str]:
    return _reopen(change, await _load_steps(change), wanted)


async def _load_steps(change: JobChange) -> dict[str, Call]:
    return {str(call.step_id): call for call in await change.load(_IS_CURRENT_STEP)}


def _reopen(change: JobChange, steps: dict[str, Call], wanted: set[str]) -> set[str]:
    """The wanted steps and what was cancelled behind them, as far as nothing else is in the way."""
    graph = {step_id: call.waits_for or [] for step_id, call in steps.items()}
    reopened: set[str] = set()
    for step_id in TopologicalSorter(graph).static_order():
        call, needs = steps[step_id], [steps[needed].status for needed in graph[step_id]]
        is_wanted = step_id in wanted or not reopened.isdisjoint(graph[step_id])
        if is_wanted and call.status in _UNSUCCESSFUL and _UNSUCCESSFUL.isdisjoint(needs):
            if call.spec.generation and call.attempt:
                call = steps[step_id] = generations.supersede(change, call, model_index=0)
            else:
                calls.reset(change, call)
            call.blockers = sum(status is not CallStatus.COMPLETED for status in needs)
            reopened.add(step_id)
            change.reopen()
    return reopened


class _Steps:
    """The plan's current calls by step id, loaded as they are needed."""

    def __init__(self, change: JobChange) -> None:
        self._change = change
        self._known = {c.step_id: c for c in change.calls.values() if c.superseded_by is None}
        self._loads = 0

    async def get(self, step_ids: Collection[str]) -> dict[str, Call]:
        if missing := [step_id for step_id in step_ids if step_id not in self._known]:
            wanted: ColumnElement[bool] = col(Call.step_id) == any_of(missing)
            self._loads += 1
            if self._loads > _SMALL_LOADS:  # a cascade, which would cost a query for each level
                wanted |= col(Call.status) == CallStatus.PENDING
            for call in await self._change.load(_IS_CURRENT_STEP, wanted):
                self._known[call.step_id] = call
        return {step_id: self._known[step_id] for step_id in step_ids}


async def _start(
    change: JobChange, steps: _Steps, filler: Filler, allowance: Allowance, call: Call
) -> None:
    template, schema = call.spec.template, call.spec.input_schema
    if template is not None and call.decision is None:  # or it has the input that was approved
        sources = await steps.get({reference.step_id for reference in find_references(template)})
        try:
            call.input = filler.fill(template, {name: it.output for name, it in sources.items()})
            problem = await find_problem_async(schema or {}, call.input, allowance)
        except InvalidInput as error:
            problem = str(error)
        if problem:
            calls.finish(change, call, ToolResult(error=problem))
            return
    await calls.start(change, call)


async def _pass_on(change: JobChange, steps: _Steps) -> list[Call]:
    """Tell the dependents of the steps that have just finished. Returns those now free to start."""
    finished = [call for call in change.just_finished if call.superseded_by is None]
    change.just_finished.clear()
    dependents = await steps.get({name for call in finished for name in call.dependents or ()})
    freed = []
    for call in finished:
        for dependent in (dependents[name] for name in call.dependents or ()):
            if dependent.status is not CallStatus.PENDING:
                continue
            if call.status is CallStatus.COMPLETED:
                dependent.blockers -= 1
                change.keep(dependent)
                if dependent.blockers == 0:
                    freed.append(dependent)
            else:
                fate = "failed" if call.status is CallStatus.FAILED else "was cancelled"
                calls.cancel(change, dependent, f"Step {quote(call.step_id)} {fate}.")
    return freed


async def _verdict(change: JobChange) -> tuple[JobState, str | None] | None:
    await change.flush()
    unsuccessful = select(Call.status, Call.step_id, Call.error).where(
        Call.job_id == change.job.id, _IS_CURRENT_STEP, col(Call.status).in_(_UNSUCCESSFUL)
    )
    failures_first = (col(Call.status) != CallStatus.FAILED, col(Call.completed_at))
    worst = (await change.session.execute(unsuccessful.order_by(*failures_first).limit(1))).first()
    if worst is None:
        return results.take_last_step(change)
    if worst.status is CallStatus.CANCELLED:
        return JobState.CANCELLED, None
    if change.job.operation:
        return JobState.FAILED, worst.error
    return JobState.FAILED, f"Step {quote(worst.step_id)} failed: {worst.error}"
