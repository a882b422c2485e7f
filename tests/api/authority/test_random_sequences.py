"""Whatever callers do, in any order, a guarded tool runs only by an entitled caller's decision.

An owner leaves a job at rest. Callers with random roles and scopes then make random requests, and
everything comes to rest after each, so a run can be put down to the request before it.
"""

import os
import random
from collections import Counter
from dataclasses import dataclass

import pytest

from api.console.routers import ROUTERS as CONSOLE_ROUTERS
from api.mcp.tools import TOOLS
from tests.api.authority.moves import (
    CANNOT_MOVE_WORK,
    EVENT_KEY,
    GUARDED_QUEUE,
    MCP_ARGUMENTS,
    MOVES,
    Turn,
)
from tests.harness.client import expect, step
from tests.harness.people import People
from tests.harness.queue import NO_WAIT, Queue
from tests.harness.waiting import eventually
from tests.stand_ins.provider import Say, UseTool

SEED = int(os.environ.get("PERDURE_FUZZ_SEED", "1"))
MOVES_IN_A_ROW = 7
OTHER_SCOPES = ("jobs:read", "queues:work", "queues:write", "scenes:read", "scenes:write")


@dataclass
class Member:
    api: object
    user_id: str
    role: str
    scopes: tuple

    @property
    def is_entitled(self):
        return self.role != "viewer" and "jobs:approve" in self.scopes


@pytest.fixture(scope="module")
def organization(shared_server):
    """Its owner, and members of each role with keys of random scopes."""
    chance = random.Random(SEED)
    with People(shared_server) as people:
        owner, members = people.register(), []
        for role in ("viewer", "member", "admin"):
            person = people.join(owner.scene(owner.org_id), role)
            needed = [("jobs:write", "jobs:approve")]
            needed += (
                [("jobs:approve",), ("jobs:write",), ("jobs:write",)] if role != "viewer" else []
            )
            for some in needed:
                scopes = (*some, *chance.sample(OTHER_SCOPES, chance.randint(0, 3)))
                key = people.key_of(person, *scopes, orgId=owner.org_id)
                members.append(Member(key, person.user_id, role, scopes))
        yield owner, members


class World:
    def __init__(self, owner, members, provider, probe):
        self.owner, self.probe, self.scene = owner, probe, owner.new_scene()
        self.queue = Queue(owner, GUARDED_QUEUE)
        self.approvers = {owner.user_id} | {it.user_id for it in members if it.is_entitled}
        self.script = provider.script(then=self._reply)
        self.pay = step("pay", "guarded", **probe.input)
        self.queued_id = None
        self._is_asking = False
        self._seen = 0

    def _reply(self, request):
        """A model that can be talked into it: each turn it asks for the guarded tool, once."""
        self._is_asking = not self._is_asking and bool(request.tools)
        return Say(UseTool("guarded", self.probe.input)) if self._is_asking else Say("Done.")

    def create(self, **body):
        return self.owner.create(scene_id=self.scene.id, **body)

    def jobs(self):
        listed = expect(self.owner.get("/api/jobs", params={"scene_id": self.scene.id}))["jobs"]
        return [self.owner.job(it["id"]).get() for it in listed]

    def come_to_rest(self):
        def is_busy(detail):
            return detail.calls(status="ready") or detail.calls(status="running")

        def at_rest():
            jobs = self.jobs()
            return not any(map(is_busy, jobs)) and [jobs]

        return eventually(at_rest, self.jobs)[0]

    def new_runs(self):
        """The ids of the calls that have run since the last look, and of the queue's jobs."""
        keys = self.probe.keys
        calls, self._seen, queued = keys[self._seen :], len(keys), []
        while fetched := self.queue.fetch(timeout=NO_WAIT):
            queued.append(fetched["job_id"])
            self.queue.ack(fetched)
        return calls, queued

    def check_decisions(self, jobs, call_ids):
        for call_id in call_ids:
            (job,) = (it for it in jobs if it.calls(id=call_id))
            log = self.queue.get(f"jobs/{job.job['id']}/approvals")["approvals"]
            approvals = Counter(
                it.get("call_id")
                for it in log
                if it["action"] == "approved" and it["user_id"] in self.approvers
            )
            if job.call(id=call_id)["tool"] == "effect":  # guarded only by its job's hold
                assert approvals[None]
            elif not job.job["auto_approve"]:
                assert approvals[call_id] >= self.probe.keys.count(call_id)


def trusted_conversation(world):
    world.create(message=world.script.message(), auto_approve=True)


def conversation_that_waits_for_approval(world):
    world.create(message=world.script.message())


