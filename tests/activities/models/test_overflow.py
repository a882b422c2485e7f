import pytest
from pydantic_ai.exceptions import ModelHTTPError

from activities.models.failures import classify
from activities.models.overflow import Overflow, read_overflow
from perdure.jobs.generations import Remedy

ERRORS = {
    "llama.cpp": (
        "request (3031 tokens) exceeds the available context size (2048 tokens), try increasing it",
        Overflow(2048),
    ),
    "llama.cpp, while writing": ("Context size has been exceeded.", Overflow()),
    "llama-cpp-python": ("Requested tokens (600) exceed context window of 512", Overflow(512)),
    "vLLM": (
        "This model's maximum context length is 6048 tokens. However, you requested 6616 tokens "
        "(568 in the messages, 6048 in the completion).",
        Overflow(6048, counts_output_limit=True),
    ),
    "vLLM, of the limit": (
        "'max_tokens' or 'max_completion_tokens' is too large: 2000. This model's maximum context "
        "length is 4096 tokens and your request has 2104 input tokens (2000 > 4096 - 2104).",
        Overflow(4096, counts_output_limit=True),
    ),
    "LM Studio": (
        "Trying to keep the first 9000 tokens when context the overflows. However, the model is "
        "loaded with context length of only 4096 tokens, which is not enough.",
        Overflow(4096),
    ),
    "LM Studio, with no figure": (
        "The number of tokens to keep from the initial prompt is greater than the context length",
        Overflow(),
    ),
    "SGLang": (
        "The input (281421 tokens) is longer than the model's context length (204800 tokens).",
        Overflow(204_800),
    ),
    "Text Generation Inference": (
        "Input validation error: `inputs` tokens + `max_new_tokens` must be <= 8192. Given: 1200 "
        "`inputs` tokens and 16384 `max_new_tokens`",
        Overflow(8192, counts_output_limit=True),
    ),
    "Ollama": ("the input length exceeds the context length", Overflow()),
    "Anthropic, of the limit": (
        "input length and `max_tokens` exceed context limit: 198000 + 8192 > 200000",
        Overflow(200_000, counts_output_limit=True),
    ),
}


def error_saying(message, status=400):
    return ModelHTTPError(status, "local", {"error": {"message": message}})


@pytest.mark.parametrize("server", ERRORS)
def test_an_overflow_is_recognised_with_the_window_that_it_names(server):
    message, overflow = ERRORS[server]

    assert read_overflow(error_saying(message)) == overflow


def test_other_errors_are_no_overflow():
    assert read_overflow(error_saying("max_tokens must be at least 1.")) is None
    assert read_overflow(error_saying("Too many requests of maximum context length.", 429)) is None


def test_an_overflow_is_not_sent_again_whatever_its_status():
    error = error_saying("Context size has been exceeded.", 500)

    assert classify(error, "vllm:local", can_shrink=True).remedy is Remedy.SMALLER_CONTEXT
    assert classify(error, "vllm:local", can_shrink=False).remedy is Remedy.OTHER_MODEL
