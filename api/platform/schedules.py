"""Templates under /v1: their schedules, triggers and runs."""

from api.access import READ_JOBS, SECRET, WRITE_JOBS
from api.job_views.parameters import (
    ANY_PAYLOAD,
    IdempotencyKey,
    ReadableJob,
    TheRun,
    TriggeredChild,
)
from api.job_views.schedules import RunReply, Triggered
from api.platform.job_replies import PlatformSchedule
from api.platform.protocol import Paged, platform_router
from api.replies import Camel, CamelReply
from api.routing import TheCaller, ThePage, TheServices
from perdure.schedules import firing, runs, templates

router = platform_router("/v1/jobs/{job_id}", "schedules")


class UpdateSchedule(templates.ScheduleEdit, Camel):
    pass


class PlatformScheduled(CamelReply):
    schedule: PlatformSchedule


class PlatformTriggered(Triggered, Camel):
    pass


class PlatformRun(RunReply, Camel):
    pass


@router.patch("/schedule", openapi_extra=WRITE_JOBS)
async def edit_schedule(
    services: TheServices, caller: TheCaller, job_id: str, body: UpdateSchedule
) -> PlatformScheduled:
    """Change when a template runs or what it runs, or enable or disable it."""
    job = await templates.edit_schedule(services.jobs, services.drafter, caller, job_id, body)
    secret = templates.secret_for(services.vault, caller, job)
    return PlatformScheduled(schedule=PlatformSchedule.of(job, secret))


@router.post("/trigger", openapi_extra=SECRET | ANY_PAYLOAD)
async def trigger_job(child_id: TriggeredChild) -> PlatformTriggered:
    """Start a run of a webhook template. The body goes in its message, or in `params.payload`."""
    return PlatformTriggered(child_job_id=child_id)


@router.post("/runs", openapi_extra=WRITE_JOBS)
async def run_now(
    services: TheServices,
    caller: TheCaller,
    job_id: str,
    run: TheRun,
    idempotency_key: IdempotencyKey = None,
) -> PlatformTriggered:
    """Start a run of any template, even a disabled one."""
    child_id = await firing.run_now(
        services.jobs, services.drafter, caller, job_id, idempotency_key, run
    )
    return PlatformTriggered(child_job_id=child_id)


@router.get("/runs", openapi_extra=READ_JOBS)
async def list_runs(services: TheServices, job: ReadableJob, page: ThePage) -> Paged[PlatformRun]:
    """A template's runs, started and skipped; the newest first."""
    found = await runs.list_runs(services.database, job, **page.and_one_more)
    return Paged.of(page, (PlatformRun.of(*run) for run in found))
