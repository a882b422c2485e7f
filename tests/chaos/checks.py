"""The promises, each a pure function from the records to the ways in which they break it."""

from collections import Counter, defaultdict
from itertools import pairwise

from tests.chaos.records import ENDED

UNSAFE_TOOLS = {"effect", "guarded"}
HELD = "held by its budget"
RESET, SKEW, SLOW_READS = HARMLESS = "reset workflows", "skew a clock", "slow an API's reads"
"""Faults that leave every worker able to finish its calls."""

_DAY_SECONDS = 86_400
_ROUNDING = 0.001
# The only reasons for which a fault may fail a job.
_EXCUSES = ("On purpose", "Outcome unknown", "Given up after")


def acknowledged_requests_took_effect(records):
    for job in records.jobs:
        found = Counter(job.effects)
        for effect in job.acknowledged:
            if not found[effect]:
                yield f"{job.name}: '{effect}' was acknowledged, and is not there."
        for effect in _repeated(job.effects):
            yield f"{job.name}: '{effect}' is there {found[effect]} times."


def no_job_is_stuck(records):
    for job in records.jobs:
        if job.state not in ENDED and not (job.state == HELD and job.budget):
            yield f"{job.name} is {job.state or 'not to be found'}."
        elif job.ended_at is None:
            yield f"{job.name} is {job.state}, but its client never saw it end."
        for run in job.runs:
            if run.child_id and run.child_state not in ENDED:
                yield f"{job.name}: its run {run.child_id} is {run.child_state}."
    for fault in records.faults:
        if fault.served_at is None:
            yield f"No new job completed after '{fault.kind}' of {fault.target}."


def no_finished_call_ran_again(records):
    generations = _grouped(records.generations, lambda it: it.job)
    starts = Counter(execution.call_id for execution in records.executions)
    for job in records.jobs:
        yield from _reopened_calls(job)
    for job in _with_children(records):
        yield from _repeated_generations(job, generations[job.name])
        for call in job.calls:
            if starts[call.id] > call.attempt:
                yield f"{job.name}: {call.id} ran {starts[call.id]} times in {call.attempt} tries."
    for name, deliveries in _grouped(records.deliveries, lambda it: it.job).items():
        attempts = [delivery.attempt for delivery in deliveries]
        for attempt in _repeated(attempts):
            yield f"{name}: attempt {attempt} was handed out twice."
        if any(it.was_acked and it.attempt < max(attempts) for it in deliveries):
            yield f"{name} was handed out again after its ack."


def _reopened_calls(job):
    for call_id, events in _grouped(job.log, lambda it: it.call_id).items():
        for earlier, later in pairwise((it.status, it.attempt) for it in events):
            if call_id and earlier[0] in ENDED and later != earlier:
                yield f"{job.name}: {call_id} was {earlier[0]}, and then {later[0]}."


def _repeated_generations(job, generations):
    """Each try of a model is a call of its own, and one answer is kept for each position."""
    calls = [call for call in job.calls if call.tool == "llm_generate"]
    if job.state and len(generations) > (tries := sum(call.attempt for call in calls)):
        yield f"{job.name}: the model was asked {len(generations)} times in {tries} tries."
    kept = {call.text for call in calls if call.status == "completed"}
    for position in _repeated(it.position for it in generations if it.text in kept):
        yield f"{job.name}: answer {position} was completed twice."


def no_unsafe_tool_ran_twice(records):
    templates = {job.name for job in records.jobs if job.kind == "template"}
    # A template's runs all have the same steps, and only the call's id tells them apart.
    steps = (
        (it.job, it.call_id if it.job in templates else it.step)
        for it in records.executions
        if it.tool in UNSAFE_TOOLS
    )
    for name, step in _repeated(steps):
        yield f"{name}: the unsafe step {step} ran more than once."


def no_tool_ran_without_its_approval(records):
    effects = {effect for job in records.jobs for effect in job.effects}
    for execution in records.executions:
        if execution.tool == "guarded" and f"approve {execution.call_id}" not in effects:
            yield f"{execution.job}: {execution.call_id} ran, and was not approved."


def readers_saw_each_event_once_and_in_order(records):
    for job in records.jobs:
        seen, stored = ([event.number for event in events] for events in (job.seen, job.log))
        if any(later <= earlier for earlier, later in pairwise(seen)):
            yield f"{job.name}: its reader got events twice or out of order: {seen}."
        elif seen != stored:
            yield f"{job.name}: its reader got events {seen}, and the log has {stored}."
        elif job.seen != job.log:
            yield f"{job.name}: its reader's events differ from those in the log."
        # The log is itself read as a stream, so it is held against the calls.
        for call in job.calls:
            events = [event for event in job.log if event.call_id == call.id]
            text = "".join(event.text or "" for event in events)
            if not events or (events[-1].status, text) != (call.status, call.text or ""):
                yield f"{job.name}: the events of {call.id} do not add up to the call."


