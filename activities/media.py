"""Recognising the files that models take as they are."""

_SIGNATURES = {
    b"\x89PNG": "image/png",
    b"\xff\xd8\xff": "image/jpeg",
    b"GIF8": "image/gif",
    b"%PDF-": "application/pdf",
}
_IN_RIFF = {b"WEBP": "image/webp", b"WAVE": "audio/wav"}

MODEL_MEDIA_TYPES = {*_SIGNATURES.values(), *_IN_RIFF.values(), "audio/mpeg"}


def sniff(content: bytes) -> str | None:
    """The media type that its first bytes show."""
    if content.startswith(b"RIFF"):
        return _IN_RIFF.get(content[8:12])
    return next((it for start, it in _SIGNATURES.items() if content.startswith(start)), None)
