"""Retrying a plan on request. A completed step never runs again, and nor does a completed item."""

from collections.abc import Collection

from perdure.errors import InvalidState
from perdure.jobs.change import JobChange
from perdure.jobs.loops import Loop
from perdure.jobs.states import CallStatus
from perdure.jobs.steps import IS_OUTER_STEP, Steps, is_in_the_way, reopen
from perdure.jobs.tables import Call
from perdure.wording import quote


async def retry_all(change: JobChange) -> None:
    """Every unsuccessful step, except those that may already have taken effect."""
    steps = await _load_steps(change)
    failed = {name: call for name, call in steps.items() if is_in_the_way(call)}
    if await _reopen(change, steps, {name for name in failed if not failed[name].outcome_unknown}):
        return
    for call in failed.values():
        if call.outcome_unknown:
            raise InvalidState(
                f"Step {quote(call.step_id)} may already have taken effect. To run it again, "
                f"retry its call, {call.id}."
            )
    raise InvalidState("This plan has no question to answer and no step to retry.")


async def retry_step(change: JobChange, call: Call) -> None:
    steps = await _load_steps(change)
    for name, needed in (await Steps(change).find(call.waits_for or ())).items():
        if is_in_the_way(needed):
            raise InvalidState(f"It waits for step {quote(name)}. Retry that one.")
    if call.loop_id is None:
        await _reopen(change, steps, {str(call.step_id)})
        return
    loop = steps[call.loop_id]
    if loop.status is CallStatus.COMPLETED:
        raise InvalidState(
            f"Its loop {quote(loop.step_id)} has completed. To run the item again, fork from it."
        )
    if loop.status.is_finished:
        await _reopen(change, steps, {call.loop_id}, call)
    else:
        await Loop(change, Steps(change), loop).retry_item(call)


async def reopen_steps(change: JobChange, wanted: Collection[str]) -> set[str]:
    return await _reopen(change, await _load_steps(change), wanted)


async def _load_steps(change: JobChange) -> dict[str, Call]:
    return {str(call.step_id): call for call in await change.load(IS_OUTER_STEP)}


async def _reopen(
    change: JobChange, steps: dict[str, Call], wanted: Collection[str], item: Call | None = None
) -> set[str]:
    reopened = reopen(change, steps, wanted)
    for name in reopened:
        if steps[name].fan_out:
            await Loop(change, Steps(change), steps[name]).resume(item)
    return reopened
