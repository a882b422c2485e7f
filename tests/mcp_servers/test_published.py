"""The reference servers of the Model Context Protocol, as npm has them."""

import base64
import contextlib
import json
import shutil
import subprocess
from pathlib import Path

import pytest

from perdure.stack.ports import free_port, is_free
from tests.harness import configuration
from tests.harness.client import expect, refusal, step
from tests.harness.waiting import eventually
from tests.stand_ins.provider import Say, UseTool

FOLDER = Path(__file__).with_name("published")
PACKAGES = FOLDER / "node_modules" / "@modelcontextprotocol"
EVERYTHING = str(PACKAGES / "server-everything" / "dist" / "index.js")
FILESYSTEM = str(PACKAGES / "server-filesystem" / "dist" / "index.js")
NODE = shutil.which("node")
TRANSPORTS = ["stdio", "http", "sse"]
PNG, PDF = b"\x89PNG" + bytes(range(256)) * 200, b"%PDF-1.7\n\xff\xfe"

pytestmark = pytest.mark.skipif(
    not (NODE and PACKAGES.exists()), reason="These need Node.js, and `make mcp-servers`."
)


@contextlib.contextmanager
def listening(transport, path):
    port, command = free_port(), [NODE, "-r", FOLDER / "loopback.cjs", EVERYTHING, transport]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env={"PORT": str(port)}, **quiet) as process:
        try:
            eventually(lambda: not is_free(port))
            yield f"http://127.0.0.1:{port}{path}"
        finally:
            process.kill()


@pytest.fixture(scope="module")
def urls():
    with listening("streamableHttp", "/mcp") as http, listening("sse", "/sse") as sse:
        yield {"http": http, "sse": sse}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


@pytest.fixture(scope="module")
def api(shared_stack, tmp_path_factory, shared_provider, urls, files):
    folder = tmp_path_factory.mktemp("published")
    servers = {name: {"url": url} for name, url in urls.items()} | {
        "stdio": {"command": NODE, "args": [EVERYTHING]},
        "files": {"command": NODE, "args": [FILESYSTEM, str(files)]},
    }
    (folder / "mcp.json").write_text(json.dumps({"mcpServers": servers}))
    config = f"""
        mcp_config = {json.dumps(str(folder / "mcp.json"))}
        default_agent = "claude"
        [agents.claude]
        model = "{configuration.CLAUDE}"
    """
    environment = configuration.environment_for(shared_provider)
    environment["PERDURE_ALLOWED_NETWORKS"] = "127.0.0.1/32"
    with shared_stack.server(folder, config=config, environment=environment) as server:
        yield server.api


def completed(job):
    detail = job.until(lambda it: it.job["state"] in ("completed", "failed"))
    assert detail.job["error"] is None
    return detail


def read_by_model(api, provider, tool, **arguments):
    script = provider.script(Say(UseTool(tool, arguments)), Say("Done."))
    completed(api.ask(script))
    request = script.requests[1]
    return request.tool_results[0].text, request.attachments


def question_of(job):
    return job.call_when("prompt_user", status="waiting")


@pytest.mark.parametrize("server", TRANSPORTS)
def test_an_image_reaches_the_model(api, provider, server):
    text, ((media_type, content),) = read_by_model(api, provider, f"{server}_get-tiny-image")

    assert (media_type, content[:4]) == ("image/png", b"\x89PNG")
    assert "MCP logo" in text


def test_structured_results_links_and_embedded_resources_reach_the_model(api, provider):
    def read(tool, **arguments):
        return read_by_model(api, provider, f"stdio_{tool}", **arguments)[0]

    assert "temperature" in json.loads(read("get-structured-content", location="Chicago"))
    assert "demo://resource/dynamic/" in read("get-resource-links", count=1)
    assert "This is a base64 blob" in read("get-resource-reference", resourceType="Blob")


@pytest.mark.parametrize("server", TRANSPORTS)
def test_resources_are_listed_and_read(api, server):
    job = api.plan(
        step("list", f"{server}_list_resources"),
        step("read", f"{server}_read_resource", uri={"$from": "list", "path": "resources.0.uri"}),
    )
    steps = completed(job).steps

    assert "{resourceId}" in steps["list"]["output"]["templates"][0]["uri_template"]
    assert "Everything Server" in steps["read"]["output"]["content"]


@pytest.mark.parametrize("server", TRANSPORTS)
def test_an_elicitation_is_a_question(api, server):
    ask = step("it", f"{server}_trigger-elicitation-request")
    answered = api.plan(ask)
    assert question_of(answered)["input"]["result_schema"]["required"] == ["name"]
    declined = api.plan(ask)
    question_of(declined)

    assert "maximum" in refusal(answered.post("input", content='{"name": "A", "integer": 101}'))
    answered.send('{"name": "Zoë", "untitledMultipleSelectEnum": ["Bass"]}')
    expect(declined.post("input", decline=True))

    assert "Name: Zoë" in completed(answered).steps["it"]["output"]["content"]
    assert "User declined" in completed(declined).steps["it"]["output"]["content"]


def test_over_http_questions_that_come_together_each_find_their_job(api):
    jobs = [api.plan(step("it", "http_trigger-elicitation-request")) for _ in range(5)]
    for job in jobs:
        question_of(job)
    for job in jobs:
        job.send(json.dumps({"name": job.id}))

    for job in jobs:
        assert f"Name: {job.id}" in completed(job).steps["it"]["output"]["content"]


@pytest.mark.parametrize("transport", ["http", "sse"])
def test_a_server_that_is_an_asset_has_resources_and_questions_too(api, urls, transport):
    scene = api.post("/v1/scenes", json={"name": transport}).json()["id"]
    new = {"type": "mcp_server", "name": "Own", "fields": {"url": urls[transport]}}
    asset = api.post(f"/v1/scenes/{scene}/assets", json=new).json()["id"]
    job = api.plan(
        step("read", "own_read_resource", uri="demo://resource/dynamic/text/7"),
        step("ask", "own_trigger-elicitation-request"),
        scene_id=scene,
        asset_ids=[asset],
    )
    assert "The MCP server 'Own' asks" in question_of(job)["input"]["content"]
    steps = completed(job.send('{"name": "Ada"}')).steps

    assert steps["read"]["output"]["content"].startswith("Resource 7")
    assert "Name: Ada" in steps["ask"]["output"]["content"]


@pytest.mark.parametrize(
    ("name", "media_type", "content"),
    [("a.png", "image/png", PNG), ("a.pdf", "application/pdf", PDF)],
    ids=["image", "pdf"],
)
def test_a_media_file_reaches_the_model_as_a_file(api, provider, files, name, media_type, content):
    (files / name).write_bytes(content)
    text, attachments = read_by_model(api, provider, "read_media_file", path=str(files / name))

    assert attachments == [(media_type, content)]
    assert base64.b64encode(content).decode()[:12] not in text


def test_a_text_file_is_read_once_and_a_write_needs_approval(api, provider, files):
    path = str(files / "note.txt")
    script = provider.script(
        Say(UseTool("write_file", {"path": path, "content": "Crème"})), Say(".")
    )
    job = api.ask(script)
    expect(job.act_on(job.call_when("write_file", waiting_for="approval"), "approve"))
    completed(job)

    assert read_by_model(api, provider, "read_text_file", path=path) == ("Crème", [])
