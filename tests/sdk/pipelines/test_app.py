"""What an app announces, and the mistakes that it refuses before any job runs."""

from __future__ import annotations

from datetime import date
from typing import Annotated

import pytest
from pydantic import BaseModel, Field

from perdure_sdk import App, Context, ToolContext


class Total(BaseModel):
    cents: int


def test_schemas_come_from_the_type_hints():
    app = App("books")

    @app.tool(name="pay_now", approval=True, timeout_seconds=5)
    def pay(json: Annotated[str, Field(description="Who.")], tool: ToolContext, cents: int = 1):
        """Pay a supplier."""

    @app.pipeline
    async def close(ctx: Context, day: date, **others) -> Total: ...

    ((tool,), (pipeline,)) = app.announcement().values()
    schema = tool.pop("input_schema")

    assert tool == {
        "name": "pay_now",
        "description": "Pay a supplier.",
        "approval": True,
        "retry_safe": False,
        "timeout_seconds": 5,
    }
    assert list(schema["properties"]) == ["json", "cents"]
    assert schema["properties"]["json"]["description"] == "Who."
    assert schema["properties"]["cents"]["default"] == 1
    assert (schema["required"], schema["additionalProperties"]) == (["json"], False)
    assert pipeline["params_schema"]["properties"]["day"]["format"] == "date"
    assert pipeline["params_schema"]["additionalProperties"] is True
    assert pipeline["result_schema"]["required"] == ["cents"]


def test_a_decorated_function_is_still_itself():
    def double(n):
        return 2 * n

    app = App("a")
    assert app.step(retries=1)(app.tool(double)) is double


def test_mistakes_are_refused_where_they_are_made():
    app = App("a")

    def plain(ctx): ...

    with pytest.raises(TypeError, match=r"async def plain\(ctx"):
        app.pipeline(plain)
    with pytest.raises(ValueError, match="'my app' is not one"):
        App("my app")
    app.tool(plain)
    with pytest.raises(ValueError, match="already has a plain"):
        app.tool(plain)
    with pytest.raises(ValueError, match="0 or more"):
        app.step(retries=-1)
