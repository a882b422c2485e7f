"""Random plans, run in random order, against a model that works each one out in a few lines."""

import random
from collections import Counter

import pytest
from sqlalchemy import select, update

from perdure.clock import now
from perdure.jobs import execution
from perdure.jobs.execution import Claim
from perdure.jobs.tables import Call, Job
from perdure.orchestration.contract import CallRef
from perdure.tools.definitions import ToolResult

SEEDS = range(30)
FAILED = object()


def random_steps(chance, prefix, visible, in_loop=False):
    steps = []
    for number in range(chance.randint(1, 3 if in_loop else 5)):
        step = {"id": f"{prefix}{number}", "waits_for": chance.sample(visible, len(visible) // 2)}
        if visible and chance.random() < 0.4:
            step["when"] = {"$from": chance.choice(visible), "exists": chance.random() < 0.7}
        elif in_loop and chance.random() < 0.3:
            step["when"] = {"$item": "", "lt": 2}
        if chance.random() < 0.25:
            step["on_failure"] = "continue"
        if not in_loop and chance.random() < 0.5:
            step["for_each"] = [chance.randint(0, 3) for _ in range(chance.randint(0, 7))]
            step["concurrency"] = chance.randint(1, 3)
            step["tolerate_failures"] = chance.choice([0, 1, "all"])
        if "for_each" in step and chance.random() < 0.6:
            step["calls"] = random_steps(chance, f"{step['id']}_", visible, in_loop=True)
        else:
            step |= random_call(chance)
        steps.append(step)
        visible = [*visible, step["id"]]
    return steps


def random_call(chance):
    match chance.choice(["work", "work", "work", "ask", "sleep"]):
        case "ask":
            return {"tool": "prompt_user", "input": {"content": "?"}}
        case "sleep":
            return {"tool": "sleep", "input": {"seconds": 3600}}
    return {"tool": "http_request", "input": {"url": "unused"}, "retries": chance.randint(0, 1)}


def needs_of(step):
    own = {*step["waits_for"], *filter(None, [step.get("when", {}).get("$from")])}
    body = step.get("calls", ())
    return own.union(*map(needs_of, body)) - {inner["id"] for inner in body}


class World:
    """What each call gives, which depends on nothing but the seed and its step's id."""

    def __init__(self, seed):
        self.seed, self.is_mended = seed, False

    def failures_of(self, step_id):
        return random.Random(f"{self.seed} {step_id}").choice([0, 0, 0, 0, 1, 2])

    def output_of(self, step, step_id):
        if step["tool"] == "http_request" and self.failures_of(step_id) > step["retries"]:
            return FAILED
        return {
            "http_request": {"by": step_id},
            "prompt_user": {"content": step_id},
            "sleep": {"seconds": 3600},
        }[step["tool"]]

    def work_out(self, steps, outputs, within="", item=None):
        """By step: its output, None if it is skipped or passed over, or FAILED."""
        outputs = dict(outputs)
        for step in steps:
            when = step.get("when")
            if any(outputs[needed] is FAILED for needed in needs_of(step)):
                outputs[step["id"]] = FAILED
                continue
            if when and not (
                item < 2 if "$item" in when else (outputs[when["$from"]] is None) != when["exists"]
            ):
                output = None
            elif "for_each" in step:
                output = self.work_out_loop(step, outputs)
            else:
                output = self.output_of(step, within + step["id"])
            outputs[step["id"]] = None if output is FAILED and "on_failure" in step else output
        return {step["id"]: outputs[step["id"]] for step in steps}

    def work_out_loop(self, loop, outputs):
        results = []
        for index, item in enumerate(loop["for_each"]):
            name = f"{loop['id']}[{index}]"
            if "calls" in loop:
                by_step = self.work_out(loop["calls"], outputs, f"{name}.", item)
                results.append(FAILED if FAILED in by_step.values() else by_step)
            else:
                results.append(self.output_of(loop, name))
        failed = [index for index, result in enumerate(results) if result is FAILED]
        if loop["tolerate_failures"] != "all" and len(failed) > loop["tolerate_failures"]:
            return FAILED
        return {"results": [None if it is FAILED else it for it in results], "failures": failed}


class Driver:
    """Plays the worker, the user and the clock, each time choosing at random who acts."""

    def __init__(self, core, job, steps, world, chance):
        self.core, self.job, self.world, self.chance = core, job, world, chance
        self.concurrency = {step["id"]: step.get("concurrency") for step in steps}
        self.claims, self.tries, self.successes = {}, Counter(), Counter()

    async def run(self):
        while True:
            async with self.core.database.snapshot() as session:
                job = await session.get(Job, self.job.id)
                calls = list(await session.scalars(select(Call).filter_by(job_id=job.id)))
            assert job.parked_calls == sum(call.parked_in is not None for call in calls)
            if job.state.has_ended:
                assert all(call.status.is_finished for call in calls)
                return job, {call.step_id: call for call in calls}
            self.check_concurrency(calls)
            movable = [it for it in calls if it.status != "pending" or it.due_at]
            movable = [it for it in movable if not (it.status.is_finished or it.spec.loop)]
            assert movable, "The plan is stuck."
            is_stuck_on_people = all(call.waiting_for == "question" for call in movable)
            assert (job.state == "blocked") == is_stuck_on_people
            await self.move(self.chance.choice(sorted(movable, key=lambda it: it.position)))

    def check_concurrency(self, calls):
        working = (it for it in calls if it.tool == "http_request" and it.loop_id)
        busy = {(it.loop_id, it.item_index) for it in working if it.status in ("ready", "running")}
        for loop_id, count in Counter(loop_id for loop_id, _ in busy).items():
            assert count <= self.concurrency[loop_id]

    async def move(self, call):
        core, name = self.core, call.step_id
        if call.due_at:
            async with core.database.transaction() as session:
                await session.execute(update(Call).filter_by(id=call.id).values(due_at=now()))
            await execution.refresh(core.store, self.job.id)
        elif call.waiting_for == "question":
            await core.requests(self.job).send_input(name, [], "queue", call.id)
        elif call.status == "ready":
            self.claims[call.id] = await core.claim(CallRef(job_id=self.job.id, call_id=call.id))
            assert isinstance(self.claims[call.id], Claim)
        else:
            self.tries[name] += 1
            fails = not self.world.is_mended and self.tries[name] <= self.world.failures_of(name)
            self.successes[name] += not fails
            result = ToolResult(error="No.") if fails else ToolResult({"by": name})
            await execution.settle(core.store, self.claims.pop(call.id), result, "")


def seen_output(call):
    if call.status != "completed":
        return None if call.is_passed_over else FAILED
    if call.spec.loop and call.output:
        return call.output | {"failures": [it["index"] for it in call.output["failures"]]}
    return call.output


@pytest.mark.parametrize("seed", SEEDS)
async def test_a_random_plan_ends_as_its_model_says_and_a_retry_repeats_nothing(core, seed):
    chance, world = random.Random(seed), World(seed)
    steps = random_steps(chance, "s", [])
    expected = world.work_out(steps, {})
    driver = Driver(core, await core.create(calls=steps), steps, world, chance)

    job, calls = await driver.run()

    assert {name: seen_output(calls[name]) for name in expected} == expected
    assert job.state == ("failed" if FAILED in expected.values() else "completed")
    if job.state == "failed":
        world.is_mended = True
        await core.requests(job).retry()
        assert (await driver.run())[0].state == "completed"
    assert max(driver.successes.values(), default=0) <= 1
