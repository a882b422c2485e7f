"""What jobs that wait for an event cost, and what other jobs notice when that event comes."""

import argparse
import asyncio
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks.usage import cpu_seconds, itemized
from benchmarks.wire import Connection, Targets, connections, median_millis, positive, rate
from tests.harness.configuration import TOOLBOX_SERVER
from tests.harness.processes import Server
from tests.harness.temporal import connect

CONFIG = f"[mcp_servers.toolbox]\n{TOOLBOX_SERVER}"
SLOTS = 4
"""Far fewer than the jobs that wait, so that no other job could run if a wait held one."""
SETTLING_SECONDS = 10
PROBE_PAUSE_SECONDS = 0.2
WAITER = {"calls": [{"tool": "wait_for_event", "input": {"key": "go"}}]}
BYSTANDER = {"calls": [{"tool": "echo", "input": {"text": "Hi"}}]}


async def percent_of_a_core(server: Server, seconds: int) -> Counter[str]:
    await asyncio.sleep(SETTLING_SECONDS)
    before = cpu_seconds(server)
    await asyncio.sleep(seconds)
    return Counter(
        {name: 100 * it / seconds for name, it in (cpu_seconds(server) - before).items()}
    )


async def bystander_seconds(connection: Connection) -> float:
    """From the request for a plan of one tool call, in the same organization, to its end."""
    began = time.perf_counter()
    job_id = (await connection.ask("POST", "/api/jobs", BYSTANDER))["job_id"]
    async with asyncio.timeout(120):
        frames = [it[b"data"] async for it in connection.events(f"/api/jobs/{job_id}/stream")]
    if b"completed" not in frames[-1]:
        raise SystemExit(f"A job went wrong: {frames[-1]!r}")
    return time.perf_counter() - began


async def until_workflows_rest(server: Server, count: int) -> None:
    """Until that many are open, and Temporal has worked off their first tasks."""
    client = await connect(server)
    while True:
        before = cpu_seconds(server).total()
        await asyncio.sleep(2)
        is_quiet = cpu_seconds(server).total() - before < 0.5
        opened = await client.count_workflows("ExecutionStatus = 'Running'")
        if is_quiet and opened.count == count:
            return


def unfinished_jobs(server: Server) -> int:
    return int(server.sql("SELECT count(*) FROM jobs WHERE completed_at IS NULL")[0][0])


async def measure(server: Server, jobs: int, idle_seconds: int) -> None:
    targets = Targets()
    async with connections(server, 1) as [connection]:
        alone = [await bystander_seconds(connection) for _ in range(10)]
    without = await percent_of_a_core(server, idle_seconds)

    await rate(server, 4, jobs, lambda connection: connection.ask("POST", "/api/jobs", WAITER))
    await until_workflows_rest(server, jobs)
    waiting = await percent_of_a_core(server, idle_seconds)
    added = waiting.total() - without.total()
    targets.at_most(f"Percent of a core that {jobs:,} waiting jobs add", added, 1)
    print(f"  Without them: {itemized(without, digits=2)}")
    print(f"  With them: {itemized(waiting, digits=2)}")

    async with connections(server, 1) as [connection]:
        beside = [await bystander_seconds(connection) for _ in range(10)]
        print(
            f"Milliseconds for another job, on {SLOTS} slots: {median_millis(beside):.0f} beside "
            f"them, {median_millis(alone):.0f} alone"
        )
        sent = time.perf_counter()
        await connection.ask("POST", "/api/v1/events", {"key": "go", "data": {"ok": True}})
        targets.at_most("Seconds to send one event to all of them", time.perf_counter() - sent, 1)
        during = [await bystander_seconds(connection)]
        while await asyncio.to_thread(unfinished_jobs, server):
            await asyncio.sleep(PROBE_PAUSE_SECONDS)
            during.append(await bystander_seconds(connection))
    print(f"  Until the last has it: {time.perf_counter() - sent:.1f}")
    targets.at_most("Seconds for the slowest other job meanwhile", max(during), 2)
    [[served]] = server.sql("SELECT count(*) FROM calls WHERE output -> 'data' ->> 'ok' = 'true'")
    targets.at_least("Jobs that got the event", served, jobs)
    targets.exit()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=positive, default=10_000)
    parser.add_argument("--idle-seconds", type=positive, default=120)
    options = parser.parse_args()
    environment = {"PERDURE_WORKER_SLOTS": str(SLOTS)}
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(Path(folder), config=CONFIG, environment=environment) as server,
    ):
        asyncio.run(measure(server, options.jobs, options.idle_seconds))


if __name__ == "__main__":
    main()
