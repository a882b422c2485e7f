import pytest
from fastapi import Request

from api.bodies import read_json
from perdure.errors import InvalidInput


async def read(raw, content_type):
    async def receive():
        return {"type": "http.request", "body": raw}

    request = Request({"type": "http", "headers": [(b"content-type", content_type)]}, receive)
    return await read_json(request, 100, empty=None)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16"])
async def test_a_body_is_read_as_unicode_or_else_in_its_declared_charset(encoding):
    raw = '"Crème 4 €"'.encode(encoding)
    assert await read(raw, b'application/json; Charset="ISO-8859-1"') == "Crème 4 €"


@pytest.mark.parametrize("declared", [b"", b"; charset=utf-8", b"; charset=hex"])
async def test_the_encoding_of_a_body_is_never_guessed(declared):
    with pytest.raises(InvalidInput, match="not valid UTF-8 at line 1"):
        await read('"Crème"'.encode("cp1252"), b"application/json" + declared)
