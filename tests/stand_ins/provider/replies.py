"""What a test can have the provider answer, in words that fit every wire format."""

import json
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class UseTool:
    name: str
    input: dict | str
    """A string is sent as it is, so it may be invalid JSON. Gemini cannot carry that."""
    id: str | None = None
    index: int | None = None
    """In chat completions, in place of its position. Some servers give every call 0."""

    @property
    def fragments(self):
        """The arguments in two pieces, since providers stream them."""
        text = self.input if isinstance(self.input, str) else json.dumps(self.input)
        return text[: len(text) // 2], text[len(text) // 2 :]


@dataclass(frozen=True)
class Think:
    text: str
    """Empty for reasoning that the provider keeps hidden."""


@dataclass(frozen=True)
class Fail:
    """The response ends as failed, inside its 200 stream. Only the Responses API has this."""

    code: str | None = None
    message: str = ""


class Drop:
    """The connection closes in the middle of the HTTP body."""


class Truncate:
    """The HTTP body ends cleanly, without the frames that finish an answer."""


class Say:
    """A streamed answer. Each part is a text chunk, UseTool, Think, Gate, Drop, Truncate or Fail.

    `input_tokens` includes `cached_tokens`, and `output_tokens` includes `reasoning_tokens`.
    `finish` is "length", "refusal" or a provider's own stop reason.
    """

    def __init__(
        self,
        *parts,
        input_tokens=100,
        output_tokens=20,
        cached_tokens=0,
        reasoning_tokens=0,
        finish=None,
    ):
        self.parts = parts
        self.input_tokens = input_tokens
        self.output_tokens = output_tokens
        self.cached_tokens = cached_tokens
        self.reasoning_tokens = reasoning_tokens
        self.finish = finish

    def stop_reason(self, *, answered, used_tool, length, refusal):
        if self.finish:
            return {"length": length, "refusal": refusal}.get(self.finish, self.finish)
        return used_tool if any(isinstance(part, UseTool) for part in self.parts) else answered


@dataclass(frozen=True)
class Refuse:
    """An HTTP error, in the provider's own error body."""

    status: int
    message: str
    retry_after: float | str | None = None
    code: str | None = None
    body: dict | None = None
    """In place of that body, for a compatible server that has a shape of its own."""


@dataclass(frozen=True)
class Recording:
    """A file of server-sent events, served byte for byte."""

    path: Path | str


def events_in(stream):
    """The JSON objects in the bytes of a recording."""
    for line in stream.splitlines():
        if line.startswith(b"data:"):
            try:
                yield json.loads(line.removeprefix(b"data:"))
            except ValueError:
                continue
