"""A job's progress as server-sent events."""

from collections.abc import AsyncGenerator, AsyncIterator
from dataclasses import replace
from datetime import datetime
from typing import Any

from fastapi import Request
from pydantic.alias_generators import to_camel
from sse_starlette import EventSourceResponse

from api.job_views.replies import CallReply, status_of, waiting_for
from api.streams import event_stream, frame
from perdure.errors import PerdureError
from perdure.jobs.errors import JobNotFound
from perdure.jobs.following import AtRest, CallChanged, Progress, Snapshot, follow
from perdure.jobs.lookup import JobRef
from perdure.jobs.reading import read_job
from perdure.services import Services

EXAMPLE = """\
id: 3
data: {"type":"sync","calls":[…]}

id: 6
data: {"type":"update","calls":[{"id":"…","tool":"llm_generate","partial":"Blue",…}]}

id: 9
data: {"type":"done","status":"waiting","jobId":"…","title":"…","tokenUsage":{…},…}
"""


async def job_stream(
    request: Request,
    ref: JobRef,
    wording: type[CallReply],
    *,
    changed_since: datetime | None,
    resume_after: int | None,
    deltas: bool,
) -> EventSourceResponse:
    services: Services = request.app.state.services
    progress = await follow(
        services.jobs, ref, changed_since=changed_since, resume_after=resume_after, paced=not deltas
    )
    return event_stream(
        request,
        _frames(progress, wording, deltas),
        lambda caller: read_job(services.database, replace(ref, caller=caller)),
        _last_words,
    )


async def _frames(
    progress: AsyncIterator[Progress], wording: type[CallReply], deltas: bool
) -> AsyncGenerator[bytes]:
    async for step in progress:
        yield frame(_describe(step, wording, deltas), step.seq)


def _last_words(error: PerdureError) -> bytes:
    gone = "The job was deleted, or you may no longer see it."
    return frame({"type": "error", "error": gone if isinstance(error, JobNotFound) else str(error)})


def _describe(step: Progress, wording: type[CallReply], deltas: bool) -> dict[str, Any]:
    spell = to_camel if wording.model_config.get("alias_generator") else str
    match step:
        case Snapshot():
            return {"type": "sync", "calls": [wording.of(call) for call in step.calls]}
        case CallChanged() if deltas:
            call = wording.of(step.call).model_dump(exclude={"partial", "reasoning"}, by_alias=True)
            call[spell("partial_delta")] = step.new_text
            call[spell("reasoning_delta")] = step.new_reasoning
            return {"type": "update", "calls": [call]}
        case CallChanged():
            return {"type": "update", "calls": [wording.of(step.call)]}
        case AtRest(job=job):
            return {
                "type": "done",
                "status": status_of(job),
                "jobId": job.public_id,
                "title": job.title,
                "tokenUsage": {
                    "inputTokens": job.total_input_tokens,
                    "outputTokens": job.total_output_tokens,
                    "totalTokens": job.total_input_tokens + job.total_output_tokens,
                    "estimatedCost": None if job.cost is None else float(job.cost),
                },
                "state": job.state,
                spell("waiting_for"): waiting_for(job),
                spell("blocked_by"): [
                    {spell(name): value for name, value in ask} for ask in job.blocked_by
                ],
                "error": job.error,
                spell("continued_in"): job.continued_in,
            }