def no_budget_was_passed(records):
    """By the model's own bill, whatever Perdure has booked."""
    budget_of = {it.name: job.budget for job in records.jobs for it in (job, *job.children)}
    bills = _grouped(records.generations, lambda it: budget_of.get(it.job))
    for budget, limit in records.budgets.items():
        spent = sum(generation.cost for generation in bills[budget])
        days = len({generation.at // _DAY_SECONDS for generation in bills[budget]})
        if spent > limit * days:
            yield f"{budget}: ${spent} was spent of ${limit}."


def each_item_and_child_ran_once(records):
    effects = _grouped((it for it in records.executions if it.tool == "effect"), lambda it: it.job)
    for job in records.jobs:
        for name in _repeated(child.name for child in job.children):
            yield f"{name} was started more than once."
        for name in _repeated(call.step for call in job.calls if call.step):
            yield f"{job.name}: the step {name} has more than one call."
        if not job.items:
            continue
        unsafe = [call for call in job.calls if call.tool == "effect"]
        if job.state == "completed" and len(unsafe) != job.items:
            yield f"{job.name} completed with {len(unsafe)} of its {job.items} items."
        started = {execution.step for execution in effects[job.name]}
        for call in unsafe:
            if call.status == "completed" and call.step not in started:
                yield f"{job.name}: {call.step} completed, and its tool never ran for it."


def trees_add_up_within_their_caps(records):
    for job in records.jobs:
        if job.money and not job.money.adds_up:
            yield f"{job.name} shows ${job.money.total}, and the ledger has ${job.money.ledger}."
        if job.money and job.money.total > float(cap := records.budgets[job.budget]):
            yield f"{job.name} shows ${job.money.total}, past its cap of ${cap}."


def nothing_outlived_its_job(records):
    for job in records.jobs:
        if job.state in ENDED:
            left = [call.id for call in job.calls if call.status not in ENDED]
            for name in left + [child.name for child in job.children if child.is_open]:
                yield f"{job.name} is {job.state}, and {name} is still open."


def events_were_taken_once_and_in_order(records):
    for job in records.jobs:
        if job.taken != job.sent:
            yield f"{job.name} was sent {job.sent}, and took {job.taken}."


def schedules_fired_once_per_due_time(records):
    """Times that were missed in an outage are recorded as skipped, and share one late run."""
    starts = Counter(execution.job for execution in records.executions)
    for job in records.jobs:
        if not (job.timetable and job.state):
            continue
        interval, next_due_at = job.timetable
        if not job.runs or job.runs[0].due_at > next_due_at + _ROUNDING:
            yield f"{job.name}: its first due time has no run."
            continue
        expected = 0
        for run in job.runs:
            number = int((run.due_at - job.runs[0].due_at + _ROUNDING) // interval)
            if number != expected:
                yield f"{job.name}: a run for due time {number} came where {expected} was next."
            expected = number + run.times
        if any(not (a.child_id or b.child_id) for a, b in pairwise(job.runs)):
            yield f"{job.name}: times were skipped, and no run made up for them."
        if job.ended_at and job.runs[-1].due_at > job.ended_at:
            yield f"{job.name} fired after it was stopped."
        states = [run.child_state for run in job.runs if run.child_id]
        if not states.count("completed") <= starts[job.name] <= len(states):
            yield f"{job.name}: its tool ran {starts[job.name]} times in {len(states)} runs."


def no_live_call_was_given_up(records):
    """Any other fault may really lose a call, so this judges only runs that have none."""
    if records.faults and all(fault.kind in HARMLESS for fault in records.faults):
        for job in _with_children(records):
            for call in job.calls:
                if call.attempt > 1 or "went away" in (call.error or ""):
                    yield f"{job.name}: {call.id} was given up, though its worker was alive."


def nothing_failed_without_a_cause(records):
    yield from records.surprises
    for job in _with_children(records):
        errors = [call.error for call in job.calls if call.status == "failed"] or [job.error]
        if job.state == "failed" and not any(it in str(errors[-1]) for it in _EXCUSES):
            yield f"{job.name} failed: {errors[-1]}"


RULES = {
    "Every acknowledged request took effect": acknowledged_requests_took_effect,
    "No job is stuck": no_job_is_stuck,
    "No finished call ran again": no_finished_call_ran_again,
    "No unsafe tool ran twice": no_unsafe_tool_ran_twice,
    "No tool ran without its approval": no_tool_ran_without_its_approval,
    "Every reader saw each event once and in order": readers_saw_each_event_once_and_in_order,
    "No budget was passed": no_budget_was_passed,
    "Each item and each child ran once": each_item_and_child_ran_once,
    "Each tree's total is the ledger's, within its cap": trees_add_up_within_their_caps,
    "Nothing outlived its job": nothing_outlived_its_job,
    "Each event was taken once and in order": events_were_taken_once_and_in_order,
    "Each schedule fired once per due time": schedules_fired_once_per_due_time,
    "No live call was given up": no_live_call_was_given_up,
    "Nothing failed without a cause": nothing_failed_without_a_cause,
}


def check(records):
    """The violations of each rule that has any."""
    return {name: found for name, rule in RULES.items() if (found := list(rule(records)))}


def _with_children(records):
    return [it for job in records.jobs for it in (job, *job.children)]


def _grouped(items, key):
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def _repeated(items):
    return [item for item, count in Counter(items).items() if count > 1]
