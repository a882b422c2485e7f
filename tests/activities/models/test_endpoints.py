"""Agents with servers and keys of their own."""

import asyncio
import json

import pytest

from tests.harness.client import expect
from tests.harness.configuration import GPT, environment_for
from tests.harness.tables import tables_holding
from tests.harness.temporal import Operator
from tests.harness.waiting import eventually
from tests.stand_ins.loopback import LoopbackServer
from tests.stand_ins.provider import Provider, Refuse, Say

SECRETS = KEY, HEADER, FIELD = "key-of-the-second", "secret-in-a-header", "secret-in-the-body"


class KeepsAlive(LoopbackServer):
    async def answer(self, exchange):
        if exchange.method == "GET":
            exchange.respond(404, {}, b"")
            return
        exchange.start(200, {"content-type": "text/event-stream"})
        while not exchange.disconnected.is_set():
            exchange.send([b": keep-alive\n\n"])
            await asyncio.sleep(0.05)


@pytest.fixture(scope="module")
def first():
    with Provider() as server:
        yield server


@pytest.fixture(scope="module")
def second():
    with Provider() as server:
        yield server


@pytest.fixture(scope="module")
def own_server(tmp_path_factory, shared_stack, shared_provider, first, second):
    with KeepsAlive() as stalled:
        config = f"""
            [agents.first]
            model = "openai-chat:my-model"
            base_url = "{first.url}/vllm/v1"
            fallback = ["openai:gpt-4o"]
            retries = 0
            settings = {{ temperature = 0.3, extra_headers = {{ x-of-first = "yes" }} }}

            [agents.second]
            model = "openai-chat:my-model"
            base_url = "{second.url}/vllm/v1"
            api_key = "${{SECOND_KEY}}"
            settings.extra_headers.x-team = "{HEADER}"
            settings.extra_body.user_token = "{FIELD}"

            [agents.stalled]
            model = "openai-chat:my-model"
            base_url = "{stalled.url}/v1"
            retries = 0
            settings.idle_timeout_seconds = 0.5
        """
        environment = environment_for(shared_provider, GPT) | {"SECOND_KEY": KEY}
        folder = tmp_path_factory.mktemp("endpoints")
        with shared_stack.server(folder, config=config, environment=environment) as server:
            yield server
    assert "Traceback" not in server.output, server.output


def test_two_servers_are_used_at_once_and_each_gets_only_its_own_key(
    own_server, first, second, provider
):
    one, two = first.script(Say("One")), second.script(Say("Two"))
    jobs = own_server.api.ask(one, agent_id="first"), own_server.api.ask(two, agent_id="second")

    assert [job.settled().answers for job in jobs] == [["One"], ["Two"]]
    assert one.requests[0].body["temperature"] == 0.3
    assert provider.environment["OPENAI_API_KEY"] not in str(one.requests[0].headers)
    for request in (two.requests[0], eventually(lambda: two.title_requests)[0]):
        sent = (
            request.headers["authorization"],
            request.headers["x-team"],
            request.body["user_token"],
        )
        assert sent == (f"Bearer {KEY}", HEADER, FIELD)


def test_no_secret_is_stored_logged_or_shown(own_server, second):
    job = own_server.api.ask(second.script(Say("Two")), agent_id="second")
    call = job.settled().call("llm_generate")
    request = expect(own_server.api.get(f"{job.path}/calls/{call['id']}/request"))

    assert request["settings"]["extra_headers"] == {"x-team": "[hidden]"}
    assert tables_holding(own_server, *SECRETS) == set()
    history = b"".join(it.SerializeToString() for it in Operator(own_server).history(job).events)
    seen = f"{json.dumps(request)} {history} {own_server.output}"
    assert [secret for secret in SECRETS if secret in seen] == []


def test_a_fallback_at_another_provider_gets_none_of_them(own_server, first, provider):
    usual = provider.script(Say("Instead"))
    message = usual.message(first.script(Refuse(503, "Down")).message())

    assert own_server.api.create(message=message, agent_id="first").settled().answers == ["Instead"]
    assert "x-of-first" not in usual.requests[0].headers


def test_an_asset_reaches_a_server_only_through_the_agent_that_has_it(own_server, second):
    api, script = own_server.api, second.script(Say("Two"))
    scene_id = expect(api.get("/v1/scenes"))["data"][0]["id"]

    def add(**fields):
        asset = {"type": "agent", "name": "Mine", "fields": fields}
        return expect(api.post(f"/v1/scenes/{scene_id}/assets", json=asset), 201)["id"]

    job = api.ask(script, scene_id=scene_id, agent_id=add(model="second", settings={"seed": 1}))
    assert job.settled().answers == ["Two"]
    assert script.requests[0].headers["authorization"] == f"Bearer {KEY}"


def test_keep_alive_comments_do_not_count_as_writing(own_server):
    job = own_server.api.create(message="Hi", agent_id="stalled").settled().job

    assert job["error"] == "openai-chat:my-model failed: it wrote nothing for 0.5 seconds"
