"""What a model is given of an MCP tool's answer."""

import base64

import pytest
from mcp_types import CallToolResult

from activities.mcp_results import ToolFile, files_in, result_of

PNG, PDF = b"\x89PNG picture", b"%PDF-1.7 pages"


def encoded(content):
    return base64.b64encode(content).decode()


def text(words):
    return {"type": "text", "text": words}


def image(content, media_type="image/png"):
    return {"type": "image", "data": encoded(content), "mimeType": media_type}


def blob(content):
    return {"type": "resource", "resource": {"uri": "file:///a", "blob": encoded(content)}}


async def answer(*content, **more):
    return await result_of(CallToolResult.model_validate({"content": content, **more}))


@pytest.mark.parametrize(
    ("texts", "structured", "read"),
    [
        (["2 shelves found."], {"ids": [4, 7]}, '2 shelves found.\n{"ids":[4,7]}'),
        (['{"ids": [4, 7]}'], {"ids": [4, 7]}, '{"ids": [4, 7]}'),
        (["12"], {"result": "12"}, "12"),
        (["4", "7"], {"result": [4, 7]}, "4\n7"),
        ([], [4], '{"result":[4]}'),
    ],
)
async def test_a_structured_result_is_read_once(texts, structured, read):
    assert (await answer(*map(text, texts), structuredContent=structured)).text == read


async def test_an_errors_details_are_read_too():
    result = await answer(text("No."), structuredContent={"code": 4, "why": "x"}, isError=True)

    assert (result.error, result.text) == ("No.", 'No.\n{"code":4,"why":"x"}')


async def test_files_go_by_their_bytes_and_never_as_base64():
    structured = {"attachments": ["own"], "picture": encoded(PNG)}
    result = await answer(image(PNG, "image/jpeg"), blob(PDF), structuredContent=structured)

    assert files_in(result.output) == [ToolFile("image/png", PNG), ToolFile("application/pdf", PDF)]
    assert result.file_sizes == (len(PNG), len(PDF))
    assert result.text.startswith('{"attachments":["own"],"picture":"[attached]"}')
    assert result.output["attachments"] == ["own"]


@pytest.mark.parametrize(
    ("block", "read"),
    [
        (blob("Crème".encode()), "[resource file:///a]\nCrème"),
        (blob(b"PK\0\3"), "not shown, since it is not text"),
        (image(PNG) | {"data": "a"}, "not base64"),
        (image(PNG + bytes(4_000_000)), "cannot be sent that much"),
        ({"type": "resource_link", "name": "n", "uri": "a://b", "description": "D"}, "a://b] D"),
    ],
    ids=["text", "archive", "corrupt", "large", "link"],
)
async def test_what_cannot_go_as_a_file_is_described(block, read):
    result = await answer(block)

    assert read in result.text
    assert result.file_sizes == ()
