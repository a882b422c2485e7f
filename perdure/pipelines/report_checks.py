"""What is worked out about reports before their job is locked, since it may be slow."""

import asyncio
import hmac
from collections.abc import Sequence
from dataclasses import dataclass, field

from perdure.agents import DIRECT
from perdure.errors import InvalidInput
from perdure.jobs import results
from perdure.jobs.drafts import Drafter
from perdure.jobs.plan_checks import check_call
from perdure.jobs.reading import read_jobs
from perdure.jobs.steps import CheckedStep
from perdure.jobs.tables import Job
from perdure.pipelines import reports as said
from perdure.pipelines.reports import JobReports
from perdure.scenes.agents import with_scene_agents
from perdure.schemas.checker import CheckedResult
from perdure.tools.toolbox import open_toolbox


@dataclass
class Checked:
    """What was worked out before the job was locked."""

    steps: dict[str, CheckedStep | str] = field(default_factory=dict)
    """By step, for the server's calls. Text says why one cannot run."""
    result: CheckedResult | None = None


def is_holder(job: Job, app: str, token: str) -> bool:
    held = job.lease_token
    return (
        job.app == app and held is not None and hmac.compare_digest(held.encode(), token.encode())
    )


async def check_reports(
    drafter: Drafter, org_id: str, app: str, sent: Sequence[JobReports]
) -> dict[str, Checked]:
    to_check = {
        its.job_id: its
        for its in sent
        if any(isinstance(report, said.ServerCall | said.Return) for report in its.reports)
    }
    return {
        job.id: await _check(drafter, job, to_check[job.id].reports)
        for job in (await read_jobs(drafter.database, to_check)).values()
        if job.org_id == org_id and is_holder(job, app, to_check[job.id].token)
    }


async def _check(drafter: Drafter, job: Job, reports: Sequence[said.Report]) -> Checked:
    checked = Checked()
    for report in reports:
        if isinstance(report, said.Return) and job.result_schema is not None:
            checked.result = await results.check(drafter.schemas, job.result_schema, report.result)
    if wanted := [report for report in reports if isinstance(report, said.ServerCall)]:
        toolbox = await open_toolbox(drafter.tools, job)
        await toolbox.wait_for({call.tool for call in wanted})
        agent_id = None if job.agent_id == DIRECT else job.agent_id
        named = [agent_id, *((call.input or {}).get("agent") for call in wanted)]
        async with drafter.database.statement() as session:
            agents = await with_scene_agents(
                session, drafter.agents, job.org_id, job.scene_id, named
            )

        def check(call: said.ServerCall) -> CheckedStep | str:
            try:
                given = call.input or {}
                return check_call(call.tool, given, toolbox, agents, False, agent_id)
            except InvalidInput as error:
                return str(error)

        checked.steps = await asyncio.to_thread(lambda: {it.name: check(it) for it in wanted})
    return checked
