"""One run: start a cluster, play the jobs and the faults, let it heal, and read everything back."""

import asyncio
import random
import re
import sys
import time
from contextlib import AsyncExitStack
from functools import partial

from perdure.background import running
from tests.chaos import faults
from tests.chaos.client import Client
from tests.chaos.cluster import Cluster
from tests.chaos.jobs.calls import Conversation, Loop, Plan
from tests.chaos.jobs.events import Listener
from tests.chaos.jobs.queued import HttpWorker, Queued
from tests.chaos.jobs.tasks import Task
from tests.chaos.jobs.templates import Template
from tests.chaos.jobs.trees import Tree
from tests.chaos.jobs.user import World
from tests.chaos.model import Model
from tests.chaos.records import Records
from tests.chaos.tools import Tools
from tests.harness.configuration import CLAUDE, environment_for
from tests.stand_ins.provider import Provider

_JOBS_PER_SECOND = 10
_SECONDS_PER_FAULT = 1.5
_MOST_OPEN_JOBS = 150  # or a starved machine would drown in repeated requests
_AUDITS_AT_ONCE = 8
_PROGRESS_SECONDS = 30

# Conversations, plans, loops, trees, listeners, templates, tasks and queued jobs. All but the last
# two cost much, so a long run has few of them, and a short one must still have enough.
_FIRST_JOBS, _FIRST_MIX, _LATER_MIX = 60, (5, 3, 2, 3, 2, 1, 2, 3), (5, 4, 2, 2, 2, 1, 26, 58)

_CONFIG = """
default_agent = "chaos"

[agents.chaos]
model = "{model}"
tools = ["lookup", "effect", "guarded"]
max_output_tokens = 2000
retries = 8

[mcp_servers.tools]
url = "{tools_url}"

[tools.guarded]
approval = true
"""


async def run(folder, *, seed, job_count, fault_count, only, sabotage, shape):
    """Gives the records. `folder` is left with every process's data and log."""
    records = Records()
    async with AsyncExitStack() as parts:
        provider = parts.enter_context(Provider())
        model, tools = Model(provider), Tools(records.executions)
        tools_url = await parts.enter_async_context(tools.serving())
        config = _CONFIG.format(model=CLAUDE, tools_url=tools_url)
        config += sabotage.config if sabotage else ""
        cluster = Cluster(folder, config, environment_for(provider), shape)
        await parts.enter_async_context(cluster.running())
        doors = {name: proxy.address for name, proxy in cluster.doors.items()}
        world = World(seed, Client(doors, cluster.key, records, seed), model, records)
        parts.push_async_callback(world.client.close)

        worker = HttpWorker(world)
        users = _users(world, job_count, worker)
        if sabotage:
            users.insert(0, sabotage(world, job_count, cluster))
        records.jobs += [user.record for user in users]
        kinds = faults.kinds_of_fault(cluster, model, tools, records.traffic)
        kinds = {name: kind for name, kind in kinds.items() if re.search(only, name)}
        for name in [name for name, kind in kinds.items() if kind.lacks]:
            print(f"Left out: {name}. {kinds.pop(name).lacks}", file=sys.stderr)
        if not kinds:
            raise SystemExit(f"No kind of fault matches {only!r}.")
        fetchers = (worker.work(f"http-{number}") for number in range(3))
        async with running(_show_progress(records), *fetchers):
            await _play(world, users, kinds, fault_count)
        await _audit(users)

    records.generations += model.generations()
    records.surprises += provider.refusals
    records.surprises += [f"{it.name} ended by itself." for it in cluster.processes if it.own_exits]
    return records


def _users(world, count, worker):
    kinds = Conversation, Plan, Loop, Tree, Listener, Template, Task, partial(Queued, worker=worker)
    dice = random.Random(f"{world.seed}:jobs")
    drawn = [*kinds, *dice.choices(kinds, _FIRST_MIX, k=_FIRST_JOBS)][:count]
    drawn += dice.choices(kinds, _LATER_MIX, k=count - len(drawn))
    dice.shuffle(drawn)
    return [kind(world, number) for number, kind in enumerate(drawn)]


async def _play(world, users, kinds, fault_count):
    """Returns when every fault has been lifted and every job has ended or been given up.

    Faults are dealt among the jobs, so on a machine that falls behind they wait with them.
    """
    dealt = faults.deal(kinds, random.Random(f"{world.seed}:faults"))
    pace = max(1 / _JOBS_PER_SECOND, _SECONDS_PER_FAULT * fault_count / len(users))
    room, inflicted = asyncio.Semaphore(_MOST_OPEN_JOBS), 0
    async with asyncio.TaskGroup() as under_way:
        for started, user in enumerate(users, 1):
            await room.acquire()
            under_way.create_task(_drive(user)).add_done_callback(lambda _: room.release())
            await asyncio.sleep(pace)
            while inflicted < round(fault_count * started / len(users)):
                under_way.create_task(faults.inflict(world, kinds, *next(dealt)))
                inflicted += 1


async def _drive(user):
    user.record.began_at = time.time()
    if await user.world.finishes(user.drive()):
        user.record.ended_at = time.time()


async def _show_progress(records):
    while True:
        await asyncio.sleep(_PROGRESS_SECONDS)
        begun = sum(bool(job.began_at) for job in records.jobs)
        ended = sum(bool(job.ended_at) for job in records.jobs)
        said = f"{begun:,} jobs begun, {ended:,} ended, {len(records.faults)} faults over"
        print(said, file=sys.stderr)


async def _audit(users):
    unread = iter(users)

    async def read():
        for user in unread:
            await user.world.finishes(user.audit())

    await asyncio.gather(*(read() for _ in range(_AUDITS_AT_ONCE)))
