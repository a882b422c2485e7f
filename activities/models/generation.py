"""The `llm_generate` call: a conversation's next reply, a plan's step, or a summary."""

import asyncio
import logging
import sys
from collections.abc import Awaitable, Callable
from dataclasses import replace
from functools import partial

from pydantic_ai.models import Model

from activities.models.exchange import Exchange
from activities.models.failures import classify, refuses_content
from activities.models.files import load_files, never_accepted
from activities.models.fitting import SUMMARY_CHARS_PER_TOKEN, ask_until_it_fits
from activities.models.messages import build_messages, define
from activities.models.prompts import Prompt
from activities.models.registry import Models
from activities.models.replies import read_reply
from activities.models.tool_search import within_limit
from activities.models.windows import Windows
from perdure.agents import Agent
from perdure.database.connection import outlast_outage
from perdure.documents import dump_json
from perdure.jobs.attachments import discard_attachments
from perdure.jobs.excerpts import cut_middle
from perdure.jobs.execution import Claim
from perdure.jobs.generations import Failure, Generation, Remedy, Reply, agent_of, spec_of
from perdure.jobs.hold_terms import Hold
from perdure.jobs.results import instruction
from perdure.jobs.specs import Purpose
from perdure.jobs.text_writer import TextStream
from perdure.jobs.transcript import Summary, UserTurn, read_transcript
from perdure.jobs.waits import Wait
from perdure.services import Services
from perdure.spending.charges import NoRoom
from perdure.spending.prices import USUAL_OUTPUT_TOKENS
from perdure.spending.reservations import Estimate, Grant, is_limited, reserve
from perdure.spending.rules import read_rules
from perdure.tools.toolbox import open_toolbox

logger = logging.getLogger(__name__)

_FULL_SHARE_OF_WINDOW = 0.8
_ASSUMED_WINDOW = 32_000
_LEAST_ROOM = 4_096
_REFUSED_FILE = "A file came with this message, and the model could not take it."

_SUMMARISE = (
    "You are given the transcript of a conversation between a user and an assistant with tools. "
    "The assistant will carry on with nothing but your summary of it. Keep the user's goals and "
    "wishes, what has been decided and done, the names, ids and figures that may be needed again, "
    "and what is still to do. Reply with the summary alone."
)


