"""The kind `conversation`."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy.ext.asyncio import AsyncSession
from sqlmodel import col

from perdure.agents import Agent, Agents
from perdure.jobs import calls, conversations, fork_copies, questions, results
from perdure.jobs.change import JobChange
from perdure.jobs.kinds.base import Input
from perdure.jobs.kinds.orchestrated import Orchestrated, refuse_if_continued
from perdure.jobs.specs import InputMode
from perdure.jobs.tables import Call, Job
from perdure.scenes.agents import remember_agent, with_scene_agents


class Conversation(Orchestrated):
    def __init__(self, agents: Agents) -> None:
        self._agents = agents

    async def start_calls(self, change: JobChange) -> None:
        await conversations.advance(change)

    async def take_input(self, change: JobChange, given: Input) -> None:
        refuse_if_continued(change)
        agent = await self._choose_agent(change, given.agent_id) if given.agent_id else None
        if questions.answer(change, given):
            change.job.turns = 0
            if agent:
                conversations.hand_over(change.job, agent)
            return
        if given.mode is InputMode.REPLACE:
            await change.load(calls.IS_OPEN)
            conversations.abandon_turn(change, "Cancelled by a new message from the user.")
        await self._take_up_agent(change)
        calls.add_message(change, given.content, given.mode, agent)
        change.job.corrections = 0
        change.reopen()

    async def retry_call(self, change: JobChange, call: Call | None) -> None:
        if call is None or call.spec.generation:
            conversations.retry_turn(change)
            await conversations.resume_children(change)
            await self._take_up_agent(change)
        else:
            conversations.retry_tool_call(change, call)

    def revise(self, change: JobChange, feedback: str) -> None:
        conversations.abandon_turn(change, "Rejected, with feedback.")
        calls.add_message(change, calls.message_content(feedback, []), InputMode.REPLACE)

    async def fork(self, change: JobChange, fork: fork_copies.Fork) -> None:
        await fork_copies.copy_conversation(change, fork)

    async def results(self, session: AsyncSession, completed: Sequence[Job]) -> dict[str, Any]:
        return await results.last_outputs(session, completed, col(Call.response).is_not(None))

    async def _choose_agent(self, change: JobChange, agent_id: str) -> Agent:
        agent = (await self._agents_with(change, agent_id)).require(agent_id)
        await remember_agent(change.session, change.job.scene_id, agent.id)
        return agent

    async def _take_up_agent(self, change: JobChange) -> None:
        """Between turns a job follows changes to its agent, so a corrected one helps a retry."""
        if not any(call.spec.generation for call in change.open_calls()):
            job = change.job
            known = await self._agents_with(change, job.agent_id)
            job.agent = known.find(job.agent_id) or job.agent

    async def _agents_with(self, change: JobChange, agent_id: str) -> Agents:
        job, session = change.job, change.session
        return await with_scene_agents(session, self._agents, job.org_id, job.scene_id, [agent_id])
