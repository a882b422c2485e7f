"""Each rule passes the records of a sound run, and catches one that has been doctored."""

from decimal import Decimal

import pytest

from tests.chaos import checks
from tests.chaos.records import (
    Call,
    Child,
    Delivery,
    Event,
    Execution,
    Fault,
    Generation,
    Job,
    Money,
    Records,
    Run,
    Timetable,
)
from tests.chaos.report import report


class SoundRun(Records):
    """A worker died in mid-answer and inside a safe tool, and a template missed two times."""

    def __init__(self):
        events = [
            Event(2, "One", "broken", "failed", 1),
            Event(4, "Two", "answer", "completed", 1),
            Event(5, None, "safe", "running", 1),
            Event(6, None, "safe", "completed", 2),
            Event(8, None, "unsafe", "completed", 1),
        ]
        calls = [
            Call("broken", "llm_generate", "failed", 1, "One", "Broken off."),
            Call("answer", "llm_generate", "completed", 1, "Two"),
            Call("safe", "lookup", "completed", 2),
            Call("unsafe", "guarded", "completed", 1),
        ]
        self.chat = ended("chat", "conversation", budget="team", calls=calls)
        self.chat.seen, self.chat.log = list(events), list(events)
        self.chat.effects += ["approve unsafe", "a message whose reply was lost"]
        self.template = ended("timer", "template", timetable=Timetable(3, next_due_at=10))
        self.template.runs = [
            Run(10, 1, "first", "completed"),
            Run(13, 2, None, None),
            Run(20.5, 1, "late", "completed"),
            Run(22, 1, "last", "failed"),
        ]
        self.loop = ended("loop", "loop", items=1)
        add_call(self.loop, Call("item", "effect", "completed", 1, step="each[0].do"))
        child = Child("tree/0", "completed", [Call("said", "llm_generate", "completed", 1, "Hi")])
        self.tree = ended("tree", "tree", budget="cap", children=[child], money=Money(0.02, 0.02))
        self.listener = ended("listener", "listener", sent=["a", "b"], taken=["a", "b"])
        mail = ended("mail", "queued")
        super().__init__(
            jobs=[self.chat, self.template, mail, self.loop, self.tree, self.listener],
            generations=[
                *(Generation("chat", 0, text, Decimal("0.02"), 5) for text in ("One", "Two")),
                Generation("tree/0", 0, "Hi", Decimal("0.02"), 5),
            ],
            executions=[
                *[Execution("lookup", "chat", "0.lookup", "safe")] * 2,
                Execution("guarded", "chat", "0.guarded", "unsafe"),
                Execution("effect", "loop", "each[0].do", "item"),
                Execution("effect", "timer", "run", "of first"),
                Execution("effect", "timer", "run", "of late"),
            ],
            deliveries=[Delivery("mail", 1, False), Delivery("mail", 2, True)],
            faults=[Fault("kill a worker", "worker-a", 12, lifted_at=14, served_at=21)],
            budgets={"team": Decimal("0.04"), "cap": Decimal("0.03")},
        )


def ended(name, kind, **fields):
    created = {"acknowledged": ["created"], "effects": ["created"]}
    return Job(name, kind, ended_at=24, state="completed", **created, **fields)


def add_call(job, call):
    job.calls.append(call)
    for events in (job.seen, job.log):
        events.append(Event(len(events) + 1, None, call.id, call.status, call.attempt))


def edit(items, index, **fields):
    items[index] = items[index]._replace(**fields)


def rerun(run):
    for events in (run.chat.seen, run.chat.log):
        events.append(Event(9, None, "safe", "completed", 3))


def answer_twice(run):
    edit(run.chat.calls, 0, status="completed")
    for events in (run.chat.seen, run.chat.log):
        edit(events, 0, status="completed")


def lose_from_both_streams(run):
    del run.chat.seen[-1], run.chat.log[-1]


