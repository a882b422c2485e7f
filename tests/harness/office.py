"""Word and Excel files, made in memory."""

import io
import zipfile

import openpyxl

_WORD = "http://schemas.openxmlformats.org/wordprocessingml/2006/main"


def archive(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in parts.items():
            packed.writestr(name, content)
    return file.getvalue()


def docx(body, **parts):
    """`parts` are the other files of its `word` folder, such as `styles`."""
    parts["document"] = f"<body>{body}</body>"
    start = f'xmlns="{_WORD}" xmlns:w="{_WORD}"'
    return archive(
        {f"word/{name}.xml": f"<{name} {start}>{xml}</{name}>" for name, xml in parts.items()}
    )


def paragraph(text, properties=""):
    return f"<p><pPr>{properties}</pPr><r><t>{text}</t></r></p>"


def xlsx(**sheets):
    """Each sheet maps a cell's address to its value, or to its value and its number format."""
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, cells in sheets.items():
        sheet = book.create_sheet(title)
        for address, value in cells.items():
            if isinstance(value, tuple):
                sheet[address], sheet[address].number_format = value
            else:
                sheet[address] = value
    book.save(file)
    return file.getvalue()
