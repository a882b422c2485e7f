"""What Temporal alone allows on this machine just now: workflows whose activities do nothing."""

import asyncio
import secrets
import time
from datetime import timedelta

from temporalio import activity, workflow
from temporalio.client import Client
from temporalio.worker import UnsandboxedWorkflowRunner, Worker

_QUEUE = "floor"


@activity.defn
async def nothing() -> None:
    pass


@workflow.defn
class Steps:
    @workflow.run
    async def run(self, steps: int) -> None:
        for _ in range(steps):
            await workflow.execute_activity(nothing, start_to_close_timeout=timedelta(seconds=30))


async def workflows_a_second(address: str, steps: int, count: int, at_once: int) -> float:
    client = await Client.connect(address)
    remaining = iter(range(count))

    async def start_them() -> None:
        for _ in remaining:
            await client.execute_workflow(
                Steps.run,
                steps,
                id=secrets.token_hex(),
                task_queue=_QUEUE,
                request_eager_start=True,
            )

    runner = UnsandboxedWorkflowRunner()
    async with Worker(
        client, task_queue=_QUEUE, workflows=[Steps], activities=[nothing], workflow_runner=runner
    ):
        started = time.perf_counter()
        await asyncio.gather(*(start_them() for _ in range(at_once)))
        return count / (time.perf_counter() - started)