DOCTORED = {
    checks.acknowledged_requests_took_effect: {
        "lost": lambda run: run.chat.acknowledged.append("follow-up"),
        "applied twice": lambda run: run.chat.effects.append("created"),
    },
    checks.no_job_is_stuck: {
        "still running": lambda run: setattr(run.chat, "state", "running"),
        "held with no budget": lambda run: setattr(run.jobs[2], "state", checks.HELD),
        "client left waiting": lambda run: setattr(run.chat, "ended_at", None),
        "child still ready": lambda run: edit(run.template.runs, 3, child_state="ready"),
        "no recovery": lambda run: edit(run.faults, 0, served_at=None),
    },
    checks.no_finished_call_ran_again: {
        "call reopened": rerun,
        "tool run unbooked": lambda run: run.executions.append(run.executions[0]),
        "model asked unbooked": lambda run: run.generations.append(
            Generation("chat", 0, "Three", Decimal(0), 6)
        ),
        "child's model asked unbooked": lambda run: run.generations.append(
            Generation("tree/0", 0, "Again", Decimal(0), 6)
        ),
        "answered twice": answer_twice,
        "fetched after its ack": lambda run: run.deliveries.append(Delivery("mail", 3, False)),
        "one attempt twice": lambda run: run.deliveries.append(Delivery("mail", 1, False)),
    },
    checks.no_unsafe_tool_ran_twice: {
        "step under a new id": lambda run: run.executions.append(
            Execution("effect", "chat", "0.guarded", "other")
        ),
        "a template's step": lambda run: run.executions.append(run.executions[-1]),
    },
    checks.no_tool_ran_without_its_approval: {
        "unapproved": lambda run: run.chat.effects.remove("approve unsafe"),
    },
    checks.readers_saw_each_event_once_and_in_order: {
        "missed": lambda run: run.chat.seen.pop(2),
        "repeated": lambda run: run.chat.seen.append(run.chat.seen[-1]),
        "out of order": lambda run: run.chat.seen.reverse(),
        "other text": lambda run: edit(run.chat.seen, 1, text="Too"),
        "missing from the log too": lose_from_both_streams,
    },
    checks.no_budget_was_passed: {
        "overspent": lambda run: edit(run.generations, 0, cost=Decimal("0.020001")),
        "overspent by a child": lambda run: edit(run.generations, 2, cost=Decimal("0.04")),
    },
    checks.each_item_and_child_ran_once: {
        "twin children": lambda run: run.tree.children.append(run.tree.children[0]),
        "twin calls": lambda run: add_call(
            run.loop, Call("twin", "lookup", "completed", 1, step="each[0].do")
        ),
        "item left out": lambda run: setattr(run.loop, "items", 2),
        "item given another's input": lambda run: edit(run.executions, 3, step="each[1].do"),
    },
    checks.trees_add_up_within_their_caps: {
        "cost not counted": lambda run: setattr(run.tree, "money", Money(0, 0.02)),
        "past the cap": lambda run: setattr(run.tree, "money", Money(0.04, 0.04)),
    },
    checks.nothing_outlived_its_job: {
        "child left running": lambda run: edit(run.tree.children, 0, state="running"),
        "child's call left running": lambda run: edit(
            run.tree.children[0].calls, 0, status="running"
        ),
        "call left waiting": lambda run: add_call(run.loop, Call("nap", "sleep", "running", 0)),
    },
    checks.events_were_taken_once_and_in_order: {
        "event lost": lambda run: run.listener.taken.pop(),
        "event taken twice": lambda run: run.listener.taken.append("b"),
        "events swapped": lambda run: run.listener.taken.reverse(),
    },
    checks.schedules_fired_once_per_due_time: {
        "fired twice": lambda run: run.template.runs.append(Run(22, 1, "twin", "failed")),
        "time dropped": lambda run: run.template.runs.pop(1),
        "first time dropped": lambda run: run.template.runs.pop(0),
        "after its stop": lambda run: run.template.runs.append(Run(25, 1, "more", "failed")),
        "run that did nothing": lambda run: run.executions.pop(),
    },
    checks.no_live_call_was_given_up: {
        "lost to a clock": lambda run: edit(run.faults, 0, kind=checks.SKEW),
    },
    checks.nothing_failed_without_a_cause: {
        "a 500": lambda run: run.surprises.append("GET /tasks/a got 500"),
        "failed": lambda run: setattr(run.chat, "state", "failed"),
        "child failed": lambda run: edit(run.tree.children, 0, state="failed"),
    },
}


def test_a_sound_run_breaks_no_rule():
    assert checks.check(SoundRun()) == {}


def test_every_rule_has_a_doctored_record():
    assert list(DOCTORED) == list(checks.RULES.values())


@pytest.mark.parametrize(
    ("rule", "doctor"),
    [
        pytest.param(rule, doctor, id=name)
        for rule, doctors in DOCTORED.items()
        for name, doctor in doctors.items()
    ],
)
def test_a_doctored_record_breaks_its_rule_and_no_other(rule, doctor):
    run = SoundRun()
    doctor(run)

    assert [checks.RULES[name] for name in checks.check(run)] == [rule]


def test_the_report_gives_recovery_times_and_names_what_broke():
    run = SoundRun()
    run.chat.acknowledged.append("follow-up")
    lines = [" ".join(line.split()) for line in report(run, checks.check(run)).splitlines()]

    assert "kill a worker 1 7.0 7.0 10.0 10.0" in lines
    assert "BROKEN Every acknowledged request took effect (1)" in lines
    assert "chat: 'follow-up' was acknowledged, and is not there." in lines
