"""The files of a conversation's messages, as content for a model."""

import asyncio
import mimetypes
from collections.abc import Sequence
from itertools import takewhile
from urllib.parse import urlsplit

import httpx2
from pydantic_ai.messages import BinaryContent, UserContent

from activities.media import MODEL_MEDIA_TYPES, sniff
from activities.models.messages import Files
from perdure.background import cancel_all
from perdure.database.connection import DatabaseUnavailable
from perdure.errors import InvalidInput, PerdureError, Unavailable
from perdure.files.uploads import name_of, upload_behind
from perdure.jobs.attachments import Attachment, keep_attachment, read_attachments
from perdure.jobs.commands import MAX_FILES_BYTES
from perdure.jobs.tables import Job
from perdure.jobs.transcript import Turn, UserTurn
from perdure.services import Services
from perdure.speech.audio import format_of, recognize
from perdure.speech.engines import EngineFailed, choose_engine, has_engine
from perdure.speech.metering import transcribe_for_job
from perdure.texts.charsets import NotText
from perdure.texts.reading import text_of
from perdure.url_guard import Fetched
from perdure.wording import quote

_PLAIN_TEXT = "text/plain"
_TRANSCRIPT = "text/x-transcript"
_FETCHED_AT_ONCE = 4


async def load_files(services: Services, job: Job, turns: Sequence[Turn]) -> Files:
    """A bad file fails the turn that it came with. In later turns the model is told of it."""
    with_files = [turn for turn in turns if isinstance(turn, UserTurn) and turn.file_urls]
    if not with_files:
        return {}
    kept = await read_attachments(services.database, job.id, [it.call_id for it in with_files])
    room = MAX_FILES_BYTES - sum(len(it.content or b"") for it in kept.values())
    fetching = asyncio.Semaphore(_FETCHED_AT_ONCE)

    async def fetch(url: str) -> tuple[str, bytes]:
        nonlocal room
        async with fetching:
            media_type, content = await _usable(
                services, job, url, await _fetch(services, job, url)
            )
        if len(content) > room:
            raise InvalidInput(
                f"With it, this conversation's files come to more than {MAX_FILES_BYTES:,} bytes."
            )
        room -= len(content)
        return media_type, content

    async def load(turn: UserTurn, index: int, url: str) -> UserContent:
        attachment, name = kept.get((turn.call_id, index)), quote(name_of(url))
        if attachment is None:
            attachment = Attachment(job_id=job.id, call_id=turn.call_id, index=index)
            try:
                attachment.media_type, attachment.content = await fetch(url)
            except DatabaseUnavailable:
                raise
            except PerdureError as error:
                attachment.error = f"The file {name} cannot be used. {error}"
                # An engine can stay broken, and must not take the conversation with it.
                will_pass = isinstance(error, Unavailable) and not isinstance(error, EngineFailed)
                if turn is turns[-1] or will_pass:
                    raise InvalidInput(attachment.error) from None
            await keep_attachment(services.database, attachment)
        if attachment.content is None or attachment.media_type is None:
            return f"[{attachment.error}]"
        if attachment.media_type == _PLAIN_TEXT:
            return f"The file {name}:\n\n{attachment.content.decode()}"
        if attachment.media_type == _TRANSCRIPT:
            words = attachment.content.decode() or "[No speech was heard.]"
            return f"A transcript of the recording {name}:\n\n{words}"
        return BinaryContent(attachment.content, media_type=attachment.media_type)

    async def load_all(turn: UserTurn) -> list[UserContent]:
        loads = [asyncio.create_task(load(turn, *file)) for file in enumerate(turn.file_urls)]
        try:
            return await asyncio.gather(*loads)
        finally:
            await cancel_all(loads)  # after one has failed, the rest would be fetched for nothing

    return {turn.call_id: await load_all(turn) for turn in with_files}


def never_accepted(turns: Sequence[Turn]) -> list[str]:
    """The messages with files that no model has answered, and that the user has gone on from."""
    unanswered = takewhile(lambda turn: isinstance(turn, UserTurn), reversed(turns[:-1]))
    return [turn.call_id for turn in unanswered if isinstance(turn, UserTurn) and turn.file_urls]


async def _fetch(services: Services, job: Job, url: str) -> Fetched:
    if upload := await upload_behind(services.files, job.org_id, url):
        content = await services.storage.get(upload.path)
        declared = httpx2.Response(200, headers={"content-type": upload.content_type})
        return Fetched(200, declared.headers, content, declared.charset_encoding)
    return await services.url_guard.fetch(url)


async def _usable(services: Services, job: Job, url: str, file: Fetched) -> tuple[str, bytes]:
    if file.status != 200:
        raise InvalidInput(f"Its server answered {file.status}.")
    media_type = _media_type(url, file)
    if has_engine(services.outside) and (format_of(file.body) or media_type.startswith("audio/")):
        engine, audio = choose_engine(services.outside), recognize(file.body)
        transcript = await transcribe_for_job(services.jobs, engine, job.id, audio)
        return _TRANSCRIPT, transcript.encode()
    if media_type in MODEL_MEDIA_TYPES:
        return media_type, file.body
    try:
        text = await text_of(file.body, "It", file.charset)
    except NotText:
        raise InvalidInput(
            f"It is {media_type}, and its bytes are not text. Models take images, PDFs, MP3, WAV, "
            "text, and .docx and .xlsx files."
        ) from None
    return _PLAIN_TEXT, str(text).encode(errors="backslashreplace")


def _media_type(url: str, file: Fetched) -> str:
    # The content comes first: object stores often label everything as bytes.
    if media_type := sniff(file.body):
        return media_type
    if file.media_type and not file.media_type.endswith("octet-stream"):
        return file.media_type
    return mimetypes.guess_type(urlsplit(url).path)[0] or "application/octet-stream"
