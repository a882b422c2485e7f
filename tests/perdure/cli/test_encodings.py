import io
import os

import pytest

from perdure.cli.terminal import prompts
from perdure.errors import InvalidInput


def test_an_argument_that_is_not_utf_8_is_refused(server):
    done = server.run("run", os.fsdecode("Crème".encode("cp1252")))
    assert done.returncode != 0
    assert "An argument is not UTF-8" in done.stderr


def test_piped_lines_lose_their_mark_and_must_be_utf_8(monkeypatch):
    piped = io.BytesIO("Crème\n".encode("utf-8-sig") + "Crème\n".encode("cp1252"))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(piped))
    assert prompts._read("") == "Crème\n"
    with pytest.raises(InvalidInput, match="not UTF-8"):
        prompts._read("")
