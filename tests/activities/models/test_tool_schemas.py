import copy

import pytest
from pydantic_ai.exceptions import ModelHTTPError
from pydantic_ai.models import ModelRequestParameters
from pydantic_ai.tools import ToolDefinition

from activities.models.exchange import Exchange
from activities.models.messages import build_messages, define
from activities.models.registry import Models
from activities.models.replies import read_reply
from activities.models.tool_schemas import adapt
from perdure.agents import Agent
from perdure.config import AgentConfig
from perdure.jobs.transcript import UserTurn
from perdure.tools.definitions import Tool
from tests.harness.configuration import CLAUDE, GEMINI, GPT
from tests.stand_ins.provider import Say, UseTool

RESPONSES = "openai:gpt-6.2-sol"
TEXT = {"type": "string"}


def having(**properties):
    return {"type": "object", "properties": properties}


def nested(depth):
    return having(inner=nested(depth - 1)) if depth else TEXT


EITHER = {
    "oneOf": [
        having(kind={"const": "id"}, id={"type": "integer"}) | {"required": ["id"]},
        having(kind={"const": "name"}, name=TEXT) | {"required": ["name"]},
    ]
}
AWKWARD = {
    "either": EITHER,
    "all_of": {
        "allOf": [{"$ref": "#/$defs/a"}, having(b=TEXT)],
        "$defs": {"a": having(a=TEXT) | {"required": ["a"]}},
    },
    "root_ref": {"$ref": "#/definitions/a", "definitions": {"a": having(a={"$ref": "#"})}},
    "cycle": {"$ref": "#/$defs/a", "$defs": {"a": having() | {"anyOf": [{"$ref": "#/$defs/a"}]}}},
    "lost_refs": having(a={"$ref": "#/$defs/gone"}, b={"$ref": "other.json"}),
    "no_items": having(a={"type": "array"}, b={"anyOf": [{"type": ["array", "null"]}]}),
    "tuple": having(a={"type": "array", "items": [TEXT, TEXT]}),
    "old_drafts": having(a={"type": "number", "exclusiveMinimum": True, "required": True}),
    "misspelt": having(a={"type": "str", "description": None}, b="string", c=True),
    "keywords_as_names": having(type=TEXT, items=TEXT, required=TEXT, oneOf=TEXT),
    "odd_keys": having(**{"$filter": TEXT}) | {"required": ["$filter", "$filter"]},
    "nulls": {"type": ["object", "null"], "properties": None, "required": None, "not": {}},
    "empty": {},
}


@pytest.fixture
async def ask(provider, monkeypatch):
    for variable, value in provider.environment.items():
        monkeypatch.setenv(variable, value)
    models = Models()

    async def run(name, definitions, reply):
        model = await models.get(name, Agent.of("any", AgentConfig(model=name)))
        messages = build_messages([UserTurn("", provider.script(reply).message())], {}, name, None)
        parameters = ModelRequestParameters(function_tools=definitions)
        return await Exchange().run(model, messages, lambda _: None, parameters=parameters)

    yield run
    await models.close()


@pytest.mark.parametrize("name", [CLAUDE, GPT, RESPONSES, GEMINI])
async def test_awkward_schemas_are_accepted_and_input_is_checked_against_the_original(ask, name):
    tools = [Tool(tool, "", schema) for tool, schema in copy.deepcopy(AWKWARD).items()]
    reply = Say(UseTool("either", {"id": 1}), UseTool("either", {"id": 1, "name": "both"}))
    response = await ask(name, [define(tool, name) for tool in tools], reply)

    fits, fits_both = (await read_reply(response, tools, None)).tool_calls
    assert fits.problem is None
    assert "is valid under each of" in fits_both.problem
    assert [tool.input_schema for tool in tools] == list(AWKWARD.values())


@pytest.mark.parametrize(
    ("name", "tool", "reason"),
    [
        (CLAUDE, "either", "oneOf at the top level"),
        (CLAUDE, "tuple", "not valid in draft 2020-12"),
        (GPT, "either", "oneOf at the top level"),
        (GPT, "no_items", "missing items"),
        (RESPONSES, "no_items", "missing items"),
    ],
)
async def test_the_stand_in_refuses_them_as_they_are(ask, provider, name, tool, reason):
    schema = having() | AWKWARD[tool]
    definition = ToolDefinition(name=tool, parameters_json_schema=schema, strict=False)

    with pytest.raises(ModelHTTPError, match=reason):
        await ask(name, [definition], Say("Never."))
    provider.refusals.clear()


async def test_an_argument_that_anthropic_cannot_name_reaches_the_tool_under_its_own(ask):
    def use_it(request):
        [key] = request.body["tools"][0]["input_schema"]["required"]
        return Say(UseTool("find", {key: "new"}))

    tool = Tool("find", "", having(**{"$filter": TEXT}) | {"required": ["$filter"]})
    response = await ask(CLAUDE, [define(tool, CLAUDE)], use_it)

    [call] = (await read_reply(response, [tool], None)).tool_calls
    assert (call.input, call.problem) == ({"$filter": "new"}, None)


def test_the_model_still_learns_of_every_alternative():
    either, both = adapt(EITHER, "openai"), adapt(AWKWARD["all_of"], "openai")

    assert either["properties"] == {
        "kind": {"anyOf": [{"const": "id"}, {"const": "name"}]},
        "id": {"type": "integer"},
        "name": TEXT,
    }
    assert "required" not in either
    assert '"required":["name"]' in either["description"]
    assert (both["properties"].keys(), both["required"]) == ({"a", "b"}, ["a"])


def test_a_sound_schema_is_sent_as_it_is():
    schema = having(a={"type": "array", "items": {"$ref": "#/$defs/a"}, "default": [{"type": 1}]})
    schema |= {"$defs": {"a": TEXT | {"pattern": r"^\d+$"}}, "additionalProperties": False}

    assert adapt(schema, "anthropic") == schema


def test_a_schema_of_any_depth_is_cut_to_a_bounded_one():
    assert adapt(nested(400), "openai") == adapt(nested(40), "openai")
