"""The catalogue's tools in replies."""

from api.replies import CamelReply, Maybe
from perdure.accounts.callers import Caller
from perdure.documents import JsonObject
from perdure.services import Services
from perdure.tools.apps import tools_of_apps
from perdure.tools.definitions import Target


class ToolReply(CamelReply):
    name: str
    description: str
    input_schema: JsonObject
    target: Target
    server: Maybe[str]
    """Its MCP server."""
    queue: Maybe[str]
    app: Maybe[str]
    approval: bool | None
    """Whether it waits for a person. Null: only if it is `destructive` and a model asks for it."""
    destructive: bool
    retry_safe: bool
    needs_scene: bool


async def list_tools(services: Services, caller: Caller) -> list[ToolReply]:
    """The server's, and those of the apps of the caller's organization."""
    tools = list(await services.catalogue.every())
    if caller.home_id and caller.role_in(caller.home_id):
        of_apps = await tools_of_apps(services.database, services.catalogue, caller.home_id, ())
        tools += [tool for name, tool in of_apps.items() if name == tool.name]
    return [ToolReply.model_validate(tool) for tool in tools]
