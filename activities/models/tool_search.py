"""More tools than a provider takes: the model is shown some, and can search for the rest.

Nothing is stored about what has been loaded. It follows from the searches in the transcript.
"""

import re
from collections.abc import Iterator, Sequence

from activities.models.messages import wire_name
from perdure.agents import provider_of
from perdure.jobs.transcript import ModelTurn, Turn
from perdure.tools.builtin import object_schema, text_schema
from perdure.tools.definitions import Tool, ToolResult
from perdure.wording import shorten

SEARCH_TOOLS = "perdure_search_tools"

_USUAL_LIMIT = 128
"""OpenAI's, which most providers that copy its API share."""
_OTHER_LIMITS = {"anthropic": None, "google": 512, "ollama": None, "vllm": None}
_MOST_FOUND = 10
_READ_CHARS = 1_000
_NAME_WEIGHT = 3
_LISTED_CHARS = 700


def within_limit(
    offered: Sequence[Tool], turns: Sequence[Turn], model: str, tool_choice: object = None
) -> list[Tool]:
    """The tools to send. They keep their order, so the prompt stays cached between searches."""
    limit = _OTHER_LIMITS.get(provider_of(model), _USUAL_LIMIT)
    if limit is None or len(offered) <= limit:
        return list(offered)
    chosen = map(wire_name, tool_choice) if isinstance(tool_choice, list) else ()
    recency = {name: place for place, name in enumerate([*_loaded(turns), *chosen], 1)}
    ranked = sorted(
        (tool for tool in offered if tool.name != SEARCH_TOOLS),
        key=lambda tool: (-recency.get(wire_name(tool.name), 0), tool.server is not None),
    )
    shown = {tool.name for tool in ranked[: limit - 1]}
    return [*(tool for tool in offered if tool.name in shown), _search_tool(ranked[limit - 1 :])]


def search_tools(offered: Sequence[Tool], query: str) -> ToolResult:
    """By the words that a tool shares with the query. Those in its name count for more."""
    wanted = _words(query)

    def score(tool: Tool) -> tuple[bool, int]:
        in_name, in_description = (len(wanted & _words(it)) for it in (tool.name, tool.description))
        is_named = query.strip() in (tool.name, wire_name(tool.name))
        return is_named, _NAME_WEIGHT * in_name + in_description

    best = sorted(offered, key=score, reverse=True)[:_MOST_FOUND]
    found = [tool.name for tool in best if any(score(tool))]
    lines = ["You can now call these tools:", *map(wire_name, found)]
    text = "\n".join(lines) if found else "No tool matches. Try other words."
    return ToolResult({"tools": found}, text=text)


def _search_tool(hidden: Sequence[Tool]) -> Tool:
    names = shorten(", ".join(wire_name(tool.name) for tool in hidden), _LISTED_CHARS)
    return Tool(
        SEARCH_TOOLS,
        f"There are {len(hidden)} more tools than you have been given. Search for one when none "
        f"of yours fits, and the best matches are added to yours. They include: {names}",
        object_schema("query", query=text_schema("A tool's name, or words for what it does.")),
        retry_safe=True,
    )


def _loaded(turns: Sequence[Turn]) -> Iterator[str]:
    """The names of the tools that the model has found or used, the earliest first."""
    for turn in turns:
        for result in turn.results.values() if isinstance(turn, ModelTurn) else ():
            if result.tool == SEARCH_TOOLS:
                yield from result.text.splitlines()
            else:
                yield wire_name(result.tool)


def _words(text: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:_READ_CHARS])
    return {word.removesuffix("s") for word in re.findall(r"[^\W_]{2,}", spaced.casefold())}
