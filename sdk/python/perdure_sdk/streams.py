"""A job's stream as events, each given once however often the connection breaks."""

from collections import deque
from collections.abc import AsyncGenerator, Iterator
from contextlib import aclosing
from dataclasses import dataclass
from typing import Any

from pydantic_core import from_json

from perdure_sdk.connection import Connection, segment
from perdure_sdk.errors import ConnectionFailed, PerdureError
from perdure_sdk.replies import Blocker, Call, JobState
from perdure_sdk.retries import Backoff, is_transient


@dataclass(frozen=True)
class Text:
    """More of a model's answer."""

    text: str
    call: Call


@dataclass(frozen=True)
class Reasoning:
    """More of a model's reasoning."""

    text: str
    call: Call


@dataclass(frozen=True)
class ToolText:
    """More of what a tool or a step writes as it runs."""

    text: str
    call: Call


@dataclass(frozen=True)
class Superseded:
    """A model call broke off, and another starts over. Drop its `text` and its reasoning."""

    text: str
    call: Call


@dataclass(frozen=True)
class CallChanged:
    call: Call


@dataclass(frozen=True)
class Continued:
    """The conversation has moved to a new job, which the stream now follows."""

    job_id: str


@dataclass(frozen=True)
class Done:
    """The job has ended, or waits for a person. This is a stream's last event."""

    state: JobState
    waiting_for: str | None
    error: str | None
    blocked_by: list[Blocker]


StreamEvent = Text | Reasoning | ToolText | Superseded | CallChanged | Continued | Done


class StreamReader:
    """Remembers its place, so that each `read` goes on where the last one stopped."""

    def __init__(self, connection: Connection, job_id: str, retry_seconds: float) -> None:
        self._connection = connection
        self._job_id = job_id
        self._retry_seconds = retry_seconds
        self._last_event_id = ""
        self._unread = deque[StreamEvent]()
        self._drafts: dict[str, list[str]] = {}
        """The text given so far for each model call that could still be superseded."""

    async def read(self) -> AsyncGenerator[StreamEvent]:
        async with aclosing(self._frames()) as frames:
            # One frame can make many events, and the caller may stop between two of them.
            while not (self._unread and isinstance(self._unread[0], Done)):
                if self._unread:
                    yield self._unread.popleft()
                else:
                    self._take(*await anext(frames))
        yield self._unread.popleft()

    async def _frames(self) -> AsyncGenerator[tuple[str, dict[str, Any]]]:
        backoff = Backoff(self._retry_seconds)
        while True:
            job_id = self._job_id
            path = f"/api/jobs/{segment(job_id)}/stream?partial=delta"
            resume = {"last-event-id": self._last_event_id} if self._last_event_id else {}
            try:
                async with self._connection.events(path, resume) as events:
                    backoff.reset()
                    async for event in events:
                        # After an error frame, the next request's refusal has the right status.
                        if (frame := from_json(event.data))["type"] != "error":
                            yield event.id, frame
                if self._job_id == job_id:
                    raise ConnectionFailed(f"{self._connection.url} closed the stream.")
            except PerdureError as error:
                if not is_transient(error):
                    raise
                await backoff.wait(error)

    def _take(self, event_id: str, frame: dict[str, Any]) -> None:
        self._last_event_id = event_id or self._last_event_id
        if frame["type"] != "done":
            for fields in frame.get("calls", ()):
                self._unread.extend(self._events_of(fields))
        elif successor := frame["continued_in"]:
            self._job_id, self._last_event_id = successor, ""
            self._unread.append(Continued(successor))
        else:
            blockers = [Blocker.model_validate(it) for it in frame.get("blocked_by", ())]
            self._unread.append(
                Done(frame["state"], frame["waiting_for"], frame["error"], blockers)
            )

    def _events_of(self, fields: dict[str, Any]) -> Iterator[StreamEvent]:
        # A `sync` has all of a call's text so far. An `update` has new text, or else a change.
        text, reasoning = fields.pop("partial_delta", None), fields.pop("reasoning_delta", None)
        has_changed = not (text or reasoning)
        text, reasoning = fields.pop("partial", text), fields.pop("reasoning", reasoning)
        call = Call.model_validate(fields)
        if call.tool != "llm_generate":
            if text:
                yield ToolText(text, call)
        elif call.input.get("purpose") != "summary":  # which is for the model, and no answer
            yield from self._model_events(call, text, reasoning)
        if has_changed:
            yield CallChanged(call)

    def _model_events(
        self, call: Call, text: str | None, reasoning: str | None
    ) -> Iterator[StreamEvent]:
        if call.superseded_by:
            if call.id in self._drafts:
                yield Superseded("".join(self._drafts.pop(call.id)), call)
            return
        if reasoning:
            yield Reasoning(reasoning, call)
        if text:
            yield Text(text, call)
        if call.status == "completed":
            self._drafts.pop(call.id, None)
        elif text or reasoning:
            self._drafts.setdefault(call.id, []).append(text or "")
