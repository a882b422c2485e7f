"""How soon a server, a command and the SDK start, and what an idle server uses."""

import argparse
import asyncio
import contextlib
import statistics
import subprocess
import sys
import time

from benchmarks.chat import converse, fresh_perdure
from benchmarks.model import Model, running_model
from benchmarks.usage import cpu_seconds, itemized, megabytes_of, parts_of
from benchmarks.wire import Targets, connections, positive
from tests.harness.processes import Server
from tests.harness.waiting import PATIENCE_SECONDS

SETTLING_SECONDS = 5
COMMANDS = ("health", "job list")
RUNS_OF_A_COMMAND = 5
TIMED_IMPORT = """
import time
began = time.perf_counter()
from perdure_sdk import App, Client, Context
print(time.perf_counter() - began)
"""


async def restart(server: Server, model: Model) -> tuple[float, float]:
    """Seconds from the launch until it lists its jobs, and until it has answered a message."""
    server.stop()
    launched = time.perf_counter()
    server.launch()
    async with asyncio.timeout(PATIENCE_SECONDS):
        while not await lists_jobs(server):
            if server.popen.poll() is not None:
                raise SystemExit(f"The server did not start again:\n{server.output}")
            await asyncio.sleep(0.02)
        serving = time.perf_counter() - launched
        await converse(server, model)
    return serving, time.perf_counter() - launched


async def lists_jobs(server: Server) -> bool:
    with contextlib.suppress(OSError, EOFError):
        async with connections(server, 1) as [connection]:
            return bool((await connection.ask("GET", "/api/jobs"))["jobs"])
    return False


def command_seconds(server: Server, command: str) -> float:
    started = time.perf_counter()
    ended = server.run(*command.split())
    if ended.returncode:
        raise SystemExit(f"`perdure {command}` failed: {ended.stderr}")
    return time.perf_counter() - started


def sdk_import_seconds() -> float:
    return float(subprocess.check_output([sys.executable, "-c", TIMED_IMPORT]))


async def measure(server: Server, model: Model, restarts: int, idle_seconds: int) -> None:
    targets = Targets()
    await converse(server, model)
    serving, answering = zip(*[await restart(server, model) for _ in range(restarts)], strict=True)
    targets.at_most("Seconds until a later start serves", statistics.median(serving), 5)
    print(f"  Until it has answered a message: {statistics.median(answering):.2f}")

    await asyncio.sleep(SETTLING_SECONDS)
    before = cpu_seconds(server)
    await asyncio.sleep(idle_seconds)
    cpu, megabytes = cpu_seconds(server) - before, megabytes_of(parts_of(server))
    targets.at_most("Percent of a core while idle", 100 * cpu.total() / idle_seconds, 2)
    print(f"  {itemized(cpu, 100 / idle_seconds, digits=2)}")
    targets.at_most("MB of memory while idle", megabytes.total(), 700)
    print(f"  {itemized(megabytes)}")

    for command in COMMANDS:
        seconds = [command_seconds(server, command) for _ in range(RUNS_OF_A_COMMAND)]
        targets.at_most(f"Seconds for `perdure {command}`", statistics.median(seconds), 0.5)
    seconds = [sdk_import_seconds() for _ in range(RUNS_OF_A_COMMAND)]
    targets.at_most("Seconds to import the SDK", statistics.median(seconds), 0.3)
    targets.exit()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--restarts", type=positive, default=3)
    parser.add_argument("--idle-seconds", type=positive, default=20)
    options = parser.parse_args()
    # With no perdure.toml, as a new user has it. An MCP server would be the user's own program.
    with running_model() as model, fresh_perdure(model, config=None) as server:
        asyncio.run(measure(server, model, options.restarts, options.idle_seconds))


if __name__ == "__main__":
    main()
