"""A file as text, going by its bytes. Its name and its declared type are too often wrong."""

import asyncio
import json
import sys
from subprocess import DEVNULL

import anyio

from perdure.errors import InvalidInput
from perdure.texts.charsets import NotText, Text, decode

MAX_OFFICE_CHARS = 1_000_000

_ZIP = b"PK\x03\x04"
# The container of Office's formats before 2007, and of any newer file that has a password.
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_PATIENCE_SECONDS = 120  # the child's limit on CPU ends it sooner, unless the machine is busy
_PROCESSES = asyncio.Semaphore(2)


async def text_of(
    raw: bytes, name: str, charset: str | None = None, *, is_whole: bool = True
) -> Text:
    """`name` is what to call the file in an error. `charset` is the one declared, if any."""
    if raw.startswith(_COMPOUND_FILE):
        raise InvalidInput(
            f"{name} is an Office file in an old format, or has a password. "
            "Save it as .docx or .xlsx, with no password."
        )
    if raw.startswith(_ZIP):
        if not is_whole:
            raise NotText(f"{name} is not text.")
        return await _office_text(raw, name)
    return await asyncio.to_thread(decode, raw, name, charset, is_whole=is_whole)


async def _office_text(raw: bytes, name: str) -> Text:
    # A small archive can hold XML that takes minutes and gigabytes, and a thread cannot be stopped.
    command = [sys.executable, "-P", "-m", "perdure.texts.office", str(MAX_OFFICE_CHARS)]
    too_much = InvalidInput(f"{name} takes too much time or memory to read. Send a part of it.")
    try:
        async with _PROCESSES, asyncio.timeout(_PATIENCE_SECONDS):
            child = await anyio.run_process(
                command, input=raw, stderr=DEVNULL, check=False, start_new_session=True
            )
    except TimeoutError:
        raise too_much from None
    if child.returncode:
        raise too_much
    match json.loads(child.stdout):
        case {"text": str(text)} if len(text) > MAX_OFFICE_CHARS:
            warning = f"It is too long, and only its first {MAX_OFFICE_CHARS:,} characters follow."
            return Text(text[:MAX_OFFICE_CHARS], warning)
        case {"text": str(text)}:
            return Text(text)
        case {"problem": problem}:
            raise InvalidInput(f"{name} {problem}.")
    raise NotText(f"{name} is not text.")
