import asyncio

import pytest
from pydantic_ai.exceptions import ModelAPIError
from pydantic_ai.models import ModelRequestParameters
from pydantic_ai.tools import ToolDefinition

from activities.models.exchange import Exchange
from activities.models.failures import classify
from activities.models.messages import build_messages
from activities.models.registry import ModelNotSetUp, Models
from perdure.agents import PROVIDER_KEYS, Agent
from perdure.config import AgentConfig
from perdure.jobs.generations import Remedy
from perdure.jobs.transcript import UserTurn
from tests.harness.configuration import CLAUDE, GEMINI, GPT
from tests.harness.waiting import happens
from tests.stand_ins.provider import Gate, Say

RESPONSES = "openai:gpt-6.2-sol"


@pytest.mark.parametrize("name", [CLAUDE, GPT, RESPONSES, GEMINI])
async def test_a_stop_between_two_chunks_closes_the_connection(provider, monkeypatch, name):
    for variable, value in provider.environment.items():
        monkeypatch.setenv(variable, value)
    script, models = provider.script(Say(*["word "] * 50, Gate())), Models()
    model = await models.get(name, Agent.of("any", AgentConfig(model=name)))
    messages = build_messages([UserTurn("", script.message())], {}, name, None)

    running = asyncio.create_task(
        Exchange().run(model, messages, lambda it: it and running.cancel())
    )
    await asyncio.wait([running])

    assert running.cancelled()
    await asyncio.to_thread(happens, script.requests[0].disconnected)
    await models.close()


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        (CLAUDE, "Set ANTHROPIC_API_KEY"),
        (GPT, "Set OPENAI_API_KEY"),
        (RESPONSES, "Set OPENAI_API_KEY"),
        (GEMINI, "Set GOOGLE_API_KEY or GEMINI_API_KEY"),
        ("ollama:qwen3", "OLLAMA_BASE_URL"),
        ("acme:claude", "Unknown"),
    ],
)
async def test_a_model_that_is_not_set_up_says_what_to_do(provider, monkeypatch, name, advice):
    for variable in (*provider.environment, *PROVIDER_KEYS["google"], "ANTHROPIC_AUTH_TOKEN"):
        monkeypatch.delenv(variable, raising=False)

    with pytest.raises(ModelNotSetUp, match=advice):
        await Models().get(name, Agent.of("any", AgentConfig(model=name)))


async def failure_of(name, website, monkeypatch):
    monkeypatch.setenv("OPENAI_BASE_URL", f"{website.url}/v1")
    monkeypatch.setenv("OPENAI_API_KEY", "any")
    with_tools = ModelRequestParameters(function_tools=[ToolDefinition(name="count")])
    models, messages = Models(), build_messages([UserTurn("", "Hi")], {}, name, None)
    model = await models.get(name, Agent.of("any", AgentConfig(model=name)))
    with pytest.raises(ModelAPIError) as caught:
        await Exchange().run(model, messages, print, parameters=with_tools)
    await models.close()
    return classify(caught.value, name, can_shrink=False)


@pytest.mark.parametrize(
    ("status", "body", "lacks_the_route"),
    [
        (404, "", True),
        (404, '{"detail": "Not Found"}', True),
        (404, '{"error": "Unknown route. Try /v1/models."}', True),
        (404, "<html><title>Acme model gateway</title>No such page</html>", True),
        (405, "Method Not Allowed", True),
        (501, "Not implemented", True),
        (404, '{"error": {"message": "Not found.", "code": "model_not_found"}}', False),
        (404, '{"error": {"message": "The model `x` does not exist.", "code": 404}}', False),
        (404, '{"error": {"message": "No endpoints for gpt-6.2-sol."}}', False),
        (404, '{"error": {"message": "Not found.", "code": "DeploymentNotFound"}}', False),
    ],
)
async def test_only_a_server_without_responses_earns_the_advice_to_use_chat(
    website, monkeypatch, status, body, lacks_the_route
):
    website.serve("/v1/responses", body, status)
    failure = await failure_of(RESPONSES, website, monkeypatch)

    assert ("use `openai-chat:`" in failure.reason) == lacks_the_route
    assert failure.remedy is Remedy.OTHER_MODEL


async def test_a_model_that_takes_no_tools_over_chat_says_how_to_name_it(website, monkeypatch):
    failure = await failure_of("openai-chat:gpt-6.2-sol", website, monkeypatch)

    assert f"Name it `{RESPONSES}`" in failure.reason
    assert website.requests == []
