import random

import pytest

from perdure.errors import InvalidInput
from perdure.texts.charsets import NotText, Text, decode

MENU = "Dessert;Prix\r\nCrème brûlée;4,50 €\r\n"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("text", [MENU, "名前,価格\nお茶,450", "Имя;Цена", "plain", ""])
def test_unicode_is_read_with_or_without_a_mark_and_with_no_warning(text, encoding, mark):
    assert decode((mark + text).encode(encoding), "It") == Text(text)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (MENU, "cp1252"),
        ("café", "cp1252"),
        ("Tea;£4\n", "cp1252"),
        ("1,José\n2,Ñandú\n", "cp1252"),
        ("Müller;Straße;Köln", "cp1252"),
        ("Søren;Århus;blåbær", "cp1252"),
        pytest.param("1,widget,3\n" * 50_000 + "2,Renée,4\n", "cp1252", id="a late accent"),
        ("Jméno;Příjmení\nJiří;Dvořák", "cp1250"),
        ("Имя;Цена;Чай;4,50", "cp1251"),
        ("Όνομα;Τιμή", "cp1253"),
        ("名前,価格\nお茶,450", "cp932"),
        ("姓名,价格\n张三,45", "gbk"),
        ("이름,가격\n홍길동,45", "cp949"),
        ("Crème brûlée;4,50", "mac-roman"),
    ],
)
def test_a_code_page_is_detected_and_the_reader_is_told_of_the_guess(text, encoding):
    read = decode(text.encode(encoding), "It")
    assert read.content == text
    assert "was taken to be" in read.warning


@pytest.mark.parametrize(
    ("charset", "encoding"),
    [
        ("windows-1252", "cp1252"),
        ("ISO-8859-1", "cp1252"),
        ("us-ascii", "cp1252"),
        ("ISO-8859-15", "iso8859-15"),
        ("utf-16", "utf-16-be"),
        ("utf-16", "utf-16-le"),
        ("ISO-8859-1", "utf-8"),
        ("ISO-8859-15", "utf-8-sig"),
        ("utf-8", "utf-16"),
        *((it, "utf-8") for it in ("no-such-charset", "hex", "punycode", "unicode_escape", "\0")),
    ],
)
def test_a_declared_charset_counts_unless_the_bytes_show_it_wrong(charset, encoding):
    assert decode(MENU.encode(encoding), "It", charset) == Text(MENU)


def test_a_code_page_that_is_declared_as_utf_8_is_detected():
    assert decode(MENU.encode("cp1252"), "It", "utf-8").content == MENU


@pytest.mark.parametrize("start", ['<meta charset="iso-8859-2">', "<?xml encoding='latin2'?>"])
def test_markup_may_name_its_own_charset(start):
    assert decode(f"{start}Łódź".encode("latin2"), "It") == Text(f"{start}Łódź")


@pytest.mark.parametrize("mark", [b"", b"\xef\xbb\xbf"])
def test_damaged_utf_8_is_refused_with_its_line(mark):
    with pytest.raises(InvalidInput, match="It is not valid UTF-8 at line 3"):
        decode(mark + MENU.encode() + "Thé".encode("cp1252"), "It")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le"])
def test_a_beginning_may_end_within_a_character(encoding):
    assert decode("Prix: 4 €".encode(encoding)[:-1], "It", is_whole=False) == Text("Prix: 4 ")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_stray_control_character_does_not_make_text_binary(encoding):
    text = f"{MENU * 3}\0\x1a"
    assert decode(text.encode(encoding), "It").content == text


@pytest.mark.parametrize("raw", [bytes(512), random.Random(1).randbytes(2_000)], ids=len)
def test_binary_is_not_passed_off_as_text(raw):
    with pytest.raises(NotText):
        decode(raw, "It", "iso-8859-1")
