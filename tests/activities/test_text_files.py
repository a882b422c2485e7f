"""Text as spreadsheets and browsers give it reaches the model as it was written."""

import pytest

from activities.http_request import http_request
from perdure.url_guard import UrlGuard
from tests.harness import office
from tests.stand_ins.provider import Say

ROW = "Crème brûlée;4,50 €"


def test_attachments_are_read_by_their_bytes_whatever_their_type(api, provider, website):
    files = [
        (ROW.encode("cp1252"), "text/csv"),
        (ROW.encode("cp1252"), "application/vnd.ms-excel"),
        (ROW.encode("utf-16"), "application/octet-stream"),
        (ROW.encode("utf-16-le"), "application/vnd.ms-excel"),
        (ROW.encode("utf-8-sig"), "application/csv"),
        (ROW.encode("iso8859-15"), "text/plain; charset=ISO-8859-15"),
        (office.docx(office.paragraph(ROW)), "application/octet-stream"),
        (office.xlsx(Menu={"A1": ROW}), "application/zip"),
    ]
    urls = [
        website.serve(f"/menu{number}", body, headers={"content-type": kind})
        for number, (body, kind) in enumerate(files)
    ]
    script = provider.script(Say("Read."))
    assert api.ask(script, file_urls=urls).settled().answers == ["Read."]

    sent = "".join(script.requests[0].user_texts)
    assert sent.count(ROW) == len(files)
    assert sent.count("taken to be Windows-1252") == 2


async def fetch(website, body, kind):
    url = website.serve("/", body, headers={"content-type": kind})
    return await http_request(UrlGuard(allow_private=True), {"url": url}, "key", 10)


@pytest.mark.parametrize(
    ("kind", "is_guessed"), [("text/csv", True), ("text/csv; charset=iso-8859-1", False)]
)
async def test_http_request_reads_a_code_page(website, kind, is_guessed):
    result = await fetch(website, ROW.encode("cp1252"), kind)
    assert result.output["content"] == ROW
    assert ("warning" in result.output) == ("Windows-1252" in result.text) == is_guessed


async def test_http_request_succeeds_with_a_damaged_answer_and_says_so(website):
    result = await fetch(website, ROW.encode() + b"\n\xff", "text/plain")
    assert (result.error, result.output["content"]) == (None, f"{ROW}\n\ufffd")
    assert "not valid UTF-8 at line 2" in result.output["warning"]
    assert result.output["warning"] in result.text
