"""Checking a whole plan before any of it is stored."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Any

from perdure.agents import Agents
from perdure.documents import JsonObject
from perdure.errors import InvalidInput
from perdure.ids import is_server_id
from perdure.jobs import conditions
from perdure.jobs.loops import FOR_EACH, require_list
from perdure.jobs.params import BadParams, Params, name_in
from perdure.jobs.plan_format import DEFAULT_CONCURRENCY, MAX_STEPS, BodyStep, Step, tool_steps
from perdure.jobs.references import (
    FROM,
    ITEM,
    PARAM,
    Reference,
    awaits_reference,
    find_references,
    is_reference,
)
from perdure.jobs.specs import CallSpec, GenerationSpec, LoopSpec, Purpose
from perdure.jobs.steps import CheckedStep, LoopDefinition
from perdure.schemas.inputs import Allowance, find_problem
from perdure.tools.builtin import DELEGATE, LLM_GENERATE, RUN_JOB
from perdure.tools.toolbox import Toolbox
from perdure.wording import quote, shorten, suggest


def check_plan(
    steps: Sequence[Step],
    toolbox: Toolbox,
    agents: Agents,
    agent_id: str | None,
    params: Params,
    *,
    by_model: bool = False,
) -> list[CheckedStep]:
    """`agent_id` serves the `llm_generate` steps that name no agent."""
    if not 0 < (count := len(list(tool_steps(steps)))) <= MAX_STEPS:
        raise InvalidInput(f"calls: A plan has 1 to {MAX_STEPS:,} steps, not {count:,}.")
    checker = _Checker(toolbox, agents, agent_id, by_model, params)
    checked: dict[str, CheckedStep] = {}
    for step_id, step in zip(_ids_of(steps, ""), steps, strict=True):
        checked[step_id] = checker.check(step_id, step)
    _keep_out_of_loops(checked)
    _link(checked, "")
    return list(checked.values())


def check_call(
    tool: str,
    given: JsonObject,
    toolbox: Toolbox,
    agents: Agents,
    by_model: bool,
    agent_id: str | None = None,
) -> CheckedStep:
    """As the only step of a plan, in whose input `$from` is a key like any other."""
    checker = _Checker(toolbox, agents, agent_id, by_model)
    spec = checker.spec_for(tool, given, has_references=False)
    return CheckedStep(tool, checker.name_of(tool), given, spec, [])


@dataclass
class _Checker:
    toolbox: Toolbox
    agents: Agents
    agent_id: str | None
    by_model: bool
    params: Params = field(default_factory=Params)
    allowance: Allowance = field(default_factory=Allowance)

    def check(self, step_id: str, step: Step) -> CheckedStep:
        with _about(step_id):
            when = _parse_when(step)
            if step.for_each is None:
                return self._check_step(step_id, step.work[0], when, None, in_loop=False)
        return self._check_loop(step_id, step, when)

    def name_of(self, spelling: str) -> str:
        """A tool may be spelt with its server's name, which its calls do not repeat."""
        tool = self.toolbox.find(spelling)
        return tool.name if tool else spelling

    def spec_for(self, name: str, given: JsonObject, *, has_references: bool) -> CallSpec:
        tool = self.toolbox.find(name)
        if tool is None:
            raise InvalidInput(self.toolbox.describe_missing(name))
        if problem := find_problem(
            tool.schema_to_check,
            given,
            lambda error: has_references and awaits_reference(given, error),
            self.allowance,
        ):
            raise InvalidInput(problem)
        if not (has_references and is_reference(given)) and (problem := tool.find_misuse(given)):
            raise InvalidInput(problem)
        spec = CallSpec.of(tool, chosen_by_model=self.by_model)
        if spec.is_built_in and tool.name in (RUN_JOB, DELEGATE):
            spec = spec.but(is_by_model=self.by_model)
            named = given.get("agent_id", given.get("agent"))
            if isinstance(named, str) and not is_server_id("ast", named):
                self.agents.require(named)
        if tool.name == LLM_GENERATE:
            chosen = given.get("agent", self.agent_id)
            if not isinstance(chosen, str | None):
                raise InvalidInput("input.agent: The agent cannot come from another step.")
            agent = self.agents.require(chosen)
            spec = spec.but(generation=GenerationSpec(purpose=Purpose.STEP, agent=agent))
        return spec.but(input_schema=tool.schema_to_check) if has_references else spec

    def _check_step(
        self,
        step_id: str,
        step: BodyStep,
        when: JsonObject | None,
        loop_when: JsonObject | None,
        *,
        in_loop: bool,
    ) -> CheckedStep:
        guard = conditions.all_of(loop_when, when)
        sources = self._check_references([step.input, when], guard, in_loop=in_loop)
        # A step that may be skipped need not fit its tool with the parameters that skip it.
        shown = step.input if guard else self.params.show(step.input)
        if not isinstance(shown, dict):
            raise InvalidInput("Its input must be an object, and the reference gives another type.")
        is_open = any(
            guard or it.kind != PARAM or self.params.is_deferred(it)
            for it in find_references(step.input)
        )
        try:
            spec = self.spec_for(step.tool, shown, has_references=is_open)
        except InvalidInput as error:
            if shown == step.input:
                raise
            self.spec_for(step.tool, step.input, has_references=True)  # or the plan is at fault
            named = (quote(it.path) for it in find_references(step.input) if it.kind == PARAM)
            raise BadParams(f"{error} Its parameters are {', '.join(_once(*named))}.") from None
        spec = spec.but(
            template=self.params.bind(step.input) if is_open else None,
            when=self._bind_when(when),
            retries=step.retries or 0,
            may_fail=step.on_failure == "continue",
            time_limit=step.timeout_seconds,
            timeout_seconds=min(spec.timeout_seconds, step.timeout_seconds or spec.timeout_seconds),
        )
        return CheckedStep(
            step_id, self.name_of(step.tool), shown, spec, _once(*step.waits_for, *sources)
        )

    def _check_loop(self, loop_id: str, step: Step, when: JsonObject | None) -> CheckedStep:
        with _about(loop_id):
            is_filter = any(it.kind == ITEM for it in find_references(when))
            own_when, item_when = (None, when) if is_filter else (when, None)
            sources = self._check_references([step.for_each, own_when], when, in_loop=False)
            source = self.params.bind(step.for_each)
            if not is_reference(step.for_each):
                require_list(step.for_each)
            elif "value" in source and not when:
                require_list(source["value"], BadParams)
            own_when = self._bind_when(own_when)
        body = self._check_body(loop_id, step, item_when, when)
        for inner in body.values():
            sources += [name for name in inner.waits_for if name not in body]
            inner.waits_for = [name for name in inner.waits_for if name in body]
        _link(body, f"{loop_id}.")
        tolerance, concurrency = (
            step.tolerate_failures or 0,
            step.concurrency or DEFAULT_CONCURRENCY,
        )
        tolerated = None if tolerance == "all" else tolerance
        spec = CallSpec(
            loop=LoopSpec(concurrency=concurrency, tolerated=tolerated, steps=list(body)),
            when=own_when,
            may_fail=step.on_failure == "continue",
        )
        shown = {"concurrency": concurrency, "tolerate_failures": tolerance}
        definition = LoopDefinition(source, list(body.values()))
        waits_for = _once(*step.waits_for, *sources)
        return CheckedStep(loop_id, FOR_EACH, shown, spec, waits_for, loop=definition)

    def _check_body(
        self, loop_id: str, loop: Step, item_when: JsonObject | None, loop_when: JsonObject | None
    ) -> dict[str, CheckedStep]:
        if loop.calls is None:  # these keys are the loop's, and the rest are its items'
            of_loop: JsonObject = {"when": None, "waits_for": [], "on_failure": "fail"}
            steps = {"": loop.work[0].model_copy(update=of_loop)}
        else:
            steps = dict(zip(_ids_of(loop.calls, f"{loop_id}."), loop.calls, strict=True))
        body = {}
        for name, step in steps.items():
            unset = [key for key in ("retries", "timeout_seconds") if getattr(step, key) is None]
            step = step.model_copy(update={key: getattr(loop, key) for key in unset})
            with _about(f"{loop_id}.{name}" if name else loop_id):
                when = conditions.all_of(item_when, _parse_when(step))
                body[name] = self._check_step(name, step, when, loop_when, in_loop=True)
        return body

    def _check_references(
        self, written: list[Any], guard: JsonObject | None, *, in_loop: bool
    ) -> list[str]:
        """Gives the steps that they name."""
        references = list(find_references(written))
        optional = {
            name_in(it) for it in conditions.tested_for_existence(guard) if it.kind == PARAM
        }
        for reference in references:
            if reference.kind == ITEM and not in_loop:
                raise InvalidInput("`$item` means something only in the steps of a `for_each`.")
            if reference.kind == PARAM and name_in(reference) not in optional:
                self.params.require(reference)
        return [it.step_id for it in references if it.kind == FROM]

    def _bind_when(self, when: JsonObject | None) -> JsonObject | None:
        """A condition on parameters alone shows its faults at once."""
        bound: JsonObject | None = self.params.bind(when)
        if bound and all(map(self._is_known, find_references(when))):
            with _in_when():
                conditions.holds(bound, {})
        return bound

    def _is_known(self, reference: Reference) -> bool:
        return reference.kind == PARAM and not self.params.is_deferred(reference)


