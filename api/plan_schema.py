"""The JSON Schema of a plan file, with which editors complete and check plans.

It is in draft 7, which every editor reads. The server still checks what no schema can: that the
steps which are named exist, and that each input fits its tool.
"""

from functools import cache
from typing import Any

from fastapi import APIRouter
from pydantic.alias_generators import to_camel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from api.access import ANYONE
from perdure.documents import JsonObject
from perdure.jobs.conditions import COMPARISONS
from perdure.jobs.plan_format import LOOP_KEYS, MAX_ITEMS
from perdure.jobs.references import FROM, ITEM, KINDS, PARAM
from perdure.registrations import built_in_tools
from perdure.submission import NewJob
from perdure.tools.definitions import Tool

router = APIRouter(tags=["Plans"])


@router.get("/plan.schema.json", openapi_extra=ANYONE, summary="The JSON Schema of a plan file")
async def get_plan_schema() -> JsonObject:
    return plan_schema()


@cache
def plan_schema() -> JsonObject:
    job = NewJob.model_json_schema(
        by_alias=False, ref_template="#/definitions/{model}", schema_generator=_ForEditors
    )
    models = job.pop("$defs")
    del job["properties"]["schedule"], models["NewSchedule"]
    for name in ("Step", "BodyStep"):
        _describe_step(models[name])
    _describe_loop(models["Step"])
    for model in (job, *models.values()):
        _take_camel_case(model)
    job["properties"]["$schema"] = {"type": "string", "description": "Where this schema is."}
    return job | {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "Perdure plan",
        "description": "A list of steps, or a job with its steps under `calls`.",
        "type": ["object", "array"],
        "items": _ref("Step"),
        "minItems": 1,
        "anyOf": [_has("calls"), _has("message"), _has("pipeline")],
        "definitions": models | _references() | _conditions() | _tools(),
    }


class _ForEditors(GenerateJsonSchema):
    """A key that is not wanted is left out, so null would only clutter hints and errors."""

    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        if schema.get("default") is None:
            return self.generate_inner(schema["schema"])
        return super().default_schema(schema)

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _ref(name: str) -> JsonObject:
    return {"$ref": f"#/definitions/{name}"}


def _has(name: str) -> JsonObject:
    spellings = [{"required": [it]} for it in dict.fromkeys([name, to_camel(name)])]
    return {"anyOf": spellings} if len(spellings) > 1 else spellings[0]


def _only(**keys: Any) -> JsonObject:
    return {"type": "object", "properties": keys, "additionalProperties": False}


def _take_camel_case(model: JsonObject) -> None:
    """Editors accept a key that matches a pattern, and suggest only the usual spelling."""
    if keys := model.get("properties"):
        model["additionalProperties"] = False
        if camel := {f"^{to_camel(name)}$": it for name, it in keys.items() if "_" in name}:
            model["patternProperties"] = camel


def _retype(model: JsonObject, name: str, schema: JsonObject) -> None:
    described = model["properties"][name]["description"]
    model["properties"][name] = {"description": described, **schema}


def _describe_step(step: JsonObject) -> None:
    _retype(step, "input", {"type": "object", "allOf": [_ref("Value")]})
    _retype(step, "when", {"allOf": [_ref("Condition")]})
    step["properties"]["tool"]["examples"] = [tool.name for tool in built_in_tools()]
    step["allOf"] = [_ref("BuiltInInput")]


def _describe_loop(step: JsonObject) -> None:
    source = {"type": ["array", "object"], "maxItems": MAX_ITEMS, "items": _ref("Value")}
    _retype(step, "for_each", source | {"if": {"type": "object"}, "then": _ref("Reference")})
    step["oneOf"] = [_has("tool"), _has("calls")]
    spellings = [spelt for name in LOOP_KEYS for spelt in (name, to_camel(name))]
    step["dependencies"] = dict.fromkeys(spellings, _has("for_each"))


_PATH = "Keys and list indexes between dots, as in a.0.b. Empty for the whole."
_REFERENCE_KEYS: JsonObject = {
    FROM: {"type": "string", "description": "The id of the step whose output this stands for."},
    PARAM: {"type": "string", "description": f"Part of the plan's `params`. {_PATH}"},
    ITEM: {"type": "string", "description": f"Part of a loop's item. {_PATH}"},
    "path": {"type": "string", "description": f"Part of that step's output. {_PATH}"},
}
_IS_REFERENCE = {"type": "object", "anyOf": [{"required": [kind]} for kind in KINDS]}
_OF_ONE_KIND = {
    "oneOf": [{"required": [kind]} for kind in KINDS],
    "dependencies": {"path": [FROM]},
}


def _references() -> JsonObject:
    return {
        "Reference": _only(**_REFERENCE_KEYS) | _OF_ONE_KIND,
        "Value": {
            "properties": {kind: _REFERENCE_KEYS[kind] for kind in KINDS},
            "additionalProperties": _ref("Value"),
            "items": _ref("Value"),
            "if": _IS_REFERENCE,
            "then": _ref("Reference"),
        },
    }


def _conditions() -> JsonObject:
    def operand(description: str, *types: str) -> JsonObject:
        return {"description": description, "anyOf": [{"type": list(types)}, _ref("Reference")]}

    operators = {
        "eq": {"description": "Equals this.", "allOf": [_ref("Value")]},
        "ne": {"description": "Does not equal this.", "allOf": [_ref("Value")]},
        "lt": operand("Is less than this.", "number", "string"),
        "le": operand("Is at most this.", "number", "string"),
        "gt": operand("Is more than this.", "number", "string"),
        "ge": operand("Is at least this.", "number", "string"),
        "in": operand("Is one of these.", "array"),
        "exists": operand("Whether it is there, and not null.", "boolean"),
    }
    several = {"type": "array", "minItems": 1, "items": _ref("Condition")}
    connectives = {
        "all": several | {"description": "Each of these holds."},
        "any": several | {"description": "One of these holds."},
        "not": {"description": "This does not hold.", "allOf": [_ref("Condition")]},
    }
    comparison = {
        "propertyNames": {"not": {"enum": list(connectives)}},
        "allOf": [_OF_ONE_KIND, {"oneOf": [{"required": [name]} for name in COMPARISONS]}],
    }
    joined = {"maxProperties": 1, "anyOf": [{"required": [name]} for name in connectives]}
    keys = _only(**_REFERENCE_KEYS, **operators, **connectives)
    return {"Condition": keys | {"if": _IS_REFERENCE, "then": comparison, "else": joined}}


def _tools() -> JsonObject:
    """Only the names of a built-in tool's inputs, since any value may be a reference."""

    def input_of(tool: Tool) -> JsonObject:
        keys = {
            name: {"description": it["description"]} if "description" in it else {}
            for name, it in tool.input_schema["properties"].items()
        }
        is_closed = tool.input_schema.get("additionalProperties") is False
        return {
            "if": {"properties": {"tool": {"const": tool.name}}, "required": ["tool"]},
            "then": {
                "properties": {
                    "tool": {"description": tool.description},
                    "input": {
                        "if": _IS_REFERENCE,
                        "else": _only(**keys) if is_closed else {"properties": keys},
                    },
                }
            },
        }

    return {"BuiltInInput": {"allOf": [input_of(tool) for tool in built_in_tools()]}}
