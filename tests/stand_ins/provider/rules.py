"""What makes a transcript malformed for every provider. Each format adds its own rules."""

import re
from collections import Counter

from .request import Attachment, ToolCall, ToolResult


class Malformed(Exception):
    """A real provider would answer this request with a 400."""


def require(condition, message):
    if not condition:
        raise Malformed(message)


def check_transcript(request, *, name_pattern, id_pattern):
    require(request.turns, "At least one message is required.")
    for index, turn in enumerate(request.turns):
        require(turn.role in ("user", "assistant"), f"Message {index} has the role {turn.role!r}.")
        require(turn.blocks, f"Message {index} is empty.")
        require("" not in turn.blocks, f"Message {index} has an empty text block.")

    calls = request.blocks(ToolCall)
    ids = [call.id for call in calls if call.id is not None]
    _check_pattern("tool name", [*request.tools, *(call.tool for call in calls)], name_pattern)
    _check_pattern("tool call id", ids, id_pattern)
    _check_unique("tool name", request.tools)
    _check_unique("tool call id", ids)
    _check_results(request.turns)
    require(request.turns[-1].role == "user", "The conversation must end with a user message.")


def check_user_is_first(request):
    require(request.turns[0].role == "user", "The first message must be from the user.")


def _check_pattern(what, values, pattern):
    for value in values:
        require(re.fullmatch(pattern, value), f"The {what} {value!r} does not match {pattern}.")


def _check_unique(what, values):
    for value, count in Counter(values).items():
        require(count == 1, f"Duplicate {what} {value!r}.")


def _check_results(turns):
    waiting = []
    for turn in turns:
        if turn.role == "assistant":
            _check_none_waiting(waiting)
            waiting = [block.id or block.tool for block in turn.blocks if type(block) is ToolCall]
            continue
        for block in turn.blocks:
            if isinstance(block, ToolResult):
                key = block.id or block.tool
                require(key in waiting, f"The result for {key!r} answers no open tool call.")
                waiting.remove(key)
            elif not isinstance(block, Attachment):
                _check_none_waiting(waiting)
    _check_none_waiting(waiting)


def _check_none_waiting(waiting):
    require(not waiting, f"Tool calls have no result directly after them: {waiting}.")