class Generator:
    def __init__(self, services: Services, models: Models) -> None:
        self._services = services
        self._models = models
        self._windows = Windows()

    async def generate(
        self, claim: Claim, stream: TextStream, exchange: Exchange
    ) -> Generation | Hold | Wait:
        agent, name = agent_of(claim.job, claim.call), str(claim.call.model)
        can_shrink = False
        outcome: Reply | Failure
        try:
            model = await self._models.get(name, agent)
            prompt = await outlast_outage(lambda: self._prompt(claim, agent, model))
            can_shrink = sum(not isinstance(turn, Summary) for turn in prompt.turns) > 1
            grant = await outlast_outage(lambda: self._permit(claim, model, prompt, exchange))
            if not isinstance(grant, Grant):
                return grant
            ask_once = partial(_ask, claim, model, exchange, stream)
            ask = partial(ask_until_it_fits, ask_once, self._windows, model, stream, grant)
            async with asyncio.timeout(claim.call.spec.timeout_seconds):
                try:
                    outcome = await ask(prompt)
                except Exception as error:
                    if stream.text or not (refuses_content(error) and never_accepted(prompt.turns)):
                        raise
                    outcome = await self._ask_without_files(claim, prompt, ask)
        except NoRoom as error:  # for the transcript of a recording
            return error.outcome
        except Exception as error:
            logger.debug("A model call failed.", exc_info=True)
            outcome = classify(error, name, can_shrink=can_shrink)
        return Generation(outcome, exchange.usage())

    async def _permit(
        self, claim: Claim, model: Model, prompt: Prompt, exchange: Exchange
    ) -> Grant | Hold | Wait:
        name, limit = str(claim.call.model), agent_of(claim.job, claim.call).max_output_tokens
        async with self._services.database.statement() as session:
            rules = await read_rules(session, claim.job.org_id)
        tariff = rules.tariff(name, (model.system, model.model_name))
        exchange.expect(tariff, prompt.likely_tokens)
        if not is_limited(rules, claim):
            return Grant(limit)
        most = prompt.most_tokens(name, model.context_window)
        likely = min(prompt.likely_tokens(), most)
        # Some providers refuse a limit that the rest of the window could not hold.
        window = prompt.window or model.context_window or sys.maxsize
        room = max(window - most, min(_LEAST_ROOM, window // 4))
        usual = min(USUAL_OUTPUT_TOKENS, room)
        pricing = partial(tariff.worst_cost, media=prompt.most_media_tokens())
        estimate = Estimate(most, likely, limit, pricing, usual, tariff.is_set_by_organization)
        grant = await reserve(self._services.jobs, rules, claim, estimate)
        if isinstance(grant, Grant) and grant.is_reserved:
            exchange.expect_at_most(partial(pricing, most))
        return grant

    async def _ask_without_files(
        self, claim: Claim, prompt: Prompt, ask: Callable[[Prompt], Awaitable[Reply | Failure]]
    ) -> Reply | Failure:
        """A file that the model refuses would otherwise fail every later turn.

        It is dropped for good only once an answer has shown that it was the cause.
        """
        suspects = never_accepted(prompt.turns)
        files = {**prompt.files, **dict.fromkeys(suspects, (f"[{_REFUSED_FILE}]",))}
        outcome = await ask(replace(prompt, files=files))
        database, job_id = self._services.database, claim.job.id
        await outlast_outage(
            partial(discard_attachments, database, job_id, suspects, _REFUSED_FILE)
        )
        return outcome

    async def _prompt(self, claim: Claim, agent: Agent, model: Model) -> Prompt:
        job, call = claim.job, claim.call
        window = await self._windows.reported(model)
        schema_instruction = None if job.result_schema is None else instruction(job.result_schema)
        match spec_of(call).purpose:
            case Purpose.STEP:
                text = call.input["prompt"]
                if (context := call.input.get("context")) is not None:
                    text += "\n\n" + (context if isinstance(context, str) else dump_json(context))
                is_last = call.step_id == job.last_step
                instructions = _joined(agent.instructions, schema_instruction if is_last else None)
                return Prompt([UserTurn(call.id, text)], instructions, window=window)
            case Purpose.SUMMARY:
                tokens = window or model.context_window or agent.continue_at_tokens
                room = SUMMARY_CHARS_PER_TOKEN * (tokens or _ASSUMED_WINDOW)
                text = cut_middle(job.inherited_context or "", room)
                return Prompt([UserTurn(call.id, text)], _SUMMARISE, window=window, is_summary=True)
            case Purpose.REPLY:
                async with self._services.database.statement() as session:
                    turns = await read_transcript(session, job.id)
                toolbox = await open_toolbox(self._services.tools, job)
                # The model is told of a missing server, so that it can tell the user.
                instructions = _joined(
                    agent.instructions, schema_instruction, *toolbox.given, *toolbox.outages
                )
                allowed = await toolbox.offered(agent.tools)
                tools = within_limit(allowed, turns, str(call.model))
                files = await load_files(self._services, job, turns)
                return Prompt(turns, instructions, tools, files, allowed, window)


async def _ask(
    claim: Claim, model: Model, exchange: Exchange, stream: TextStream, grant: Grant, prompt: Prompt
) -> Reply | Failure:
    agent, name = agent_of(claim.job, claim.call), str(claim.call.model)
    purpose = spec_of(claim.call).purpose
    response = await exchange.run(
        model,
        build_messages(prompt.turns, prompt.files, name, prompt.instructions),
        # Clients show `partial` as the assistant's words, which a summary is not.
        (lambda _: None) if purpose is Purpose.SUMMARY else stream.write,
        tools=[define(tool, name) for tool in prompt.tools],
        max_output_tokens=grant.output_tokens,
        cache=purpose is Purpose.REPLY,
        wanted_in=stream.wanted_in,
    )
    full_at = _full_at(agent, prompt.window or model.context_window)
    reply = await read_reply(response, [*prompt.allowed_tools, *prompt.tools], full_at)
    is_empty = not reply.text.strip() and not reply.tool_calls
    if is_empty and purpose is Purpose.SUMMARY:
        return Failure(f"{name} wrote an empty summary.", Remedy.RETRY)
    if is_empty and reply.finish_reason == "length" and not grant.capped_by:
        return Failure(f"{name} reached its output limit before it answered.", Remedy.OTHER_MODEL)
    return (
        replace(reply, cut_short_by=grant.capped_by) if reply.finish_reason == "length" else reply
    )


def _joined(*paragraphs: str | None) -> str | None:
    return "\n\n".join(filter(None, paragraphs)) or None


def _full_at(agent: Agent, window: int | None) -> int | None:
    return agent.continue_at_tokens or (window and int(window * _FULL_SHARE_OF_WINDOW))
