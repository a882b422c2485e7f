"""The tools that an organization's apps have announced."""

from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import replace

from perdure.apps.directory import ListedApp, announced_tools
from perdure.database.connection import Database
from perdure.tools.catalogue import Catalogue
from perdure.tools.definitions import DEFAULT_TIMEOUT_SECONDS, Target, Tool
from perdure.wording import quote


async def tools_of_apps(
    database: Database, catalogue: Catalogue, org_id: str, taken: Container[str]
) -> dict[str, Tool]:
    """By name, and by `<app>_<tool>`, which is the only name of one that clashes with another."""
    announced = await announced_tools(database, org_id)
    uses = Counter(told.name for _, told in announced)
    tools: dict[str, Tool] = {}
    for app, told in announced:
        qualified = f"{app}_{told.name}"
        # While an operator's server is still starting, its tools' names are not known.
        await catalogue.wait_for([told.name])
        clashes = uses[told.name] > 1 or told.name in taken or catalogue.find(told.name)
        tool = Tool(
            qualified if clashes else told.name,
            told.description,
            told.input_schema,
            target=Target.APP,
            app=app,
            remote_name=told.name,
            retry_safe=told.retry_safe,
            timeout_seconds=told.timeout_seconds or DEFAULT_TIMEOUT_SECONDS,
        )
        tool = catalogue.adjust(tool, *dict.fromkeys([qualified, tool.name]))
        tool = replace(tool, approval=tool.approval or told.approval)
        tools[tool.name] = tool
        tools.setdefault(qualified, tool)
    return tools


def find_clashes(catalogue: Catalogue, own: ListedApp, apps: Sequence[ListedApp]) -> list[str]:
    name = own.name
    tools = {tool.name for app in apps if app is not own for tool in app.tools}
    pipelines = {it.name for app in apps if app is not own for it in app.pipelines}
    return [
        f"Another tool is named {quote(it.name)}, so this one is {quote(f'{name}_{it.name}')}."
        for it in own.tools
        if it.name in tools or catalogue.find(it.name)
    ] + [
        f"Another app has {quote(it.name)}, so start this one as {quote(f'{name}.{it.name}')}."
        for it in own.pipelines
        if it.name in pipelines
    ]
