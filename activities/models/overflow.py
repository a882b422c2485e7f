"""Recognising a request that does not fit the model's context window, in any server's words."""

import re
from dataclasses import dataclass

from pydantic_ai.exceptions import ModelContextWindowExceededError, ModelHTTPError

from perdure.errors import TooLarge

_READ_CHARS = 4_000

_OVERFLOW = re.compile(
    r"exceed_context_size_error|context size has been exceeded"  # llama.cpp
    r"|exceeds? (the )?(available )?context (size|window|length|limit)"  # also Ollama, LocalAI
    r"|maximum (context|model) length|max_model_len"  # vLLM
    r"|(greater|longer) than the (model's )?context length"  # LM Studio, SGLang
    r"|exceeds the maximum allowed length"  # SGLang
    r"|context length of only|reached context length"  # LM Studio
    r"|`max_new_tokens` must be <=|`inputs` must have less than"  # Text Generation Inference
)
_WINDOW = re.compile(
    r"(?:n_ctx\W+|context (?:size|length|window) (?:is |of )?(?:only )?\(?"
    r"|(?:maximum model length of|max_model_len=|allowed length \(|tokens allowed \(?) ?"
    r"|must be <= |must have less than |\d (?:tokens )?> )(\d{3,9})\b"
)
_OUTPUT_LIMIT = re.compile(
    r"max_(new_|completion_)?tokens|(in|for) the (completion|output)|[1-9]\d* output tokens"
)


class WouldOverflow(TooLarge):
    """Raised in place of a request that its server would cut down in silence."""


@dataclass(frozen=True)
class Overflow:
    window: int | None = None
    """In tokens, if the error gives it."""
    counts_output_limit: bool = False
    """The server added the output limit to the prompt, so a lower limit may be enough."""


def read_overflow(error: Exception) -> Overflow | None:
    if isinstance(error, WouldOverflow):
        return Overflow()
    if isinstance(error, ModelHTTPError) and error.status_code in (401, 403, 429):
        return None
    said = str(getattr(error, "body", None) or error)[:_READ_CHARS].lower().replace("\\'", "'")
    if not (isinstance(error, ModelContextWindowExceededError) or _OVERFLOW.search(said)):
        return None
    window = _WINDOW.search(said)
    return Overflow(int(window[1]) if window else None, bool(_OUTPUT_LIMIT.search(said)))
