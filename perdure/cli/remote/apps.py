"""`perdure apps`."""

from typing import Annotated

import typer

from perdure.cli.options import DEFAULT_DATA_DIR, DataDir
from perdure.cli.remote.output import age, show, table
from perdure.cli.remote.verbs import AsJson, Verbs, connect
from perdure.cli.terminal.printable import exact_json, one_line
from perdure.documents import JsonObject
from perdure.errors import NotFound
from perdure.wording import quote, suggest

app = Verbs("Jobs")


@app.verb()
def apps(
    name: Annotated[str | None, typer.Argument(help="Show this one in full.")] = None,
    as_json: AsJson = False,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """List the apps with their pipelines, tools and live workers, or show one with its schemas."""
    with connect(data_dir) as api:
        reply = api.get("apps")
    found = {it["name"]: it for it in reply["apps"]}
    if name is None:
        headings = ["app", "workers", "announced", "pipelines", "tools"]
        empty = "There are no apps. `perdure serve --app app.py` runs one."
        show(reply, as_json, table(headings, map(_row, found.values()), empty=empty))
    elif name in found:
        show(found[name], as_json, _describe(found[name]))
    else:
        raise NotFound(f"There is no app {quote(name)}.{suggest(name, found)}")


def _row(listed: JsonObject) -> list[object]:
    names = (", ".join(it["name"] for it in listed[kind]) for kind in ("pipelines", "tools"))
    workers = len(listed["workers"]) or "none"
    return [listed["name"], workers, age(listed["announced_at"]), *map(one_line, names)]


def _describe(listed: JsonObject) -> str:
    workers = ", ".join(one_line(it["id"]) for it in listed["workers"])
    paragraphs = [f"Live workers: {workers or 'none'}"]
    for kind, schema in (("pipeline", "params_schema"), ("tool", "input_schema")):
        for it in listed[f"{kind}s"]:
            parts = f"{kind} {it['name']}", it["description"].strip(), exact_json(it[schema])
            paragraphs.append("\n".join(filter(None, parts)))
    return "\n\n".join(paragraphs)
