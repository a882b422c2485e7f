"""What a model is about to be sent, and how many tokens that can come to."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from pydantic_ai.messages import BinaryContent, UserContent

from activities.models.messages import Files
from perdure.documents import JsonObject, dump_json
from perdure.jobs.transcript import ModelTurn, Turn, UserTurn
from perdure.spending.prices import BYTES_PER_TOKEN
from perdure.tools.definitions import Tool

_FRAMING_TOKENS = 16
_TEMPLATE_TOKENS = 256  # a chat template can add a system prompt of its own
_TOOL_PREAMBLE_TOKENS = 800  # providers explain tools and schemas to models, and charge for it
_MOST_IMAGE_TOKENS = 50_000
_LIKELY_FILE_TOKENS = 2_000
_LARGEST_WINDOW = 2_000_000


@dataclass(frozen=True)
class Prompt:
    turns: list[Turn]
    instructions: str | None
    tools: list[Tool] = field(default_factory=list)
    files: Files = field(default_factory=dict)
    allowed_tools: list[Tool] = field(default_factory=list)
    """All that the model may call. Past its provider's limit, `tools` has only some of them."""
    window: int | None = None
    """The context window that the model's server has reported, if it has."""
    is_summary: bool = False
    """Its one turn is then a transcript, which may be cut to fit."""
    result_schema: JsonObject | None = None
    """For the provider to enforce."""

    def most_tokens(self, model: str, window: int | None) -> int:
        """What this model has already counted is taken as counted, and the rest by its bytes."""
        bound = 0
        for turn in self.turns:
            if isinstance(turn, ModelTurn) and turn.model == model and turn.tokens:
                bound = turn.tokens + _size([*_results(turn), *self._notes(turn)])
            else:
                bound += _size(self._texts(turn))
            bound += sum(map(_most_for, self._binaries(turn)))
        preambles = bool(self.tools) + (self.result_schema is not None)
        bound += _size(self._standing_texts()) + preambles * _TOOL_PREAMBLE_TOKENS
        return min(bound + _TEMPLATE_TOKENS, window or _LARGEST_WINDOW)

    def most_media_tokens(self) -> Counter[str]:
        """By the kind of token that they are billed as. A document's pages count as images."""
        most = Counter[str]()
        for file in (it for turn in self.turns for it in self._binaries(turn)):
            is_audio = isinstance(file, BinaryContent) and file.is_audio
            most["audio" if is_audio else "image"] += _most_for(file)
        return most

    def likely_tokens(self) -> int:
        texts = [text for turn in self.turns for text in self._texts(turn)]
        files = sum(len(self._binaries(turn)) for turn in self.turns)
        size = _size([*texts, *self._standing_texts()])
        return size // BYTES_PER_TOKEN + files * _LIKELY_FILE_TOKENS

    def _standing_texts(self) -> list[str]:
        tools = (dump_json([it.name, it.description, it.input_schema]) for it in self.tools)
        schema = [] if self.result_schema is None else [dump_json(self.result_schema)]
        return [self.instructions or "", *tools, *schema]

    def _texts(self, turn: Turn) -> list[str]:
        if isinstance(turn, ModelTurn):
            return [dump_json(turn.response["parts"]), *_results(turn), *self._notes(turn)]
        return [turn.text, *self._notes(turn)]

    def _notes(self, turn: Turn) -> list[str]:
        return [it for it in self._attached(turn) if isinstance(it, str)]

    def _binaries(self, turn: Turn) -> list[UserContent]:
        return [it for it in self._attached(turn) if not isinstance(it, str)]

    def _attached(self, turn: Turn) -> Iterable[UserContent]:
        if isinstance(turn, ModelTurn):
            results = (it for it in turn.results.values() if it.file_sizes)
            return [file for it in results for file in self.files.get(it.call_id, ())]
        return self.files.get(turn.call_id, ()) if isinstance(turn, UserTurn) else ()


def paragraphs(*texts: str | None) -> str | None:
    return "\n\n".join(filter(None, texts)) or None


def _results(turn: ModelTurn) -> list[str]:
    return [f"{result.tool} {result.text}" for result in turn.results.values()]


def _size(texts: Iterable[str]) -> int:
    return sum(len(text.encode("utf-8", "replace")) + _FRAMING_TOKENS for text in texts)


def _most_for(file: UserContent) -> int:
    # A small PDF or recording can hold any number of pages or minutes.
    is_image = isinstance(file, BinaryContent) and file.is_image
    return _MOST_IMAGE_TOKENS if is_image else _LARGEST_WINDOW
