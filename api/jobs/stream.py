"""A job's progress as server-sent events."""

from collections.abc import AsyncIterator
from typing import Any

from pydantic_core import to_json
from sse_starlette import EventSourceResponse, ServerSentEvent

from api.jobs.replies import CallReply, status_of, waiting_for
from perdure.errors import PerdureError
from perdure.jobs.errors import JobNotFound
from perdure.jobs.following import AtRest, CallChanged, Progress, Snapshot

HEARTBEAT_SECONDS = 15
_SEND_TIMEOUT_SECONDS = 120

EXAMPLE = """\
id: 3
data: {"type":"sync","calls":[…]}

id: 6
data: {"type":"update","calls":[{"id":"…","tool":"llm_generate","partial":"Blue",…}]}

id: 9
data: {"type":"done","status":"waiting","jobId":"…","title":"…","tokenUsage":{…},…}
"""


def stream_response(progress: AsyncIterator[Progress], *, deltas: bool) -> EventSourceResponse:
    return EventSourceResponse(
        _frames(progress, deltas),
        sep="\n",
        ping=HEARTBEAT_SECONDS,
        ping_message_factory=lambda: ServerSentEvent(comment="heartbeat", sep="\n"),
        send_timeout=_SEND_TIMEOUT_SECONDS,
    )


async def _frames(progress: AsyncIterator[Progress], deltas: bool) -> AsyncIterator[bytes]:
    try:
        async for step in progress:
            yield _frame(step.seq, _describe(step, deltas))
    except JobNotFound:
        yield _frame(None, {"type": "error", "error": "The job was deleted."})
    except PerdureError as error:
        yield _frame(None, {"type": "error", "error": str(error)})


def _frame(seq: int | None, data: dict[str, Any]) -> bytes:
    line = to_json(data)
    # Legal in JSON, but some clients split lines on these too.
    for separator in ("\x85", "\u2028", "\u2029"):
        line = line.replace(separator.encode(), rb"\u%04x" % ord(separator))
    return (b"" if seq is None else b"id: %d\n" % seq) + b"data: " + line + b"\n\n"


def _describe(step: Progress, deltas: bool) -> dict[str, Any]:
    match step:
        case Snapshot():
            return {"type": "sync", "calls": [CallReply.of(call) for call in step.calls]}
        case CallChanged() if deltas:
            call = CallReply.of(step.call).model_dump(exclude={"partial"})
            return {"type": "update", "calls": [call | {"partial_delta": step.new_text}]}
        case CallChanged():
            return {"type": "update", "calls": [CallReply.of(step.call)]}
        case AtRest(job=job):
            return {
                "type": "done",
                "status": status_of(job),
                "jobId": job.public_id,
                "title": job.title,
                "tokenUsage": {
                    "inputTokens": job.input_tokens,
                    "outputTokens": job.output_tokens,
                    "totalTokens": job.input_tokens + job.output_tokens,
                    "estimatedCost": None if job.cost is None else float(job.cost),
                },
                "state": job.state,
                "waiting_for": waiting_for(job),
                "error": job.error,
                "continued_in": job.continued_in,
            }
