"""The process that `reading` starts: a .docx or .xlsx file on stdin, and JSON on stdout."""

import contextlib
import io
import json
import resource
import sys
import zipfile
from collections.abc import Iterator

_CPU_SECONDS = 30
_MEMORY_BYTES = 1024**3
_MOST_UNPACKED_BYTES = 512 * 1024**2


def _answer(raw: bytes, most_chars: int) -> dict[str, str]:
    """The text stops soon after `most_chars`. An archive of another kind gets an empty answer."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        parts = archive.infolist()
    # zipfile reads no more of a part than its stated size.
    if sum(part.file_size for part in parts) > _MOST_UNPACKED_BYTES:
        return {"problem": f"unpacks to more than {_MOST_UNPACKED_BYTES:,} bytes"}
    names = {part.filename for part in parts}
    if "xl/workbook.xml" in names:
        from perdure.texts.xlsx import lines_of
    elif names & {"word/document.xml", "word/document2.xml"}:  # Word on the web writes the second
        from perdure.texts.docx import lines_of
    else:
        return {}
    return {"text": "\n".join(_up_to(most_chars, lines_of(raw)))[: most_chars + 1]}


def _up_to(most_chars: int, lines: Iterator[str]) -> Iterator[str]:
    for line in lines:
        yield line
        if (most_chars := most_chars - len(line) - 1) < -1:
            return


def main() -> None:
    limits = {
        resource.RLIMIT_CPU: _CPU_SECONDS,
        resource.RLIMIT_AS: _MEMORY_BYTES,
        resource.RLIMIT_CORE: 0,
    }
    for kind, most in limits.items():
        with contextlib.suppress(ValueError):  # it is lower already, or this is macOS
            resource.setrlimit(kind, (most, most))
    # openpyxl imports NumPy if it can, whose threads would reserve much of the memory allowed.
    sys.modules["numpy"] = None  # type: ignore[assignment]
    try:
        answer = _answer(sys.stdin.buffer.read(), int(sys.argv[1]))
    except MemoryError:
        raise
    except Exception as error:  # the libraries have no one error for a bad file
        answer = {"problem": f"is damaged, and cannot be opened ({type(error).__name__})"}
    json.dump(answer, sys.stdout)


if __name__ == "__main__":
    main()
