"""What a plan does next: each step starts when those that it waits for have completed."""

from collections.abc import Collection, Sequence
from graphlib import TopologicalSorter

from sqlmodel import col, select

from perdure.database.columns import any_of
from perdure.errors import InvalidInput, InvalidState
from perdure.jobs import calls, generations
from perdure.jobs.change import JobChange
from perdure.jobs.plan_checks import CheckedStep
from perdure.jobs.references import fill_in, find_references
from perdure.jobs.states import CallStatus, JobState
from perdure.jobs.tables import Call
from perdure.tools.definitions import ToolResult
from perdure.tools.schemas import find_problem
from perdure.wording import quote

_UNSUCCESSFUL = (CallStatus.FAILED, CallStatus.CANCELLED)
_IS_CURRENT_STEP = col(Call.step_id).is_not(None) & col(Call.superseded_by).is_(None)


def add_steps(change: JobChange, steps: Sequence[CheckedStep]) -> None:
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
    steps = _Steps(change)
    startable = [call for call in change.open_calls() if calls.can_start(call)]
    while startable or change.just_finished:
        for call in startable:
            await _start(change, steps, call)
        startable = await _pass_on(change, steps)
    if not change.open_calls() and not change.job.state.has_ended and not change.ending:
        change.ending = await _verdict(change)


async def rerun(change: JobChange, only: Call | None = None) -> None:
    """Run one step again, or every unsuccessful one, and then what was cancelled behind them."""
    steps = {str(call.step_id): call for call in await change.load(_IS_CURRENT_STEP)}
    graph = {step_id: call.waits_for or [] for step_id, call in steps.items()}
    reopened: set[str] = set()
    for step_id in TopologicalSorter(graph).static_order():
        call, needs = steps[step_id], [steps[needed] for needed in graph[step_id]]
        if only is None:
            wanted = not call.outcome_unknown
        else:
            wanted = call is only or not reopened.isdisjoint(graph[step_id])
        in_the_way = [needed for needed in needs if needed.status in _UNSUCCESSFUL]
        if call is only and in_the_way:
            raise InvalidState(f"It waits for step {quote(in_the_way[0].step_id)}. Retry that one.")
        if wanted and call.status in _UNSUCCESSFUL and not in_the_way:
            if call.spec.generation and call.attempt:
                call = steps[step_id] = generations.supersede(change, call, model_index=0)
            else:
                calls.reset(change, call)
            call.blockers = sum(needed.status is not CallStatus.COMPLETED for needed in needs)
            reopened.add(step_id)
    if not reopened:
        unknown = next((call for call in steps.values() if call.outcome_unknown), None)
        raise InvalidState(
            f"Step {quote(unknown.step_id)} may already have taken effect. To run it again, "
            f"retry its call, {unknown.id}."
            if unknown
            else "This plan has no question to answer and no step to retry."
        )
    change.reopen()


class _Steps:
    """The plan's current calls by step id, loaded as they are needed."""

    def __init__(self, change: JobChange) -> None:
        self._change = change
        self._known = {c.step_id: c for c in change.calls.values() if c.superseded_by is None}

    async def get(self, step_ids: Collection[str]) -> dict[str, Call]:
        if missing := [step_id for step_id in step_ids if step_id not in self._known]:
            is_missing = col(Call.step_id) == any_of(missing)
            for call in await self._change.load(_IS_CURRENT_STEP, is_missing):
                self._known[call.step_id] = call
        return {step_id: self._known[step_id] for step_id in step_ids}


async def _start(change: JobChange, steps: _Steps, call: Call) -> None:
    template, schema = call.spec.template, call.spec.input_schema
    if template is not None:
        sources = await steps.get({reference.step_id for reference in find_references(template)})
        try:
            call.input = fill_in(template, {name: step.output for name, step in sources.items()})
            problem = find_problem(schema or {}, call.input)
        except InvalidInput as error:
            problem = str(error)
        if problem:
            calls.finish(change, call, ToolResult(error=problem))
            return
    calls.start(change, call)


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
                change.unblock(dependent)
                if dependent.blockers == 0:
                    freed.append(dependent)
            else:
                fate = "failed" if call.status is CallStatus.FAILED else "was cancelled"
                calls.cancel(change, dependent, f"Step {quote(call.step_id)} {fate}.")
    return freed


async def _verdict(change: JobChange) -> tuple[JobState, str | None]:
    await change.flush()
    unsuccessful = select(Call.status, Call.step_id, Call.error).where(
        Call.job_id == change.job.id, _IS_CURRENT_STEP, col(Call.status).in_(_UNSUCCESSFUL)
    )
    failures_first = (col(Call.status) != CallStatus.FAILED, col(Call.completed_at))
    worst = (await change.session.execute(unsuccessful.order_by(*failures_first).limit(1))).first()
    if worst is None:
        return JobState.COMPLETED, None
    if worst.status is CallStatus.CANCELLED:
        return JobState.CANCELLED, None
    return JobState.FAILED, f"Step {quote(worst.step_id)} failed: {worst.error}"
