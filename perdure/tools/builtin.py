"""The tools that need no MCP server. Those with an executor of their own are described there."""

from functools import partial

from perdure.documents import JsonObject
from perdure.tools.definitions import Tool

LLM_GENERATE = "llm_generate"
PROMPT_USER = "prompt_user"
NOTIFY_USER = "notify_user"
SLEEP = "sleep"
RUN_JOB = "run_job"
DELEGATE = "delegate"
HTTP_REQUEST = "http_request"
LIST_ASSETS = "list_assets"
GET_ASSET = "get_asset"
CREATE_ASSET = "create_asset"
UPDATE_ASSET = "update_asset"
DELETE_ASSET = "delete_asset"

MAX_SLEEP_SECONDS = 10 * 365 * 24 * 3600


def object_schema(*required: str, **properties: JsonObject) -> JsonObject:
    return {
        "type": "object",
        "properties": properties,
        "required": list(required),
        "additionalProperties": False,
    }


def text_schema(description: str) -> JsonObject:
    return {"type": "string", "description": description}


_ASSET_ID = text_schema("The asset's id, as `list_assets` gives it.")
_ASSET_PARTS = {
    "name": text_schema("A short name."),
    "description": text_schema("What it is for."),
    "fields": {"type": "object", "description": "Its data. A note keeps its text in `content`."},
}
_asset_tool = partial(Tool, retry_safe=True, needs_scene=True)

ASSET_TOOLS = (
    _asset_tool(
        LIST_ASSETS,
        "List the assets of this job's scene, without their fields.",
        object_schema(type=text_schema("Only those of this type.")),
    ),
    _asset_tool(
        GET_ASSET, "Read one asset of the scene.", object_schema("asset_id", asset_id=_ASSET_ID)
    ),
    _asset_tool(
        CREATE_ASSET,
        "Add an asset to the scene, where its members and later jobs will find it.",
        object_schema("type", "name", type=text_schema("Such as `note`."), **_ASSET_PARTS),
    ),
    _asset_tool(
        UPDATE_ASSET,
        "Change an asset. `fields` are merged into those that it has, and null removes one.",
        object_schema("asset_id", asset_id=_ASSET_ID, **_ASSET_PARTS),
    ),
    _asset_tool(
        DELETE_ASSET,
        "Remove an asset from the scene.",
        object_schema("asset_id", asset_id=_ASSET_ID),
        destructive=True,
    ),
)

ACTIVITY_TOOLS = (
    *ASSET_TOOLS,
    Tool(
        HTTP_REQUEST,
        "Make an HTTP request. The output has `status`, `headers`, the body as `content` "
        "and, if that is JSON, `json`.",
        object_schema(
            "url",
            url=text_schema("An http or https URL."),
            method={
                "type": "string",
                "enum": ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"],
                "description": "GET by default.",
            },
            headers={"type": "object", "additionalProperties": {"type": "string"}},
            body={"description": "A string is sent as it is, and anything else as JSON."},
        ),
    ),
)


def only_reads(tool: str, tool_input: JsonObject) -> bool:
    """Whether this one call is safe to repeat, although its tool as a whole is not."""
    return tool == HTTP_REQUEST and tool_input.get("method", "GET") in ("GET", "HEAD")