@contextmanager
def _about(step_id: str) -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        raise type(error)(f"Step {quote(step_id)}: {error}") from None


@contextmanager
def _in_when() -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        raise type(error)(f"when: {error}") from None


def _parse_when(step: Step | BodyStep) -> JsonObject | None:
    with _in_when():
        return None if step.when is None else conditions.parse(step.when)


def _once(*step_ids: str) -> list[str]:
    return list(dict.fromkeys(step_ids))


def _ids_of(steps: Iterable[Step | BodyStep], within: str) -> list[str]:
    ids: dict[str, None] = {}
    for index, step in enumerate(steps):
        if (step_id := step.id or f"calls[{index}]") in ids:
            raise InvalidInput(f"Step {quote(within + step_id)}: Another step has the same id.")
        ids[step_id] = None
    return list(ids)


def _keep_out_of_loops(steps: Mapping[str, CheckedStep]) -> None:
    """No step may name a loop's insides, or have the id that one of its items will have."""
    loops = {step.id: step.spec.loop for step in steps.values() if step.spec.loop}
    inner = {name: loop_id for loop_id, loop in loops.items() for name in loop.steps}

    def loop_of(name: str) -> str | None:
        prefixes = (name[:end] for end, character in enumerate(name) if character in "[.")
        return next((prefix for prefix in prefixes if prefix in loops), None)

    for step in steps.values() if loops else ():
        if (loop_id := loop_of(step.id)) and step.id.startswith(f"{loop_id}["):
            raise InvalidInput(
                f"Step {quote(step.id)}: Such ids belong to the items of {quote(loop_id)}."
            )
        for needed in step.waits_for:
            if needed not in steps and (loop_id := inner.get(needed) or loop_of(needed)):
                raise InvalidInput(
                    f"Step {quote(step.id)}: {quote(needed)} is inside the loop {quote(loop_id)}. "
                    "Refer to that loop's `results`."
                )


def _link(steps: Mapping[str, CheckedStep], within: str) -> None:
    for step in steps.values():
        for needed in step.waits_for:
            if needed not in steps:
                raise InvalidInput(
                    f"Step {quote(within + step.id)}: There is no step {quote(needed)} to wait for."
                    f"{suggest(needed, steps.keys() - {step.id})}"
                )
            steps[needed].dependents.append(step.id)
    try:
        TopologicalSorter({step.id: step.waits_for for step in steps.values()}).prepare()
    except CycleError as error:
        cycle = [quote(within + step_id) for step_id in reversed(error.args[1])]
        chain = shorten(" waits for ".join(cycle), 500)
        raise InvalidInput(f"Step {cycle[0]}: It is part of a cycle: {chain}.") from None
