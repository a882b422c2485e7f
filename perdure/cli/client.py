"""The Jobs API over HTTP, which is all that `run` and `chat` know of a server."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from json import dumps, loads
from typing import Literal
from urllib.parse import quote

import httpx2

from perdure.cli.replies import JobDetail, Update
from perdure.cli.terminal.printable import printable
from perdure.documents import JsonObject
from perdure.errors import Conflict, InvalidInput, NotFound, PerdureError, Unavailable

CallAction = Literal["approve", "reject", "result"]

# A healthy stream is never silent for this long, since it has a heartbeat every 15 s.
_TIMEOUT = httpx2.Timeout(60, connect=10)

_ERRORS: dict[int, type[PerdureError]] = {
    400: InvalidInput,
    404: NotFound,
    409: Conflict,
    413: InvalidInput,
}


@dataclass(frozen=True)
class Address:
    url: str
    api_key: str
    is_local: bool = True


class JobsClient:
    def __init__(self, locate: Callable[[], Address]) -> None:
        self._locate = locate
        self._address = locate()
        # A proxy named in the environment is not for a server on this machine.
        self._http = httpx2.Client(timeout=_TIMEOUT, trust_env=not self._address.is_local)

    def close(self) -> None:
        self._http.close()

    def relocate(self) -> None:
        """A local server may come back on another port."""
        self._address = self._locate()

    def create(self, body: JsonObject) -> str:
        return str(self._request("POST", [], body)["job_id"])

    def read(self, job_id: str) -> JobDetail:
        return JobDetail.model_validate(self.read_json(job_id))

    def read_json(self, job_id: str) -> JsonObject:
        return self._request("GET", [job_id])

    def send_input(self, job_id: str, content: str, file_urls: list[str] | None = None) -> None:
        self._request("POST", [job_id, "input"], {"content": content, "file_urls": file_urls})

    def answer(self, job_id: str, call_id: str, content: str) -> None:
        self._request("POST", [job_id, "input"], {"content": content, "call_id": call_id})

    def stop(self, job_id: str) -> None:
        self._request("POST", [job_id, "stop"])

    def continue_job(self, job_id: str) -> None:
        self._request("POST", [job_id, "continue"])

    def act_on(self, job_id: str, call_id: str, action: CallAction, body: JsonObject) -> None:
        self._request("POST", [job_id, "calls", call_id, action], body)

    def stream(self, job_id: str, after: str | None = None) -> Iterator[Update]:
        """Ends when the job is at rest. Any other ending raises `Unavailable`."""
        with (
            self._reaching_the_server(),
            self._http.sse(
                self._url([job_id, "stream"]),
                params={"partial": "delta"},
                headers=self._headers() | ({"last-event-id": after} if after else {}),
                max_event_size=None,
            ) as events,
        ):
            self._check(events.response)
            for event in events:
                update = Update(event_id=event.id, **loads(event.data))
                if update.type == "error":
                    raise Unavailable(printable(str(update.error)))
                yield update
                if update.type == "done":
                    return
        raise Unavailable(f"The server at {self._address.url} closed the stream.")

    def _request(self, method: str, path: list[str], body: JsonObject | None = None) -> JsonObject:
        with self._reaching_the_server():
            response = self._http.request(
                method,
                self._url(path),
                # As ASCII, since an argument that was not valid UTF-8 holds lone surrogates.
                content=None if body is None else dumps(body),
                headers=self._headers() | {"content-type": "application/json"},
            )
        self._check(response)
        reply = _object_in(response)
        if not reply:
            raise PerdureError(f"{self._address.url} does not answer as a Perdure server does.")
        return reply

    def _url(self, path: list[str]) -> str:
        parts = (quote(part, safe="", errors="replace") for part in path)
        return "/".join([self._address.url, "api/jobs", *parts])

    def _headers(self) -> dict[str, str]:
        return {"authorization": f"Bearer {self._address.api_key}"}

    def _check(self, response: httpx2.Response) -> None:
        if response.is_success:
            return
        response.read()
        reason = _object_in(response).get("error") or (
            f"{self._address.url} answered {response.status_code} {response.reason_phrase}."
        )
        kind = Unavailable if response.is_server_error else _ERRORS.get(response.status_code)
        raise (kind or PerdureError)(printable(str(reason)))

    @contextmanager
    def _reaching_the_server(self) -> Iterator[None]:
        try:
            yield
        except httpx2.RequestError as error:
            reason = printable(str(error).rstrip(".") or type(error).__name__)
            raise Unavailable(
                f"Cannot reach the server at {self._address.url}: {reason}."
            ) from None


def _object_in(response: httpx2.Response) -> JsonObject:
    """Empty for anything else, such as a proxy's error page."""
    try:
        body = response.json()
    except ValueError:
        return {}
    return body if isinstance(body, dict) else {}
