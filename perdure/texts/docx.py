"""A Word document as text, with its headings, lists, tables and links marked as in Markdown."""

import io
import re
from collections.abc import Iterator
from typing import Any

import mammoth.docx
from mammoth import documents

_HEADING = re.compile("heading ([1-6])", re.IGNORECASE)


def lines_of(raw: bytes) -> Iterator[str]:
    document = mammoth.docx.read(io.BytesIO(raw)).value
    writer = _Writer(document)
    yield from writer.blocks(document.children)
    for number, note in enumerate(writer.notes, 1):
        yield f"[^{number}]: {writer.on_one_line(note.body)}"


class _Writer:
    def __init__(self, document: Any) -> None:
        self.notes: list[Any] = []
        """The footnotes and endnotes that have been referred to, in order."""
        self._document = document
        self._comments = {comment.comment_id: comment for comment in document.comments}
        self._item_counts: dict[int, int] = {}

    def blocks(self, elements: list[Any]) -> Iterator[str]:
        for element in elements:
            if isinstance(element, documents.Table):
                yield "".join(self._rows(element))
            elif (text := self._inline(element)).strip():
                yield f"{self._marker(element)}{text}\n"

    def on_one_line(self, elements: list[Any]) -> str:
        return " ".join(" ".join(self.blocks(elements)).split())

    def _rows(self, table: Any) -> Iterator[str]:
        """A merged cell leaves empty ones where it reaches, so the others keep their columns."""
        rows = (it for it in table.children if isinstance(it, documents.TableRow))
        merged_until: dict[int, int] = {}
        for number, row in enumerate(rows):
            texts: list[str] = []
            for cell in (it for it in row.children if isinstance(it, documents.TableCell)):
                while merged_until.get(len(texts), 0) > number:
                    texts.append("")
                columns = range(len(texts), len(texts) + cell.colspan)
                merged_until |= dict.fromkeys(columns, number + cell.rowspan)
                texts.append(self.on_one_line(cell.children).replace("|", r"\|"))
                texts += [""] * (cell.colspan - 1)
            yield f"| {' | '.join(texts)} |\n"

    def _marker(self, element: Any) -> str:
        if heading := _HEADING.fullmatch(getattr(element, "style_name", None) or ""):
            self._item_counts = {}
            return "#" * int(heading[1]) + " "
        if not (numbering := getattr(element, "numbering", None)):
            self._item_counts = {}
            return ""
        level = int(numbering.level_index)
        counts = self._item_counts = {at: n for at, n in self._item_counts.items() if at <= level}
        counts[level] = counts.get(level, 0) + 1
        return "   " * level + (f"{counts[level]}. " if numbering.is_ordered else "- ")

    def _inline(self, element: Any) -> str:
        inner = "".join(map(self._inline, getattr(element, "children", ())))
        match element:
            case documents.Text():
                return str(element.value)
            case documents.Tab():
                return "\t"
            case documents.Break():
                return "\n"
            case documents.Checkbox():
                return "[x]" if element.checked else "[ ]"
            case documents.Image():
                return f"[An image: {element.alt_text}]" if element.alt_text else "[An image]"
            case documents.Run() if element.is_strikethrough and inner:
                return f"~~{inner}~~"
            case documents.Hyperlink() if element.href not in (None, inner):
                return f"[{inner}]({element.href})"
            case documents.NoteReference():
                if (note := self._document.notes.resolve(element)) not in self.notes:
                    self.notes.append(note)
                return f"[^{self.notes.index(note) + 1}]"
            case documents.CommentReference() if it := self._comments.pop(element.comment_id, None):
                return f" [A comment: {self.on_one_line(it.body)}]"
        return inner
