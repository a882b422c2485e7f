"""Running a tool as a job, and waiting for a job of any kind."""

from datetime import datetime
from typing import Annotated, Any, Generic, Literal, Self, TypeVar

from fastapi import Query, Request, Response
from fastapi.responses import JSONResponse
from pydantic import ConfigDict

from api.access import ANYONE, READ_JOBS, USER, WRITE_JOBS
from api.envelope import EnvelopeRoute, Refusal, Success, envelope_router, error_body
from api.job_views import tools
from api.job_views.operations import Operation, OperationStatus, as_operations, states_shown_as
from api.job_views.parameters import ReadableJob
from api.job_views.waiting import (
    WAIT_FOR_JOB,
    Started,
    Waited,
    WaitForJob,
    await_operation,
    wait_for_job,
)
from api.job_views.webhooks import AttemptLimit, Deliveries
from api.long_polls import while_wanted
from api.replies import CamelReply, Maybe
from api.routing import MAX_PAGE, TheCaller, TheServices
from perdure.clock import now
from perdure.database.connection import DatabaseUnavailable
from perdure.diagnostics.checks import Check, checks_without_database, run_checks
from perdure.errors import PerdureError
from perdure.jobs import operations
from perdure.webhooks.cursors import read_standings

T = TypeVar("T")

router = envelope_router("Operations")


class Data(Success, Generic[T]):
    # Pydantic would look for them at each place where the class is given its type, and fail.
    model_config = ConfigDict(use_attribute_docstrings=False)

    data: T


class Liveness(CamelReply):
    status: Literal["ok"] = "ok"
    timestamp: datetime


class CheckReply(CamelReply):
    model_config = ConfigDict(extra="allow")

    ok: bool
    summary: str
    remediation: Maybe[str]

    @classmethod
    def of(cls, check: Check) -> Self:
        return cls(
            ok=check.ok, summary=check.summary, remediation=check.remediation, **check.details
        )


class _StatusRoute(EnvelopeRoute):
    """With Postgres down no credential can be checked, so the refusal says what to do."""

    def error_body(self, error: PerdureError, status: int) -> Any:
        body = super().error_body(error, status)
        if isinstance(error, DatabaseUnavailable):
            checks = checks_without_database(error)
            body["data"] = {name: CheckReply.of(it).model_dump() for name, it in checks.items()}
        return body


class Unfinished(Operation):
    still_waiting: Literal[True] = True


class TimedOut(Refusal):
    data: Unfinished


@router.get("/health", openapi_extra=ANYONE)
async def get_health() -> Data[Liveness]:
    return Data(data=Liveness(timestamp=now()))


async def get_status(services: TheServices, caller: TheCaller) -> Data[dict[str, CheckReply]]:
    """The API, Temporal, workers, the database, the credential, MCP servers and model keys."""
    checks = await run_checks(services.checked_parts, caller)
    return Data(data={name: CheckReply.of(check) for name, check in checks.items()})


router.add_api_route("/status", get_status, openapi_extra=USER, route_class_override=_StatusRoute)


@router.get("/tools", openapi_extra=READ_JOBS)
async def list_tools(services: TheServices, caller: TheCaller) -> Data[list[tools.ToolReply]]:
    """The actions of `/execute`, with their schemas."""
    return Data(data=await tools.list_tools(services, caller))


@router.post("/execute", openapi_extra=WRITE_JOBS)
async def execute(
    request: Request, services: TheServices, caller: TheCaller, body: operations.NewOperation
) -> Data[Started | Waited]:
    """Run a tool as a job. The action `wait_for_job` is no job, and answers directly."""
    if body.action != WAIT_FOR_JOB:
        return Data(
            data=Started.of(await operations.execute(services.jobs, services.drafter, caller, body))
        )
    wanted = WaitForJob.from_params(body.params)
    async with while_wanted(request) as is_gone:
        return Data(data=await wait_for_job(request, wanted, is_gone))


@router.get("/jobs", openapi_extra=READ_JOBS)
async def list_jobs(
    services: TheServices,
    caller: TheCaller,
    status: OperationStatus | None = None,
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE)] = 100,
    offset: Annotated[int, Query(ge=0, le=2**31)] = 0,
) -> Data[list[Operation]]:
    """Jobs of every kind, the newest first."""
    jobs = await operations.list_newest(
        services.database, caller, states_shown_as(status), limit=limit, offset=offset
    )
    return Data(data=await as_operations(services.jobs, jobs))


@router.get(
    "/jobs/{job_id}/wait",
    response_model=Data[Operation],
    responses={408: {"model": TimedOut, "description": "It has not ended yet."}},
    openapi_extra=READ_JOBS,
)
async def wait_for_end(
    request: Request,
    job_id: str,
    timeout: Annotated[float, Query(ge=0, le=24 * 3600 * 1000, description="In ms.")] = 300_000,
) -> Data[Operation] | Response:
    """Answers when the job has completed, failed or been cancelled."""
    async with while_wanted(request) as is_gone:
        operation = await await_operation(request, job_id, timeout / 1000, is_gone)
    if operation.has_ended:
        return Data(data=operation)
    snapshot = Unfinished(**vars(operation)).model_dump(mode="json", by_alias=True)
    return JSONResponse(
        error_body("The job has not ended yet.", 408, "TIMEOUT") | {"data": snapshot}, 408
    )


@router.get("/jobs/{job_id}/webhooks", openapi_extra=READ_JOBS)
async def list_deliveries(
    services: TheServices, ref: ReadableJob, limit: AttemptLimit = 100
) -> Data[Deliveries]:
    """The job's receivers, with the attempts to reach each."""
    return Data(data=Deliveries.of(await read_standings(services.database, ref, limit)))
