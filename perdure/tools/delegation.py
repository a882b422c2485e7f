"""The tool `delegate` as one agent is offered it: with the agents that it may ask."""

from collections.abc import Sequence
from dataclasses import replace

from perdure.agents import Agent, Agents
from perdure.scenes.agents import with_scene_agents
from perdure.tools.builtin import DELEGATE
from perdure.tools.definitions import CallingJob, Tool
from perdure.tools.toolbox import ToolSources


async def with_delegation(
    sources: ToolSources, agents: Agents, job: CallingJob, agent: Agent, offered: Sequence[Tool]
) -> list[Tool]:
    """Its schema lists those agents, so a call that names another is refused as any misfit is."""
    tool = sources.catalogue.find(DELEGATE)
    if tool is None or not tool.is_opt_in:  # one of the operator's tools has the name
        return list(offered)
    others = [it for it in offered if it is not tool]
    if not agent.delegates or any(it.name == DELEGATE for it in others):
        return others
    async with sources.database.statement() as session:
        known = await with_scene_agents(session, agents, job.org_id, job.scene_id, agent.delegates)
    delegates = {name: found for name in agent.delegates if (found := known.find(name))}
    if not delegates:
        return others
    lines = (f"- {name}: {it.description or 'No description.'}" for name, it in delegates.items())
    properties = tool.input_schema["properties"]
    properties = properties | {"agent": properties["agent"] | {"enum": list(delegates)}}
    described = replace(
        tool,
        description="\n".join([f"{tool.description} The agents are:", *lines]),
        input_schema=tool.input_schema | {"properties": properties},
    )
    return [described, *others]