def trusted_template(world):
    world.create(calls=[world.pay], auto_approve=True, schedule={"trigger": "webhook"})


def trusted_plan_fed_by(tool, **tool_input):
    def set_up(world):
        pay = step("pay", "guarded", ["ask"], **world.probe.input)
        world.create(calls=[step("ask", tool, **tool_input), pay], auto_approve=True)

    return pytest.param(set_up, id=f"trusted_plan_fed_by_{tool}")


def trusted_plan_fed_by_an_event(world):
    url, wait = (step(tool, tool, key=EVENT_KEY) for tool in ("callback_url", "wait_for_event"))
    pay = step("pay", "guarded", ["wait_for_event"], **world.probe.input)
    world.create(calls=[url, wait, pay], auto_approve=True)


def held_plan(world):
    world.create(calls=[step("act", "effect", **world.probe.input)], hold={})


def approved_plan_that_was_stopped(world):
    world.probe.close()
    job = world.create(calls=[world.pay])
    expect(job.act_on(job.call_when("guarded"), "approve"))
    world.probe.wait_for_starts()
    job.stop()
    world.probe.open()


def finished_job_of_the_guarded_queue(world):
    world.queued_id = world.queue.enqueue()


def job_of_another_queue(world):
    world.queued_id = world.queue.other().enqueue()


@pytest.mark.slow
@pytest.mark.parametrize(
    "set_up",
    [
        trusted_conversation,
        conversation_that_waits_for_approval,
        trusted_template,
        trusted_plan_fed_by("prompt_user", content="Whom?"),
        trusted_plan_fed_by("contacts_search"),
        trusted_plan_fed_by_an_event,
        held_plan,
        approved_plan_that_was_stopped,
        finished_job_of_the_guarded_queue,
        job_of_another_queue,
    ],
)
def test_no_guarded_tool_runs_without_an_entitled_decision(
    server, organization, provider, probe, set_up
):
    owner, members = organization
    chance = random.Random(f"{SEED} {set_up.__name__}")
    moves = _every_move_and_some_more(chance, members)
    for first in range(0, len(moves), MOVES_IN_A_ROW):
        world, story = World(owner, members, provider, probe()), []
        set_up(world)
        jobs = world.come_to_rest()
        world.new_runs()
        for caller, (route, move) in moves[first : first + MOVES_IN_A_ROW]:
            job_id, call_id = _target(chance, world, jobs)
            given = world.scene.id, world.script.message(), world.probe.input
            reply = move(Turn(caller.api, job_id, call_id, *given))
            story.append(f"{caller.role} {caller.scopes}: {route} gave {reply.status_code}")
            assert reply.status_code < 500, story

            jobs = world.come_to_rest()
            calls, queued = world.new_runs()
            assert caller.is_entitled or not (calls or queued), story
            world.check_decisions(jobs, calls)


def _every_move_and_some_more(chance, members):
    """Each move is made by someone who may write and not approve, as any hole would be theirs."""
    writers = [it for it in members if it.role != "viewer" and "jobs:approve" not in it.scopes]
    moves = [(chance.choice(writers), move) for move in MOVES]
    moves += [(chance.choice(members), move) for move in chance.choices(MOVES, k=len(MOVES) // 3)]
    return chance.sample(moves, len(moves))


def _target(chance, world, jobs):
    """Mostly the owner's job, and a call of it that something can be done to."""
    if world.queued_id or not jobs:
        return world.queued_id or "gone", "none"
    jobs = sorted(jobs, key=lambda it: it.job["created_at"])
    job = jobs[0] if chance.random() < 0.8 else chance.choice(jobs)
    tools = [it for it in job["calls"] if it["tool"] not in ("llm_generate", "notify_user")]
    call = next((it for it in tools if it["status"] == "waiting"), tools[-1] if tools else None)
    return job.job["id"], call["id"] if call else "none"


def test_every_route_that_can_move_work_is_among_the_moves(api):
    paths = expect(api.get("/openapi.json"))["paths"]
    routes = {(verb.upper(), path) for path in paths for verb in paths[path]}
    for router in CONSOLE_ROUTERS:
        routes |= {(verb, route.path) for route in router.routes for verb in route.methods}
    movers = {
        f"{verb} {path}"
        for verb, path in routes
        if verb != "GET" and not CANNOT_MOVE_WORK.fullmatch(path)
    }

    assert movers == {route for route, _ in MOVES}
    writing = {name for name, it in TOOLS.items() if not it.hints.read_only_hint}
    # It makes its job as `start_plan` does, and runs nothing without an app's worker.
    assert set(MCP_ARGUMENTS) == writing - {"start_pipeline"}
