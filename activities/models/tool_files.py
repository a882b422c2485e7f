"""The images and PDFs in tools' results, as content for a model."""

import asyncio
from collections.abc import Sequence

from pydantic_ai.messages import BinaryContent, UserContent

from activities.mcp_results import MOST_FILES, MOST_FILES_BYTES, files_in
from activities.models.messages import Files
from perdure.database.connection import Database
from perdure.documents import JsonObject
from perdure.jobs.tool_files import read_outputs
from perdure.jobs.transcript import ModelTurn, ToolOutcome, Turn, UserTurn

REFUSED = "The files of this result are not shown, since the model could not take them."
_TOO_OLD = "The files of this result are no longer shown. Call the tool again to see them."


async def load_tool_files(database: Database, job_id: str, turns: Sequence[Turn]) -> Files:
    """Every request carries them all, so only the newest are sent."""
    results = _with_files(turns)
    if not results:
        return {}
    recent, sizes = list[str](), list[int]()
    for result in reversed(results):
        sizes += result.file_sizes
        if len(sizes) <= MOST_FILES and sum(sizes) <= MOST_FILES_BYTES:
            recent.append(result.call_id)
    outputs = await read_outputs(database, job_id, recent)
    files: dict[str, Sequence[UserContent]] = {
        it.call_id: [f"[{REFUSED if it.call_id in recent else _TOO_OLD}]"] for it in results
    }
    return files | await asyncio.to_thread(_decode, outputs)


def calls_that_show_files(turns: Sequence[Turn], files: Files) -> list[str]:
    return [
        result.call_id
        for result in _with_files(turns)
        if not all(isinstance(it, str) for it in files.get(result.call_id, ()))
    ]


def _with_files(turns: Sequence[Turn]) -> list[ToolOutcome | UserTurn]:
    results: list[ToolOutcome | UserTurn] = []
    for turn in turns:
        if isinstance(turn, ModelTurn):
            results += turn.results.values()
        elif isinstance(turn, UserTurn):
            results.append(turn)
    return [result for result in results if result.file_sizes]


def _decode(outputs: dict[str, JsonObject]) -> dict[str, Sequence[UserContent]]:
    return {
        call_id: [BinaryContent(it.content, media_type=it.media_type) for it in files_in(output)]
        for call_id, output in outputs.items()
    }
