"""`perdure run`: one message, plan, pipeline or run of a template, followed to its end."""

from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from perdure.cli.attendant import Attendant
from perdure.cli.connection import connect
from perdure.cli.hints import way_on
from perdure.cli.local_app import running_app
from perdure.cli.params import with_context, with_params
from perdure.cli.plan_files import names_a_plan, read_plan
from perdure.cli.terminal.display import open_display
from perdure.cli.terminal.printable import exact_json
from perdure.documents import JsonObject
from perdure.errors import InvalidInput
from perdure.jobs.states import JobState
from perdure.wording import quote, suggest

COMPLETED, NOT_COMPLETED, LEFT_WAITING, INTERRUPTED = 0, 1, 3, 130


@dataclass(frozen=True)
class RunRequest:
    message_or_plan: str
    job_id: str | None
    template_id: str | None
    pipeline: str | None
    """Empty for the only one that `app_file` has."""
    app_file: Path | None
    file_urls: list[str]
    params: list[str]
    context: list[str]
    options: JsonObject
    """Fields of the new job, which win over a plan file's."""
    auto_approve: bool


def run_job(request: RunRequest, data_dir: Path, config: Path | None, *, as_json: bool) -> int:
    """Returns the exit status."""
    is_named = request.template_id or request.pipeline is not None
    body = {} if is_named else _body_of(request)  # before a server is started for it
    file = request.app_file
    with (
        open_display(with_answers=not as_json) as display,
        connect(data_dir, config, display) as client,
        running_app(file, config, client.address, display) if file else nullcontext() as app,
    ):
        attendant = Attendant(client, display, approves_all=request.auto_approve)
        # A worker that has only just announced its app is not yet listed as alive.
        see_through = partial(attendant.see_through, warns=app is None)
        if request.template_id:
            run = _assigned(request, client.read_template(request.template_id))
            detail = see_through(partial(attendant.start_run, request.template_id, run))
        elif request.pipeline is not None:
            body = _pipeline_body(request, client.read_apps(), app)
            detail = see_through(partial(attendant.create, body))
        elif request.job_id is None:
            detail = see_through(partial(_create, attendant, request, body))
        elif request.message_or_plan or request.file_urls:
            job_id = attendant.resume(request.job_id).job.id
            send = partial(client.send_input, job_id, request.message_or_plan, request.file_urls)
            detail = see_through(send)
        else:
            attendant.job_id = request.job_id
            detail = see_through()

        job = detail.job
        if as_json:
            print(exact_json(client.read_json(job.id)), flush=True)
        if job.state is JobState.COMPLETED:
            return COMPLETED
        if job.state is JobState.BLOCKED:
            display.note(way_on(job, data_dir, config, file), "plain")
            return LEFT_WAITING
        return INTERRUPTED if attendant.was_interrupted else NOT_COMPLETED


def _body_of(request: RunRequest) -> JsonObject:
    argument = request.message_or_plan
    if not names_a_plan(argument):
        body: JsonObject = {"message": argument}
    elif request.job_id is None:
        body = read_plan(Path(argument))
    else:
        raise InvalidInput("A plan is a job of its own, so it cannot go with --job.")
    return _with_options(request, body)


def _pipeline_body(request: RunRequest, apps: list[JsonObject], own_app: str | None) -> JsonObject:
    name = request.pipeline
    known = {
        f"{app['name']}.{it['name']}": it
        for app in apps
        for it in app["pipelines"]
        if own_app in (None, app["name"])
    }
    found = [long for long, it in known.items() if name in (long, it["name"], "")]
    if len(found) != 1:
        names = sorted({it["name"] for it in known.values()})
        where = request.app_file or "The organization"
        if found:
            choices = ", ".join(names if own_app else found)
            raise InvalidInput(f"{where} has several pipelines. Name one: {choices}.")
        hint = suggest(str(name), names) or f" It has {', '.join(names) or 'none'}."
        raise InvalidInput(f"{where} has no pipeline {quote(str(name))}.{hint}")
    body = _with_options(request, {"params_schema": known[found[0]]["params_schema"]})
    del body["params_schema"]  # which served only to give --param's values their types
    return body | {"pipeline": found[0]}


def _with_options(request: RunRequest, body: JsonObject) -> JsonObject:
    options = request.options | {
        "file_urls": request.file_urls,
        "auto_approve": request.auto_approve,
    }
    if isinstance(body.get("settings"), dict):
        options["settings"] = body["settings"] | (options.get("settings") or {})
    return body | {key: value for key, value in options.items() if value} | _assigned(request, body)


def _assigned(request: RunRequest, job: JsonObject) -> JsonObject:
    params = {"params": with_params(job, request.params)} if request.params else {}
    return params | ({"context": with_context(job, request.context)} if request.context else {})


def _create(attendant: Attendant, request: RunRequest, body: JsonObject) -> None:
    try:
        attendant.create(body)
    except InvalidInput as error:
        if "calls" not in body:
            raise
        raise InvalidInput(f"{request.message_or_plan}: {error}") from None
