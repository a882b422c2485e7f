"""Finding the character encoding of bytes that may not name one, or may name the wrong one."""

import codecs
import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass

from perdure.documents import decode_text
from perdure.errors import InvalidInput

_SAMPLE_BYTES = 64 * 1024
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
# All but white space, a terminal's escape and the end-of-file mark of DOS.
_CONTROL_BYTE = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_NOT_WRITING = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f\x80-\x9f\ue000-\uf8ff\ufffe\uffff]")
_IN_MARKUP = re.compile(rb"""<(?:meta|\?xml)[^>]*?(?:charset|encoding)=["']?([\w.:-]+)""", re.I)
# Python's codecs of these names are not character sets, and some take quadratic time.
_NOT_CHARSETS = {"idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined"}

_WESTERN = "cp1252"
# Programs write the larger set under the smaller one's name, and browsers read it so.
_SUPERSETS = {
    "ascii": _WESTERN,
    "iso8859-1": _WESTERN,
    "iso8859-9": "cp1254",
    "tis-620": "cp874",
    "shift_jis": "cp932",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "euc_kr": "cp949",
    "big5": "big5hkscs",
}
# What Excel and Notepad save in each part of the world, and what Unix once did.
_LEGACY = {
    **{f"cp{page}": f"Windows-{page}" for page in (874, *range(1250, 1259))},
    "cp932": "Shift JIS",
    "cp949": "EUC-KR",
    "gb18030": "GB18030",
    "big5hkscs": "Big5",
    "euc_jis_2004": "EUC-JP",
    "koi8-r": "KOI8-R",
    "mac-roman": "Mac OS Roman",
    "cp850": "code page 850",
}
# A few accents fit several code pages about equally well, and then the commonest is the best bet.
_LEAD_OVER_WESTERN = 1.3


class NotText(InvalidInput):
    """The bytes are of some binary format."""


@dataclass(frozen=True)
class Text:
    content: str
    warning: str | None = None
    """How `content` may differ from what was written, as a sentence for whoever reads it."""

    def as_warning(self) -> dict[str, str]:
        """The field that a tool's output has beside the content, if there is cause for it."""
        return {"warning": self.warning} if self.warning else {}

    def __str__(self) -> str:
        return f"[{self.warning}]\n\n{self.content}" if self.warning else self.content


def decode(raw: bytes, name: str, charset: str | None = None, *, is_whole: bool = True) -> Text:
    """No character is ever replaced. Unless `is_whole`, the bytes may end within a character."""

    def read_as(encoding: str | None) -> str:
        return decode_text(raw, name, encoding, is_whole=is_whole)

    if raw.startswith(_MARKS):
        return Text(read_as(None))
    sample = raw[:_SAMPLE_BYTES]
    controls = len(_CONTROL_BYTE.findall(sample))
    declared = codec_for(charset, raw)
    if declared not in (None, "utf-8", _WESTERN):
        with contextlib.suppress(InvalidInput):
            return Text(read_as(declared))
    if controls <= len(sample) // 10:
        with contextlib.suppress(InvalidInput):
            return Text(read_as("utf-8"))
    for encoding in _wide_encodings(sample) if controls > len(sample) // 50 else ():
        with contextlib.suppress(InvalidInput):
            if not _NOT_WRITING.search(content := read_as(encoding), 0, _SAMPLE_BYTES):
                return Text(content)
    if controls > 2 + len(sample) // 100:
        raise NotText(f"{name} is not text.")
    if _is_mostly_utf8(raw):
        return Text(read_as("utf-8"))  # refused with its line, since a guess would garble the rest
    in_markup = _IN_MARKUP.search(sample, 0, 1024)
    for named in filter(None, (declared, in_markup and codec_for(in_markup[1].decode(), raw))):
        with contextlib.suppress(InvalidInput):
            return Text(read_as(named))
    for guess in _likely_encodings(raw):
        with contextlib.suppress(InvalidInput):
            warning = f"Its encoding was not known, and was taken to be {_LEGACY[guess]}."
            return Text(read_as(guess), warning)
    raise InvalidInput(f"{name} is in an encoding that cannot be told. Save it as UTF-8.")


def codec_for(charset: str | None, raw: bytes) -> str | None:
    """The codec for bytes declared to be in `charset`. None if the bytes know better."""
    if raw.startswith(_MARKS):
        return None
    try:
        codec = codecs.lookup(charset or "").name
        if codec in _NOT_CHARSETS:
            return None
        "".encode(codec)  # refuses the codecs that are not for text, such as hex
    except (LookupError, ValueError):
        return None
    if codec in ("utf-16", "utf-32"):  # the name does not give the byte order
        orders = (it for it in _wide_encodings(raw[:_SAMPLE_BYTES]) if it.startswith(codec))
        return next(orders, f"{codec}-le")
    return _SUPERSETS.get(codec, codec)


def _wide_encodings(sample: bytes) -> Iterator[str]:
    """Spaces, digits and line ends each have a zero byte in these, whose place gives the order."""
    if not any(sample[3::4]):
        yield "utf-32-le"
    if not any(sample[::4]):
        yield "utf-32-be"
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if even or odd:
        yield "utf-16-be" if even > odd else "utf-16-le"


def _is_mostly_utf8(raw: bytes) -> bool:
    """Text in another encoding is seldom valid UTF-8 by chance."""
    lenient = raw.decode(errors="replace")
    beyond_ascii = len(lenient) - len(lenient.encode("ascii", "ignore"))
    return 2 * lenient.count("\ufffd") <= beyond_ascii


def _likely_encodings(raw: bytes) -> list[str]:
    import chardet

    # The first accent of a long table may be far down.
    start = found.start() if (found := re.search(rb"[\x80-\xff]", raw)) else 0
    start = max(raw.rfind(b"\n", 0, start) + 1, start - 100)
    lines = raw[start : start + 16 * _SAMPLE_BYTES].splitlines(keepends=True)
    sample = b"".join(line for line in lines if not line.isascii())[:_SAMPLE_BYTES]
    guesses = chardet.detect_all(
        sample, ignore_threshold=True, include_encodings=_LEGACY, compat_names=False
    )
    scores = {name: it["confidence"] for it in guesses if (name := it["encoding"]) in _LEGACY}
    if _WESTERN in scores:
        scores[_WESTERN] *= _LEAD_OVER_WESTERN
    return sorted(scores, key=scores.__getitem__, reverse=True)[:3]
