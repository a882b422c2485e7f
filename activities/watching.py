"""A call's span, in the GenAI conventions, and its line in the log."""

import time
from collections.abc import Awaitable
from typing import Any

from opentelemetry.trace import Span, SpanKind

from perdure.jobs.elicitations import Asked
from perdure.jobs.execution import Claim, Lost, Outcome
from perdure.jobs.generations import Failure, Generation, Reply
from perdure.jobs.hold_terms import Hold
from perdure.jobs.waits import Wait
from perdure.spending.prices import account_name
from perdure.telemetry import logs, traces
from perdure.tools.definitions import ToolResult

_PROVIDER_NAMES = {
    "azure": "azure.ai.openai",
    "bedrock": "aws.bedrock",
    "google": "gcp.gemini",
    "google-cloud": "gcp.vertex_ai",
    "mistral": "mistral_ai",
    "xai": "x_ai",
}
_FAULTS = ("failed", "interrupted")


async def watched(claim: Claim, work: Awaitable[Outcome]) -> Outcome:
    job, call, began = claim.job, claim.call, time.monotonic()
    name, kind, attributes = _describe(claim)
    attributes |= {"perdure.job.id": job.id, "perdure.call.id": call.id}
    with traces.span(name, kind, job.traceparent, attributes) as span:
        outcome = await work
        ending = _ending(outcome)
        if ending in _FAULTS:
            traces.mark_failed(span, ending)
        if isinstance(outcome, Generation):
            _note_usage(span, outcome)
        fields = {"org_id": job.org_id, "tool": call.tool, "model": call.model, "outcome": ending}
        figures = {"attempt": call.attempt, "seconds": round(time.monotonic() - began, 3)}
        logs.activity.info("%s: %s", name, ending, extra={"fields": fields | figures})
    return outcome


def _describe(claim: Claim) -> tuple[str, SpanKind, dict[str, Any]]:
    job, call = claim.job, claim.call
    if not call.spec.generation:
        about_tool = {
            "gen_ai.operation.name": "execute_tool",
            "gen_ai.tool.name": call.tool,
            "gen_ai.tool.call.id": call.id,
        }
        return f"execute_tool {call.tool}", SpanKind.INTERNAL, about_tool
    provider, model = account_name(str(call.model))
    about_model = {
        "gen_ai.operation.name": "chat",
        "gen_ai.provider.name": _PROVIDER_NAMES.get(provider, provider),
        "gen_ai.request.model": model,
        "gen_ai.conversation.id": job.id,
    }
    if job.agent_id:
        about_model["gen_ai.agent.name"] = job.agent_id
    return f"chat {model}", SpanKind.CLIENT, about_model


def _ending(outcome: Outcome) -> str:
    match outcome:
        case Lost():  # by a stop, a shutdown or another worker's taking over
            return "interrupted"
        case Hold():
            return "held"
        case Wait() | Asked():
            return "waiting"
        case Generation(Failure()) | ToolResult(error=str()):
            return "failed"
    return "completed"


def _note_usage(span: Span, generation: Generation) -> None:
    if usage := generation.usage:
        span.set_attribute("gen_ai.usage.input_tokens", usage.input_tokens)
        span.set_attribute("gen_ai.usage.output_tokens", usage.output_tokens)
        span.set_attribute("gen_ai.usage.cache_read.input_tokens", usage.cached_tokens or 0)
    if isinstance(reply := generation.outcome, Reply) and reply.finish_reason:
        span.set_attribute("gen_ai.response.finish_reasons", [reply.finish_reason])
