"""Having the provider hold an answer to a JSON Schema, where that loses nothing."""

import copy
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pydantic_ai.exceptions import (
    ModelHTTPError,
    ModelQuotaExceededError,
    ModelSchemaTooComplexError,
)
from pydantic_ai.models import Model, ModelRequestParameters
from pydantic_ai.output import OutputObjectDefinition
from referencing.jsonschema import DRAFT202012

from activities.models.failures import refuses_content
from activities.models.overflow import read_overflow
from activities.models.prompts import Prompt
from perdure.documents import JsonObject

_OPENAIS_OWN = re.compile(r"(ft:)?(gpt-\d|o\d|chatgpt)")
_ADMIT_OTHER_KEYS = {
    *("patternProperties", "minProperties", "dependentRequired", "dependentSchemas"),
    *("allOf", "anyOf", "oneOf", "if", "$ref"),
}


def output_parameters(schema: JsonObject | None) -> ModelRequestParameters:
    if schema is None:
        return ModelRequestParameters()
    # Providers close an object to the keys that it does not list, so `{"type": "object"}` would
    # allow only `{}`. An object that needs other keys therefore says so.
    explicit = copy.deepcopy(schema)
    for node in list(_open_objects(explicit)):
        required: JsonObject = {name: {} for name in node.get("required", ())}
        node["properties"] = required | node.get("properties", {})
        node.setdefault("additionalProperties", True)
    output = OutputObjectDefinition(
        explicit, "result", strict=None if _is_closed(schema) else False
    )
    return ModelRequestParameters(
        output_mode="native",
        output_object=output,
        prompted_output_template=False,  # the instructions show the schema already
    )


def fit_schema(prompt: Prompt, model: Model, is_correction: bool) -> Prompt:
    """Without its `result_schema` if that cannot be enforced, or not beside the model's tools."""
    if prompt.result_schema is not None and _can_enforce(model, prompt.result_schema):
        if not prompt.tools or _keeps_tools(model):
            return prompt
        if is_correction:  # the model has given its answer, so it is done with its tools
            return replace(prompt, tools=[], allowed_tools=[])
    return replace(prompt, result_schema=None)


def _can_enforce(model: Model, schema: JsonObject) -> bool:
    wants_object = model.system == "anthropic" or _is_openais_own(model)
    if wants_object and schema.get("type") != "object":
        return False
    try:
        model.prepare_request(None, output_parameters(schema))
    except Exception:  # each SDK has its own errors for a schema that it cannot translate
        return False
    return True


def _keeps_tools(model: Model) -> bool:
    """Whether it can still call a tool. Most servers enforce a schema on all that it writes."""
    is_combined = model.profile.get("google_supports_tool_combination", False)
    return model.system == "anthropic" or _is_openais_own(model) or bool(is_combined)


def may_refuse_schema(error: Exception) -> bool:
    if read_overflow(error) or isinstance(error, ModelQuotaExceededError):
        return False
    if isinstance(error, ModelHTTPError) and error.status_code == 500:  # llama.cpp and Ollama
        return re.search("schema|grammar", str(error.body), re.IGNORECASE) is not None
    return refuses_content(error) or isinstance(error, ModelSchemaTooComplexError)


def _is_openais_own(model: Model) -> bool:
    return model.system in ("openai", "azure") and _OPENAIS_OWN.match(model.model_name) is not None


def _is_closed(schema: JsonObject) -> bool:
    """Whether an answer can fit with only the keys that each object lists."""
    is_joined = any(len(node.get("allOf", ())) > 1 for node in _nodes(schema))
    return not is_joined and next(_open_objects(schema), None) is None


def _open_objects(schema: JsonObject) -> Iterator[JsonObject]:
    for node in _nodes(schema):
        kind, others = node.get("type"), node.get("additionalProperties")
        if others is False or "object" not in (kind if isinstance(kind, list) else [kind]):
            continue
        listed = node.get("properties", {}).keys()
        lists_all = listed and listed >= set(node.get("required", ()))
        if others is not None or not lists_all or node.keys() & _ADMIT_OTHER_KEYS:
            yield node


def _nodes(schema: Any) -> Iterator[JsonObject]:
    if isinstance(schema, dict):
        yield schema
        for part in DRAFT202012.subresources_of(schema):
            yield from _nodes(part)
