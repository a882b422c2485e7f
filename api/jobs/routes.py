"""The Jobs API, under /api/jobs."""

from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body, Depends, Header, Query, Response
from sse_starlette import EventSourceResponse

from api.jobs import bodies, replies, stream
from api.routing import BEARER, ProtocolRoute, TheCaller, TheServices
from perdure.errors import PerdureError
from perdure.jobs import creation, following, reading
from perdure.jobs.commands import ClientResult
from perdure.jobs.lookup import JobRef
from perdure.jobs.records import time_in_call_id
from perdure.jobs.requests import JobRequests
from perdure.orchestration.contract import WorkflowState

MAX_PAGE = 1_000


class JobsRoute(ProtocolRoute):
    def error_body(self, error: PerdureError) -> Any:
        return {"error": str(error)}


router = APIRouter(
    prefix="/api/jobs",
    tags=["Jobs"],
    route_class=JobsRoute,
    dependencies=[BEARER],
    generate_unique_id_function=lambda route: route.name,
    responses={"4XX": {"model": replies.ErrorReply, "description": "Refused, with the reason."}},
)


async def _requests(services: TheServices, caller: TheCaller, job_id: str) -> JobRequests:
    return JobRequests(services, caller, job_id)


async def _changed_since(
    after: Annotated[
        str | None, Query(description="A call id: only calls changed at or after the time in it.")
    ] = None,
) -> datetime | None:
    return time_in_call_id(after, "after") if after else None


TheJob = Annotated[JobRequests, Depends(_requests)]
ChangedSince = Annotated[datetime | None, Depends(_changed_since)]


@router.post(
    "", status_code=201, responses={200: {"model": replies.JobCreated, "description": "A repeat."}}
)
async def create_job(
    services: TheServices,
    caller: TheCaller,
    response: Response,
    body: Annotated[bodies.CreateJob, Body(openapi_examples=bodies.CREATE_EXAMPLES)],
) -> replies.JobCreated:
    """Start a conversation (`message`) or a plan (`calls`). A 2xx means that it is stored."""
    created = await creation.create_job(services, caller, body)
    if created.is_repeat:
        response.status_code = 200
    return replies.JobCreated(job_id=created.job.public_id)


@router.get("")
async def list_jobs(
    services: TheServices,
    caller: TheCaller,
    scene_id: str | None = None,
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE)] = 50,
    offset: Annotated[int, Query(ge=0, le=2**31)] = 0,
) -> replies.JobList:
    """Your own jobs, or all those of a scene; the most recently changed first."""
    jobs = await reading.list_jobs(
        services.database, caller, scene_id=scene_id, limit=limit, offset=offset
    )
    return replies.JobList(jobs=[replies.ListedJob.of(job) for job in jobs])


@router.get("/{job_id}")
async def get_job(
    services: TheServices, caller: TheCaller, job_id: str, changed_since: ChangedSince
) -> replies.JobWithCalls:
    """A job with its calls, and the messages derived from them."""
    ref = JobRef(job_id, caller.org_id)
    return replies.JobWithCalls.of(await reading.read_detail(services.database, ref, changed_since))


@router.get(
    "/{job_id}/stream",
    response_class=EventSourceResponse,
    status_code=200,
    responses={200: {"content": {"text/event-stream": {"example": stream.EXAMPLE}}}},
)
async def stream_job(
    services: TheServices,
    caller: TheCaller,
    job_id: str,
    changed_since: ChangedSince,
    partial: Annotated[
        Literal["full", "delta"],
        Query(description="`delta` sends only the new text, as `partial_delta`."),
    ] = "full",
    last_event_id: Annotated[
        int | None, Header(ge=0, description="Resume just after this event, with no `sync`.")
    ] = None,
) -> EventSourceResponse:
    """`sync` with the calls so far, `update` for each change, `done` when it waits or fails."""
    progress = await following.follow(
        services.jobs,
        JobRef(job_id, caller.org_id),
        changed_since=changed_since,
        resume_after=last_event_id,
    )
    return stream.stream_response(progress, deltas=partial == "delta")


@router.post("/{job_id}/input")
async def send_input(
    job: TheJob, body: Annotated[bodies.SendInput, Body(openapi_examples=bodies.INPUT_EXAMPLES)]
) -> replies.Received:
    """Answer the job's question, send a new message, or retry a job that has failed."""
    await job.send_input(body.content or "", body.file_urls or [], body.input_mode, body.call_id)
    return replies.Received(status="input_received")


@router.post("/{job_id}/stop")
async def stop_job(job: TheJob) -> replies.Stopped | replies.AlreadyStopped:
    """Cancel every open call, and abort those that are under way."""
    stopped, cancelled = await job.stop()
    if cancelled is None:
        return replies.AlreadyStopped(job_status=replies.status_of(stopped))
    return replies.Stopped(cancelled_calls=cancelled)


@router.post("/{job_id}/continue")
async def continue_job(job: TheJob) -> replies.Continued:
    """Move a waiting conversation into a child job that starts from a summary of it."""
    return replies.Continued(child_job_id=await job.continue_job())


@router.delete("/{job_id}")
async def delete_job(job: TheJob) -> replies.Deleted:
    """Remove the job with its calls and events, and end its workflow."""
    await job.delete()
    return replies.Deleted()


@router.get("/{job_id}/workflow")
async def get_workflow(services: TheServices, caller: TheCaller, job_id: str) -> WorkflowState:
    """What the job's Temporal workflow knows: its open calls, and what it waits for."""
    job = await reading.read_job(services.database, JobRef(job_id, caller.org_id))
    return await services.temporal.query_state(job.id)


@router.post("/{job_id}/calls/{call_id}/result")
async def submit_result(
    job: TheJob,
    call_id: str,
    body: Annotated[ClientResult, Body(openapi_examples=bodies.RESULT_EXAMPLES)],
) -> replies.Received:
    """Report on a call that the client has run."""
    await job.submit_result(call_id, body)
    return replies.Received(status="result_received")


@router.post("/{job_id}/calls/{call_id}/approve")
async def approve_call(job: TheJob, call_id: str) -> replies.Received:
    """Let a call that waits for approval run."""
    await job.decide(call_id, approved=True)
    return replies.Received(status="approved")


@router.post("/{job_id}/calls/{call_id}/reject")
async def reject_call(
    job: TheJob, call_id: str, body: bodies.Rejection | None = None
) -> replies.Received:
    """Cancel a call that waits for approval."""
    await job.decide(call_id, approved=False, reason=body.reason if body else None)
    return replies.Received(status="rejected")


@router.post("/{job_id}/calls/{call_id}/retry")
async def retry_call(job: TheJob, call_id: str) -> replies.Received:
    """Run a failed or cancelled call again, even one whose outcome is unknown."""
    await job.retry(call_id)
    return replies.Received(status="retrying")
