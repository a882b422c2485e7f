"""What every activity hands back to its workflow."""

from collections.abc import Awaitable

from perdure.jobs.errors import JobNotFound
from perdure.orchestration.contract import JobView, Report


async def report(view: Awaitable[JobView]) -> Report:
    try:
        return Report(view=await view)
    except JobNotFound:
        return Report(view=None)
