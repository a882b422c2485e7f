"""The Jobs API, and deciding on a hold, as `run`, `chat` and `job` use them."""

from collections.abc import Callable, Iterator
from json import loads
from typing import Any, Literal

from perdure.cli.addresses import Address
from perdure.cli.replies import JobDetail, Update
from perdure.cli.terminal.printable import printable
from perdure.cli.transport import Transport
from perdure.documents import JsonObject
from perdure.errors import InvalidInput, Unavailable

CallAction = Literal["approve", "reject", "result"]


class JobsClient:
    def __init__(self, locate: Callable[[], Address]) -> None:
        self._locate = locate
        self._transport = Transport(locate(), "api")

    def close(self) -> None:
        self._transport.close()

    @property
    def address(self) -> Address:
        return self._transport.address

    def relocate(self) -> None:
        """A local server may come back on another port."""
        self._transport.address = self._locate()

    def create(self, body: JsonObject) -> str:
        return str(self._request("POST", [], body)["job_id"])

    def read_apps(self) -> list[JsonObject]:
        return list(self._transport.request("GET", ["v1", "apps"])["apps"])

    def start_run(self, template_id: str, run: JsonObject) -> str:
        return str(self._request("POST", [template_id, "runs"], run)["child_job_id"])

    def read_template(self, template_id: str) -> JsonObject:
        """Its `calls`, `params`, `params_schema` and `context`, as a plan file has them."""
        job: JsonObject = self.read_json(template_id)["job"]
        if job["schedule"] is None:
            raise InvalidInput(f"That is a {job['kind']}, not a template. Follow it with --job.")
        return job | {"calls": job["schedule"]["calls"]}

    def read_children(self, job_id: str, limit: int) -> list[JsonObject]:
        reply = self._transport.request("GET", ["jobs", job_id, "children"], query={"limit": limit})
        return list(reply["jobs"])

    def read_calls(self, job_id: str, **query: object) -> JsonObject:
        return dict(self._transport.request("GET", ["jobs", job_id, "calls"], query=query))

    def read(self, job_id: str) -> JobDetail:
        return JobDetail.model_validate(self.read_json(job_id))

    def read_json(self, job_id: str) -> JsonObject:
        detail: JsonObject = self._request("GET", [job_id])
        return detail

    def send_input(self, job_id: str, content: str, file_urls: list[str] | None = None) -> None:
        self._request("POST", [job_id, "input"], {"content": content, "file_urls": file_urls})

    def answer(self, job_id: str, call_id: str, content: str, *, decline: bool = False) -> None:
        body = {"content": content, "call_id": call_id} | ({"decline": True} if decline else {})
        self._request("POST", [job_id, "input"], body)

    def stop(self, job_id: str) -> None:
        self._request("POST", [job_id, "stop"])

    def continue_job(self, job_id: str) -> None:
        self._request("POST", [job_id, "continue"])

    def act_on(self, job_id: str, call_id: str, action: CallAction, body: JsonObject) -> None:
        self._request("POST", [job_id, "calls", call_id, action], body)

    def approve(self, job_id: str) -> None:
        self._transport.request("POST", ["v1", "jobs", job_id, "approve"])

    def reject(self, job_id: str, reason: str | None) -> None:
        self._transport.request("POST", ["v1", "jobs", job_id, "reject"], {"reason": reason})

    def stream(self, job_id: str, after: str | None = None) -> Iterator[Update]:
        """Ends when the job is at rest. Any other ending raises `Unavailable`."""
        path = ["jobs", job_id, "stream"]
        with self._transport.events(path, {"partial": "delta"}, after) as events:
            for event in events:
                update = Update(event_id=event.id, **loads(event.data))
                if update.type == "error":
                    raise Unavailable(printable(str(update.error)))
                yield update
                if update.type == "done":
                    return
        raise Unavailable(f"The server at {self._transport.address.url} closed the stream.")

    def _request(self, method: str, path: list[str], body: JsonObject | None = None) -> Any:
        return self._transport.request(method, ["jobs", *path], body)
