"""`for_each`: starting a loop's items as there is room, and counting them as they end.

An item's calls are made only when it starts, and the loop's own call keeps the counts. So an item
costs the same however long the list is.
"""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from pydantic import TypeAdapter
from sqlmodel import col

from perdure.documents import dump_json
from perdure.errors import InvalidInput
from perdure.jobs import calls, parking
from perdure.jobs.change import JobChange
from perdure.jobs.fan_out import FanOut
from perdure.jobs.loop_results import item_id, read_outcome
from perdure.jobs.plan_format import MAX_ITEMS
from perdure.jobs.references import FROM, ITEM, Filler, Reference, describe, rewrite
from perdure.jobs.specs import LoopSpec
from perdure.jobs.states import CallStatus, WaitingFor
from perdure.jobs.steps import (
    IS_CURRENT_STEP,
    CheckedStep,
    LoopDefinition,
    Steps,
    add_step,
    has_passed,
    reopen,
)
from perdure.jobs.tables import Call
from perdure.tools.definitions import ToolResult

FOR_EACH = "for_each"

_DEFINITION = TypeAdapter(LoopDefinition)
_BODY = TypeAdapter(list[CheckedStep])
_IDLE = (
    *(WaitingFor.APPROVAL, WaitingFor.QUESTION, WaitingFor.BLOCKED_CHILD),
    *(WaitingFor.EVENT, parking.TIMER),
)


@dataclass
class Share:
    """How much one change may start. Items that end or wait at once would otherwise have no end."""

    calls: int = 400
    chars: int = 4_000_000

    @property
    def is_used_up(self) -> bool:
        return self.calls <= 0 or self.chars <= 0


def require_list(items: Any, refusal: type[InvalidInput] = InvalidInput) -> list[Any]:
    if not isinstance(items, list):
        raise refusal(f"for_each: It needs a list, and found {describe(items)}.")
    if len(items) > MAX_ITEMS:
        raise refusal(f"for_each: It takes {MAX_ITEMS:,} items at most, not {len(items):,}.")
    return items


def define(change: JobChange, loop_id: str, definition: LoopDefinition) -> None:
    stored = _DEFINITION.dump_python(definition, mode="json", exclude_defaults=True)
    change.unstored_values[f"loop {loop_id}"] = stored


async def edit_body(
    change: JobChange, loop_id: str, edit: Callable[[CheckedStep], Awaitable[None]]
) -> None:
    """For a fork. Calls that its items already have stay as they are."""
    written, begun = f"loop {loop_id}", f"body {loop_id}"
    stored = await change.values([written, begun])
    definition = _DEFINITION.validate_python(stored[written])
    body = _BODY.validate_python(stored.get(begun, []))
    for step in (*definition.body, *body):
        await edit(step)
    define(change, loop_id, definition)
    change.unstored_values[begun] = _BODY.dump_python(body, mode="json", exclude_defaults=True)


