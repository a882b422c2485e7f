"""What the job routes of both protocols take from a request."""

from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import Depends, Header, Query, Request

from api.bodies import read_json
from api.guesses import checking
from api.routing import Page, TheCaller, TheServices
from perdure.jobs.lookup import JobRef
from perdure.jobs.reading import CallFilter
from perdure.jobs.records import time_in_call_id
from perdure.jobs.requests import JobRequests
from perdure.jobs.states import CallStatus
from perdure.schedules import firing
from perdure.schedules.templates import RunRequest

MAX_PAYLOAD_BYTES = 1024 * 1024

IdempotencyKey = Annotated[
    str | None, Header(max_length=1_000, description="A repeat gives the same child.")
]
Partial = Annotated[
    Literal["full", "delta"],
    Query(description="`delta` sends only the new text of a call, in place of all so far."),
]
LastEvent = Annotated[
    int | None, Header(ge=0, description="Resume just after this event, with no `sync`.")
]

ANY_PAYLOAD: dict[str, Any] = {"requestBody": {"content": {"application/json": {"schema": {}}}}}


async def _requests(services: TheServices, caller: TheCaller, job_id: str) -> JobRequests:
    return JobRequests(services.jobs, services.drafter, caller, job_id)


async def _ref(caller: TheCaller, job_id: str) -> JobRef:
    return JobRef(job_id, caller)


async def _changed_since(
    after: Annotated[
        str | None, Query(description="A call id: only calls changed at or after the time in it.")
    ] = None,
) -> datetime | None:
    return time_in_call_id(after, "after") if after else None


async def _triggered(
    request: Request,
    services: TheServices,
    job_id: str,
    x_webhook_secret: Annotated[str, Header()] = "",
    idempotency_key: IdempotencyKey = None,
) -> str:
    async with checking(request, x_webhook_secret):
        template = await firing.find_by_secret(
            services.database, services.vault, job_id, x_webhook_secret
        )
    payload = await read_json(request, MAX_PAYLOAD_BYTES, empty=None)
    return await firing.trigger(services.jobs, services.drafter, template, payload, idempotency_key)


async def _run(body: RunRequest | None = None) -> RunRequest:
    return body or RunRequest()


async def _call_filter(
    loop: Annotated[
        str | None, Query(description="A `for_each` step's id: only the calls of its items.")
    ] = None,
    status: CallStatus | None = None,
) -> CallFilter:
    return CallFilter(loop, status)


async def _long_page(
    limit: Annotated[int, Query(ge=1, le=10_000)] = 10_000,
    offset: Annotated[int, Query(ge=0, le=2**31)] = 0,
) -> Page:
    return Page(limit, offset)


LongPage = Annotated[Page, Depends(_long_page)]
"""For a list that came whole in 0.1.0, and that only a loop makes longer than this."""
TheRun = Annotated[RunRequest, Depends(_run)]
WantedCalls = Annotated[CallFilter, Depends(_call_filter)]
TheJob = Annotated[JobRequests, Depends(_requests)]
ReadableJob = Annotated[JobRef, Depends(_ref)]
ChangedSince = Annotated[datetime | None, Depends(_changed_since)]
TriggeredChild = Annotated[str, Depends(_triggered)]
