"""`perdure event`, which sends one, and `perdure events stream`."""

from collections.abc import Iterator
from json import loads
from typing import TYPE_CHECKING, Annotated

import typer

from perdure.cli.options import DEFAULT_DATA_DIR, DataDir
from perdure.cli.remote.arguments import given, read_json
from perdure.cli.remote.outages import Outage
from perdure.cli.remote.output import note, show
from perdure.cli.remote.verbs import AsJson, Verbs, connect
from perdure.cli.terminal.printable import exact_json
from perdure.documents import JsonObject
from perdure.errors import Unavailable

if TYPE_CHECKING:
    from perdure.cli.remote.client import ApiClient

app = Verbs("Jobs")
events = app.noun("events", "Follow what happens to the organization's jobs.")

_NAMES = ["mutation", "jobProgress", "jobComplete", "jobFailed", "domainEvent"]


@app.verb("event")
def send(
    key: Annotated[str, typer.Argument(metavar="KEY", help="What jobs wait for.")],
    data: Annotated[
        str, typer.Argument(metavar="DATA", help="JSON, @file, or - for standard input.")
    ] = "null",
    event_id: Annotated[
        str | None, typer.Option("--id", metavar="ID", help="Makes a repeat harmless.")
    ] = None,
    as_json: AsJson = False,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Send an event to the jobs that wait for its key, now or later."""
    body = given(key=key, data=read_json(data, "The data"), id=event_id)
    with connect(data_dir) as api:
        reply = api.post("events", body=body)
    verb = "Already sent, as" if reply["duplicate"] else "Sent"
    show(reply, as_json, f"{verb} {reply['event_id']}.")


@events.verb()
def stream(
    names: Annotated[
        list[str] | None,
        typer.Option(
            "--filter",
            metavar="EVENT",
            help=f"Only these, between commas or repeated: {', '.join(_NAMES)}.",
            autocompletion=lambda: _NAMES,
        ),
    ] = None,
    after: Annotated[
        int | None,
        typer.Option(min=0, metavar="ID", help="Begin after this event.", show_default="from now"),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a line of JSON for each.")] = False,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Print events until Ctrl-C. None is missed or repeated when the connection drops."""
    with connect(data_dir) as api:
        for event in _follow(api, ",".join(names or ()), None if after is None else str(after)):
            print(exact_json(event, indent=None) if as_json else _as_frame(event), flush=True)


def _follow(api: "ApiClient", names: str, after: str | None) -> Iterator[JsonObject]:
    outage, has_begun = Outage(), False
    while True:
        try:
            api.relocate()
            with api.events(["events", "stream"], {"filter": names}, after) as source:
                # Without this, a stream that is lost before its first event could not resume.
                after = source.response.headers.get("x-last-event-id", after)
                if not has_begun:
                    note(f"Listening for events after {after}.")
                has_begun = True
                outage.end()
                for event in source:
                    if event.event == "error":
                        break  # if it is for good, the next request is refused with the reason
                    after = event.id
                    yield {"id": event.id, "event": event.event, "data": loads(event.data)}
        except Unavailable:
            if not has_begun:
                raise
        outage.sit_out()


def _as_frame(event: JsonObject) -> str:
    return f"event: {event['event']}\ndata: {exact_json(event['data'], indent=None)}"