class Loop:
    """One `for_each` step, for the length of one change."""

    def __init__(self, change: JobChange, steps: Steps, call: Call) -> None:
        assert call.spec.loop is not None
        self._change = change
        self._steps = steps
        self.call = call
        self.id = str(call.step_id)
        self.spec: LoopSpec = call.spec.loop
        self._state = (call.fan_out or FanOut(total=0)).model_copy(deep=True)
        self._body: list[CheckedStep] | None = None

    def admit(self, call: Call) -> bool:
        """Whether an item's call may start. If not, it waits for a turn."""
        state, index = self._state, _index_of(call)
        if index not in state.active:
            if state.has_queue or not self._room:
                state.has_queue = True
                self._change.park(call, parking.queue_of(self.id))
                return False
            state.active.append(index)
        return True

    async def review(self, indexes: Collection[int]) -> None:
        """For the items with a call that has just ended, or has begun or ceased to wait."""
        state, queued = self._state, parking.queue_of(self.id)
        for index, its_calls in (await self._calls_of(indexes)).items():
            self._count_if_ended(its_calls.values(), +1)
            open_calls = [call for call in its_calls.values() if not call.status.is_finished]
            state.active = [other for other in state.active if other != index]
            if any(not it.blockers and it.parked_in not in (*_IDLE, queued) for it in open_calls):
                state.active.append(index)

    async def advance(self, share: Share) -> list[Call]:
        """Gives the calls that may now start, or else ends the loop if its time has come."""
        change, state = self._change, self._state
        if change.job.hold or self.call.status is not CallStatus.RUNNING:
            return []
        if self.call.fan_out is None and not await self._begin():
            return []
        wants_more = state.has_queue or (state.started < state.total and not self._is_halted)
        if wants_more and self._room and share.is_used_up:
            change.has_more_to_start = True
        elif wants_more and self._room:
            if startable := await self._take_from_queue(share) or await self._start_items(share):
                return startable
            return await self.advance(share)  # the queue has turned out to be empty
        elif not wants_more and not (state.active if self._is_halted else state.unfinished):
            await self._end()
        return []

    async def resume(self, also: Call | None) -> None:
        """Reopens the items that did not complete. Of unknown outcomes, it repeats only `also`."""
        state, named = self._state, [also] if also and also.loop_id == self.id else []
        has_not_passed = (col(Call.status) != CallStatus.COMPLETED) & ~col(Call.is_passed_over)
        failed = await self._change.load(
            IS_CURRENT_STEP, col(Call.loop_id) == self.id, has_not_passed
        )
        self._steps.add(*failed)
        wanted = {str(it.step_id) for it in failed + named if not it.outcome_unknown or it is also}
        items = await self._calls_of(set(map(_index_of, failed + named)))
        left = sum(not reopen(self._change, its_calls, wanted) for its_calls in items.values())
        self._state = FanOut(total=state.total, started=state.started, left_failed=left)
        self._state.completed, self._state.failed = state.started - len(items), left
        self.store()

    async def retry_item(self, call: Call) -> None:
        """For one call of a loop that is still under way."""
        state = self._state
        (its_calls,) = (await self._calls_of([_index_of(call)])).values()
        self._count_if_ended(its_calls.values(), -1)
        state.left_failed = min(state.left_failed, state.failed)
        reopen(self._change, its_calls, {str(call.step_id)})
        self.store()

    def store(self) -> None:
        before, state = self.call.fan_out, self._state
        if before is not None and before != state:
            self.call.fan_out = state.model_copy(deep=True)
            is_news = (before.completed, before.failed) != (state.completed, state.failed)
            (self._change.touch if is_news else self._change.keep)(self.call)

    @property
    def _room(self) -> int:
        return max(self.spec.concurrency - len(self._state.active), 0)

    @property
    def _is_halted(self) -> bool:
        state, tolerated = self._state, self.spec.tolerated
        return tolerated is not None and state.failed - state.left_failed > tolerated

    def _count_if_ended(self, its_calls: Collection[Call], by: int) -> None:
        if all(map(has_passed, its_calls)):
            self._state.completed += by
        elif all(call.status.is_finished for call in its_calls):
            self._state.failed += by

    async def _begin(self) -> bool:
        """Stores the items one by one, and the body with what it needs of the steps outside."""
        change, name = self._change, f"loop {self.id}"
        definition = _DEFINITION.validate_python((await change.values([name]))[name])
        outputs = await self._steps.outputs_for(
            *({FROM: needed} for needed in self.call.waits_for or ())
        )

        def from_outside(reference: Reference) -> Any:
            is_outer = reference.kind == FROM and reference.step_id not in self.spec.steps
            return reference.bound_to(outputs[reference.step_id]) if is_outer else ...

        def prepare() -> dict[str, Any]:
            items = require_list(Filler().value_of(definition.source, outputs))
            self._state.total = len(items)
            self._body = [_rewritten(step, from_outside) for step in definition.body]
            body = _BODY.dump_python(self._body, mode="json", exclude_defaults=True)
            named = {f"item {item_id(self.id, n)}": item for n, item in enumerate(items)}
            return named | {f"body {self.id}": body}

        try:
            change.unstored_values |= await asyncio.to_thread(prepare)
        except InvalidInput as error:
            calls.finish(change, self.call, ToolResult(error=str(error)))
            return False
        self.call.fan_out = FanOut(total=self._state.total)
        change.touch(self.call)
        return True

    async def _take_from_queue(self, share: Share) -> list[Call]:
        change, state, queue = self._change, self._state, parking.queue_of(self.id)
        if not state.has_queue:
            return []
        wanted = self._room
        front = await change.load(col(Call.parked_in) == queue, limit=wanted + 1)
        self._steps.add(*front)
        state.has_queue = len(front) > wanted
        for call in front[:wanted]:
            change.park(call, None)
            if _index_of(call) not in state.active:
                state.active.append(_index_of(call))
        share.calls -= wanted
        return front[:wanted]

    async def _start_items(self, share: Share) -> list[Call]:
        change, state, body_name = self._change, self._state, f"body {self.id}"
        count = 0 if self._is_halted else min(self._room, state.total - state.started)
        names = [f"item {item_id(self.id, state.started + n)}" for n in range(count)]
        values = await change.values(names if self._body else [*names, body_name])
        self._body = self._body or _BODY.validate_python(values[body_name])
        added: list[Call] = []
        for name in names:
            if added and share.is_used_up:
                break
            for step in self._body:
                added.append(self._add_call(step, state.started, values[name]))
                share.calls -= 1
                share.chars -= len(dump_json(added[-1].spec.template))
            state.active.append(state.started)
            state.started += 1
        self._steps.add(*added)
        return [call for call in added if not call.blockers]

    def _add_call(self, step: CheckedStep, index: int, item: Any) -> Call:
        def for_item(reference: Reference) -> Any:
            if reference.kind == ITEM:
                return reference.bound_to(item)
            return {FROM: item_id(self.id, index, reference.step_id), "path": reference.path}

        own = replace(
            _rewritten(step, for_item),
            id=item_id(self.id, index, step.id),
            waits_for=[item_id(self.id, index, name) for name in step.waits_for],
            dependents=[item_id(self.id, index, name) for name in step.dependents],
        )
        return add_step(self._change, own, loop_id=self.id, item_index=index)

    async def _end(self) -> None:
        change = self._change
        await change.flush()
        result = await read_outcome(change.session, self.call, self._state)
        if self._state.unfinished:
            for call in await change.load(col(Call.loop_id) == self.id, calls.IS_OPEN):
                calls.cancel(change, call, "Too many other items failed.")
        calls.finish(change, self.call, result)

    async def _calls_of(self, indexes: Collection[int]) -> Mapping[int, dict[str, Call]]:
        names = [item_id(self.id, index, name) for index in indexes for name in self.spec.steps]
        items = defaultdict[int, dict[str, Call]](dict)
        for name, call in (await self._steps.find(names)).items():
            items[_index_of(call)][name] = call
        return items


def _rewritten(step: CheckedStep, change_reference: Callable[[Reference], Any]) -> CheckedStep:
    template, when = rewrite([step.spec.template, step.spec.when], change_reference)
    return replace(step, spec=step.spec.but(template=template, when=when))


def _index_of(call: Call) -> int:
    assert call.item_index is not None
    return call.item_index
