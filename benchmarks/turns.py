"""Latency and throughput of conversations, with a model that answers at once.

Everything runs on this machine, on loopback: a fresh `perdure serve`, the tests' stand-in for the
provider, their MCP server, and this client.
"""

import argparse
import asyncio
import json
import statistics
import tempfile
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from pathlib import Path

import httpx2
import psutil

from benchmarks.floor import workflows_a_second
from tests.harness import configuration
from tests.harness.processes import Server
from tests.stand_ins.provider import Provider, Request, Say, UseTool

CHUNKS = 200
ACTIVITIES_A_TURN = 3
ANSWER = Say(*["word "] * CHUNKS)


def tool_then_answer(request: Request) -> Say:
    if len(request.tool_results) < len(request.user_texts):
        return Say(UseTool("echo", {"text": "hello"}))
    return ANSWER


class Chat:
    """One conversation, followed over SSE as a client would follow it."""

    def __init__(self, http: httpx2.AsyncClient, title: str | None = None) -> None:
        self._http = http
        self._title = title
        self._path: str | None = None
        self._last_event: dict[str, str] = {}

    async def turn(self, message: str) -> float:
        """Seconds from sending the message to its first text. Checks the whole answer."""
        sent = time.perf_counter()
        if self._path is None:
            created = await self._http.post(
                "/api/jobs", json={"message": message, "title": self._title}
            )
            self._path = f"/api/jobs/{created.raise_for_status().json()['job_id']}"
        else:
            accepted = await self._http.post(f"{self._path}/input", json={"content": message})
            accepted.raise_for_status()
        first_text, text = None, ""
        async with self._http.stream(
            "GET", f"{self._path}/stream", headers=self._last_event
        ) as reply:
            async for line in reply.aiter_lines():
                if line.startswith("id: "):
                    self._last_event = {"last-event-id": line[4:]}
                elif line.startswith("data: "):
                    frame = json.loads(line[6:])
                    for call in frame.get("calls", []):
                        text = call["partial"] or text
                    if text and first_text is None:
                        first_text = time.perf_counter() - sent
        if first_text is None or frame.get("state") != "completed" or text != "word " * CHUNKS:
            raise SystemExit(f"A turn went wrong: {frame}")
        return first_text


async def first_text(http: httpx2.AsyncClient, message: str, count: int) -> None:
    new, follow_up = [], []
    for _ in range(count):
        chat = Chat(http)
        for waits in (new, follow_up):
            await asyncio.sleep(0.15)  # for the last turn's title, so that it is one at a time
            waits.append(1000 * await chat.turn(message))
    for name, waits in (("a new job", new), ("a follow-up", follow_up)):
        p90 = statistics.quantiles(waits, n=10)[-1]
        print(f"First text of {name}: median {statistics.median(waits):.0f} ms, 90% {p90:.0f} ms")


async def throughput(
    server: Server, name: str, one_turn: Callable[[], Awaitable[float]], turns: int, at_once: int
) -> None:
    remaining = iter(range(turns))

    async def client() -> None:
        for _ in remaining:
            await one_turn()

    psutil.cpu_times_percent()
    cpu_before, started = cpu_seconds(server), time.perf_counter()
    await asyncio.gather(*(client() for _ in range(at_once)))
    rate = turns / (time.perf_counter() - started)
    stolen = getattr(psutil.cpu_times_percent(), "steal", 0)
    used = (cpu_seconds(server) - cpu_before).most_common()
    cpu = ", ".join(f"{process} {1000 * seconds / turns:.0f}" for process, seconds in used)
    floor = await workflows_a_second(
        server.info.temporal_address, ACTIVITIES_A_TURN, turns // 2, at_once
    )
    print(f"{name}: {rate:.1f} turns/s; Temporal alone {floor:.1f}")
    print(f"  CPU ms a turn: {cpu}. Taken by the hypervisor: {stolen:.0f}%")


def cpu_seconds(server: Server) -> Counter[str]:
    used: Counter[str] = Counter()
    for process in server.family():
        name = process.name()
        used["MCP server" if name.startswith("python") else name] += sum(process.cpu_times()[:2])
    used["client and model"] = sum(psutil.Process().cpu_times()[:2])
    return used


async def measure(server: Server, provider: Provider, options: argparse.Namespace) -> None:
    answers = provider.script(then=ANSWER).message()
    uses_tool = provider.script(then=tool_then_answer).message()
    headers = {"authorization": f"Bearer {server.info.api_key}"}
    http = httpx2.AsyncClient(
        base_url=server.info.url, headers=headers, timeout=60, trust_env=False
    )
    kinds = {
        "With a title given": lambda: Chat(http, title="Given").turn(uses_tool),
        "With a title written": lambda: Chat(http).turn(uses_tool),
    }
    async with http:
        warm_up = (Chat(http).turn(uses_tool) for _ in range(options.at_once))
        await asyncio.gather(*warm_up)
        await first_text(http, answers, options.samples)
        for name, one_turn in kinds.items():
            await throughput(server, name, one_turn, options.turns, options.at_once)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=50, help="of the time to first text")
    parser.add_argument("--turns", type=int, default=240, help="in each throughput run")
    parser.add_argument("--at-once", type=int, default=16)
    parser.add_argument("--model", default=configuration.CLAUDE, help="whose wire format to speak")
    options = parser.parse_args()
    config = configuration.BASIC.replace(configuration.CLAUDE, options.model)
    with tempfile.TemporaryDirectory() as folder, Provider() as provider:
        environment = configuration.environment_for(provider, options.model)
        with Server(Path(folder), config=config, environment=environment) as server:
            asyncio.run(measure(server, provider, options))


if __name__ == "__main__":
    main()
