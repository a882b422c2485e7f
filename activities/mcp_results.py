"""From an MCP tool's answer to the call's output, and to what a model is given of it."""

import asyncio
import base64
import contextlib
import json
from dataclasses import dataclass
from typing import Any

import mcp_types

from activities.media import sniff
from perdure.documents import JsonObject, clean_json, clean_text, dump_json
from perdure.tools.definitions import ToolResult

MOST_FILES = 20
"""In one request. Past this, Anthropic refuses images of ordinary size."""
MOST_FILES_BYTES = 14_000_000
"""In one request, which as base64 stays under Gemini's 20 MB."""
_MOST_IMAGE_BYTES = 3_750_000  # Anthropic's 5 MB of base64
_FEW_VALUES = 1_000
_SHORT_CHARS = 100_000
_ATTACHMENTS = "attachments"
_IF_TAKEN = "content_attachments"
"""Their key in an output whose structured result has `attachments` of its own."""


@dataclass(frozen=True)
class ToolFile:
    media_type: str
    content: bytes


async def result_of(answer: mcp_types.CallToolResult) -> ToolResult:
    is_text = all(isinstance(block, mcp_types.TextContent) for block in answer.content)
    if is_text and _is_small([answer.content, answer.structured_content]):
        return _result_of(answer)
    return await asyncio.to_thread(_result_of, answer)


def files_in(output: JsonObject) -> list[ToolFile]:
    """Those of a stored output that a model is shown."""
    return _read_attachments(output.get(_IF_TAKEN) or output[_ATTACHMENTS])[1]


def _is_small(value: object) -> bool:
    """By its number of values, since each one is handled by Python code."""
    values = [value]
    for each in values:
        if isinstance(each, dict | list):
            if len(values) + len(each) > _FEW_VALUES:
                return False
            values += each.values() if isinstance(each, dict) else each
    return True


def _result_of(answer: mcp_types.CallToolResult) -> ToolResult:
    texts, attachments = [], []
    for block in answer.content:
        if isinstance(block, mcp_types.TextContent):
            texts.append(clean_text(block.text))
        elif isinstance(
            resource := getattr(block, "resource", None), mcp_types.TextResourceContents
        ):
            texts.append(clean_text(resource.text))
        else:
            attachments.append(block.model_dump(mode="json", by_alias=True, exclude_none=True))
    text = "\n".join(texts)

    given = answer.structured_content
    structured = given if isinstance(given, dict | None) else {"result": given}
    structured, attachments = (
        clean_json(it, "The tool's result") for it in (structured or {}, attachments)
    )
    key = _IF_TAKEN if _ATTACHMENTS in structured else _ATTACHMENTS
    output = {"content": text} | structured | ({key: attachments} if attachments else {})

    notes, files = _read_attachments(attachments)
    if _repeats(structured, texts, attachments):
        structured = {}
    elif encoded := {data for it in attachments if (data := _base64_in(it))}:
        structured = _without(encoded, structured)
    for_model = "\n".join(filter(None, [text, dump_json(structured) if structured else "", *notes]))
    error = (text or "The tool failed.") if answer.is_error else None
    return ToolResult(
        output,
        error,
        for_model or error or "The tool finished with no output.",
        file_sizes=tuple(len(file.content) for file in files),
    )


def _repeats(structured: JsonObject, texts: list[str], attachments: list[JsonObject]) -> bool:
    """MCP tells servers to send a structured result as text too, and SDKs wrap a plain value."""
    parsed = [_as_json(text) for text in texts]
    said = ["\n".join(texts), texts, parsed, attachments, *parsed]
    return structured in said or (len(structured) == 1 and next(iter(structured.values())) in said)


def _as_json(text: str) -> Any:
    with contextlib.suppress(ValueError, RecursionError):
        if len(text) <= _SHORT_CHARS:  # a longer one fills the model's excerpt by itself
            return json.loads(text)
    return text


def _without(encoded: set[str], value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without(encoded, item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without(encoded, item) for item in value]
    is_file = isinstance(value, str) and value.rpartition(";base64,")[2] in encoded
    return "[attached]" if is_file else value


def _read_attachments(attachments: list[JsonObject]) -> tuple[list[str], list[ToolFile]]:
    """A line of text for each, and the images and PDFs that go with those."""
    notes: list[str] = []
    files: list[ToolFile] = []
    for block in attachments:
        about = block.get("resource", block)
        name = " ".join(filter(None, (about.get(it) for it in ("name", "uri", "mimeType"))))
        label = f"{block['type']} {name}"
        if (data := _base64_in(block)) is None:
            notes.append(f"[{label}] {block.get('description', '')}".rstrip())
            continue
        try:
            content = base64.b64decode(data.rpartition(";base64,")[2])
        except ValueError:
            notes.append(f"[{label}: not shown, since its data is not base64]")
            continue
        # By its bytes, since a provider refuses an image whose declared type is wrong.
        media_type = sniff(content)
        if media_type is None or media_type.startswith("audio/"):
            unusable = ": not shown, since it is not text, a PDF, PNG, JPEG, GIF or WebP]"
            text = _as_text(content) if block["type"] != "audio" else None
            notes.append(f"[{label}{unusable}" if text is None else f"[{label}]\n{text}")
        elif _fits(file := ToolFile(media_type, content), files):
            notes.append(f"[{label}]")
            files.append(file)
        else:
            notes.append(f"[{label}: not shown, since a model cannot be sent that much]")
    return notes, files


def _base64_in(block: JsonObject) -> str | None:
    data: str | None = block.get("data", block.get("resource", {}).get("blob"))
    return data


def _as_text(content: bytes) -> str | None:
    with contextlib.suppress(UnicodeDecodeError):
        if b"\0" not in content:
            return content.decode("utf-8-sig")
    return None


def _fits(file: ToolFile, others: list[ToolFile]) -> bool:
    if file.media_type.startswith("image/") and len(file.content) > _MOST_IMAGE_BYTES:
        return False
    size = sum(len(it.content) for it in (file, *others))
    return len(others) < MOST_FILES and size <= MOST_FILES_BYTES
