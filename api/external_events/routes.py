"""Events for an organization's jobs, and callbacks for one."""

from typing import Annotated, Any

from fastapi import Header, Request, Response
from pydantic import Field

from api.access import SECRET, WRITE_JOBS
from api.envelope import PREFIX, Success, envelope_router
from api.external_events.bodies import read_callback
from api.guesses import checking
from api.routing import TheCaller, TheServices
from perdure.external_events import callbacks
from perdure.external_events.dispatch import NewEvent, Receipt

router = envelope_router("Events")

_REPEAT: dict[int | str, dict[str, Any]] = {200: {"description": "A repeat, which is dropped."}}
_MEDIA_TYPES = (
    "application/json",
    "application/x-www-form-urlencoded",
    "multipart/form-data",
    "text/plain",
)
_ANY_BODY: dict[str, Any] = {
    "requestBody": {"content": {name: {"schema": {}} for name in _MEDIA_TYPES}}
}


class EventStored(Success):
    event_id: str = Field(examples=["event_01a2b3c4d5e6f708192a3b4c5d"])
    duplicate: bool
    """It repeats an earlier event, and was dropped."""

    @classmethod
    def of(cls, receipt: Receipt) -> "EventStored":
        return cls(event_id=receipt.event_id, duplicate=receipt.is_repeat)


@router.post("/events", status_code=201, responses=_REPEAT, openapi_extra=WRITE_JOBS)
async def send_event(
    services: TheServices, caller: TheCaller, body: NewEvent, response: Response
) -> EventStored:
    """Send an event to every job of the organization that waits for its key, now or later."""
    receipt = await services.events.send(caller, body)
    response.status_code = 200 if receipt.is_repeat else 201
    return EventStored.of(receipt)


@router.post(f"{callbacks.PATH.removeprefix(PREFIX)}/{{token}}", openapi_extra=SECRET | _ANY_BODY)
async def call_back(
    request: Request,
    services: TheServices,
    token: str,
    idempotency_key: Annotated[
        str | None, Header(max_length=1_000, description="A repeat is dropped.")
    ] = None,
) -> EventStored:
    """The URL that the tool `callback_url` gives. The body is an event for that one job."""
    async with checking(request, token):
        callback = await callbacks.find_callback(services.database, token)
    data = await read_callback(request, services.settings.max_event_bytes)
    return EventStored.of(await callbacks.receive(services.jobs, callback, data, idempotency_key))
