"""What hosted providers refuse among a request's options."""

from .rules import require


def check_options(request):
    body = request.body
    if request.api == "anthropic":
        budget = body.get("thinking", {}).get("budget_tokens", 0)
        require(budget < body["max_tokens"], "max_tokens must be greater than budget_tokens.")
        for node in _objects_in(enforced_schema(request)):
            require(node.get("additionalProperties") is False, "An object must be closed.")
    elif request.api.startswith("openai"):
        for option in ("tool_choice", "parallel_tool_calls"):
            require(request.tools or option not in body, f"{option} needs tools.")
        if output := _output_format(request):
            require(output["schema"].get("type") == "object", "The schema must be of an object.")
            for node in _objects_in(output["schema"]) if output.get("strict") else ():
                require(node.get("additionalProperties") is False, "An object must be closed.")
                require(
                    {*node.get("required", ())} == {*node["properties"]}, "All must be required."
                )


def enforced_schema(request):
    """The schema that the provider is asked to hold its answer to, in any wire format."""
    of_gemini = request.body.get("generationConfig", {}).get("responseJsonSchema")
    return of_gemini or _output_format(request).get("schema")


def _output_format(request):
    body = request.body
    return (
        body.get("response_format", {}).get("json_schema")
        or body.get("text", {}).get("format")
        or body.get("output_config", {}).get("format")
        or {}
    )


def _objects_in(value):
    if isinstance(value, dict):
        if value.get("type") == "object":
            yield value
        value = list(value.values())
    for member in value if isinstance(value, list) else ():
        yield from _objects_in(member)
