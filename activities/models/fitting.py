"""Asking again with less, where that fits a request into the window and loses no message."""

from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import TypeVar

from pydantic_ai.models import Model

from activities.models.overflow import read_overflow
from activities.models.prompts import Prompt
from activities.models.windows import Windows, refuse_silent_loss
from perdure.jobs.excerpts import cut_middle
from perdure.jobs.text_writer import TextStream
from perdure.jobs.transcript import UserTurn
from perdure.spending.prices import USUAL_OUTPUT_TOKENS
from perdure.spending.reservations import Grant

T = TypeVar("T")

SUMMARY_CHARS_PER_TOKEN = 2
"""Of the window. At the usual four characters a token, half of it is left for the summary."""

_SUMMARY_SHARE_OF_WINDOW = 3
_FEWEST_OUTPUT_TOKENS = 256
_FEWEST_CHARS = 500


async def ask_until_it_fits(
    ask: Callable[[Grant, Prompt], Awaitable[T]],
    windows: Windows,
    model: Model,
    stream: TextStream,
    grant: Grant,
    prompt: Prompt,
) -> T:
    """A request that is refused for its size costs nothing, so the tries share one call."""
    while True:
        if prompt.is_summary:
            grant = _for_summary(grant, prompt, model)
        try:
            refuse_silent_loss(model, prompt)
            return await ask(grant, prompt)
        except Exception as error:
            if stream.has_begun or (overflow := read_overflow(error)) is None:
                raise
            if overflow.window:
                windows.learn(model, overflow.window)
                prompt = replace(prompt, window=overflow.window)
            limit = grant.output_tokens or 0
            is_limit_at_fault = overflow.counts_output_limit and limit > _FEWEST_OUTPUT_TOKENS
            if prompt.is_summary and len(prompt.turns[0].text) > _FEWEST_CHARS:
                prompt = _shortened(prompt)
            elif is_limit_at_fault:
                lower = max(min(limit, prompt.window or limit) // 2, _FEWEST_OUTPUT_TOKENS)
                grant = replace(grant, output_tokens=lower, capped_by=None)
            else:
                raise


def _for_summary(grant: Grant, prompt: Prompt, model: Model) -> Grant:
    """In a self-hosted model's small window, a summary must leave room for the conversation."""
    if prompt.window and prompt.window != model.context_window:
        most = prompt.window // _SUMMARY_SHARE_OF_WINDOW
        if most < (grant.output_tokens or USUAL_OUTPUT_TOKENS):
            return replace(grant, output_tokens=most, capped_by=None)
    return grant


def _shortened(prompt: Prompt) -> Prompt:
    [turn] = prompt.turns
    assert isinstance(turn, UserTurn)
    room = SUMMARY_CHARS_PER_TOKEN * (prompt.window or len(turn.text))
    text = cut_middle(turn.text, room if room < len(turn.text) else len(turn.text) // 2)
    return replace(prompt, turns=[replace(turn, text=text)])
