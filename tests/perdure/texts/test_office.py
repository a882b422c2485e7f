import struct
from datetime import date, datetime, time, timedelta

import pytest

from perdure.errors import InvalidInput
from perdure.texts import docx, reading, xlsx
from perdure.texts.charsets import NotText
from perdure.texts.reading import text_of
from tests.harness import office
from tests.harness.office import paragraph


@pytest.mark.parametrize(
    ("cell", "shown"),
    [
        ("02134", "02134"),
        ((2134, "00000"), "02134"),
        ((21340001, r"00000\-0000"), "02134-0001"),
        (0.1 + 0.2, "0.3"),
        ((1234.567, "#,##0.00"), "1234.567"),
        ((0.07, "0%"), "7%"),
        ((7, '0"%"'), "7"),
        ((4.5, r"#,##0.00\ [$€-407]"), "4.5 €"),
        ((4.5, '"$"#,##0.00'), "4.5 $"),
        ((4.5, "[$-409]0.0"), "4.5"),
        (True, "TRUE"),
        (date(2026, 2, 1), "2026-02-01"),
        (datetime.fromisoformat("2026-02-01 09:30"), "2026-02-01 09:30:00"),
        (time(12, 30), "12:30:00"),
        (timedelta(hours=37, minutes=30), "37:30:00"),
        ("=B1*2", "=B1*2"),
        ("a_x000D_\nb", '"a\r\nb"'),
        ("#DIV/0!", "#DIV/0!"),
        ('a, "b"\nc', '"a, ""b""\nc"'),
    ],
)
def test_a_cell_keeps_its_meaning(cell, shown):
    assert list(xlsx.lines_of(office.xlsx(Sheet={"A1": cell}))) == ["## Sheet", shown, ""]


async def test_every_sheet_is_read_and_empty_space_costs_nothing():
    book = office.xlsx(Menu={"A1": "Crème", "C1": 4, "B90000": "=C1"}, Notes={"A1": "None"})
    text = await text_of(book, "It")
    assert str(text) == "## Menu\nCrème,,4\n\n,=C1\n\n## Notes\nNone\n"


def test_a_document_keeps_its_structure_and_its_accepted_text():
    item = '<numPr><ilvl w:val="0"/><numId w:val="1"/></numPr>'
    row = f"<tr><tc>{paragraph('Crème')}</tc><tc><p/></tc><tc>{paragraph('4|5')}</tc></tr>"
    document = office.docx(
        paragraph("Menu", '<pStyle w:val="Titre2"/>')
        + paragraph("Soup", item)
        + paragraph("Fish", item)
        + f"<tbl>{row}</tbl>"
        + "<p><del><r><delText>Old</delText></r></del><ins><r><t>New</t></r></ins>"
        + '<r><footnoteReference w:id="7"/></r></p>',
        styles='<style w:type="paragraph" w:styleId="Titre2"><name w:val="heading 2"/></style>',
        numbering='<abstractNum w:abstractNumId="0"><lvl w:ilvl="0"><numFmt w:val="decimal"/>'
        '</lvl></abstractNum><num w:numId="1"><abstractNumId w:val="0"/></num>',
        footnotes=f'<footnote w:id="7">{paragraph("Since May.")}</footnote>',
    )
    assert "\n".join(docx.lines_of(document)) == (
        "## Menu\n\n1. Soup\n\n2. Fish\n\n| Crème |  | 4\\|5 |\n\nNew[^1]\n\n[^1]: Since May."
    )


def test_cells_beside_a_merged_one_keep_their_columns():
    rows = (
        f'<tr><tc><tcPr><vMerge w:val="{merge}"/></tcPr>{paragraph(region)}</tc>'
        f"<tc>{paragraph(town)}</tc></tr>"
        for merge, region, town in [("restart", "North", "Leeds"), ("continue", "", "York")]
    )
    table = office.docx(f"<tbl>{''.join(rows)}</tbl>")
    assert list(docx.lines_of(table)) == ["| North | Leeds |\n|  | York |\n"]


async def test_a_text_past_the_limit_is_cut_and_says_so(monkeypatch):
    monkeypatch.setattr(reading, "MAX_OFFICE_CHARS", 9)
    text = await text_of(office.docx(paragraph("12345678") * 3), "It")
    assert text.content == "12345678\n"
    assert "only its first 9 characters" in text.warning


def bomb():
    """States the size that gigabytes of one letter would have, without the time to pack them."""
    raw = bytearray(office.docx(paragraph("a")))
    struct.pack_into("<I", raw, raw.index(b"PK\x01\x02") + 24, 3 * 1024**3)
    return bytes(raw)


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        (bomb(), "It unpacks to more than"),
        (office.docx(paragraph("Cut short"))[:-40], "It is damaged"),
        (office.docx("<p>"), "It is damaged"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(504), "an old format, or has a password"),
    ],
    ids=["bomb", "cut short", "bad XML", "xls"],
)
async def test_a_file_that_cannot_be_read_is_refused_with_the_cause(raw, cause):
    with pytest.raises(InvalidInput, match=cause):
        await text_of(raw, "It")


async def test_another_archive_is_not_text():
    with pytest.raises(NotText):
        await text_of(office.archive({"notes.txt": "Hello"}), "It")
