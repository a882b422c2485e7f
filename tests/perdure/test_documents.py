import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from perdure.documents import (
    MAX_JSON_DEPTH,
    clean_json,
    clean_text,
    decode_text,
    dump_json,
    parse_json,
    read_text,
)
from perdure.errors import InvalidInput

quick = settings(derandomize=True, database=None, deadline=None, max_examples=60)
storable_text = st.text(st.characters(codec="utf-8", exclude_characters="\x00"))
awkward_text = st.lists(st.sampled_from(["a", "\x00", "\ud83d", "\ude00", "\ufeff", "\ufffe"])).map(
    "".join
)


def documents(text):
    leaves = st.none() | st.booleans() | st.integers() | text
    numbers = st.floats(allow_nan=False, allow_infinity=False)
    return st.recursive(
        leaves | numbers, lambda inner: st.lists(inner) | st.dictionaries(text, inner), max_leaves=8
    )


@pytest.mark.parametrize(
    ("text", "cleaned"),
    [
        ("a\x00b", "a\ufffdb"),
        ("a\ud83db", "a\ufffdb"),
        ("a\ude00\ud83d", "a\ufffd\ufffd"),
        ("\ud83d" + "\ude00", "😀"),
        ("\ufeff\x00", "\ufeff\ufffd"),
    ],
)
def test_only_what_postgres_cannot_store_is_replaced(text, cleaned):
    assert clean_text(text) == cleaned


@quick
@given(documents(awkward_text))
def test_any_parsed_document_can_be_stored(document):
    assert b"\\u0000" not in dump_json(parse_json(json.dumps(document), "The body")).encode()


@quick
@given(documents(storable_text))
def test_a_storable_document_comes_back_unchanged(document):
    assert parse_json(dump_json(document), "The body") == document


def test_a_tuple_is_cleaned_like_a_list():
    assert clean_json({"a": ("\x00",)}, "The result") == {"a": ["\ufffd"]}


@pytest.mark.parametrize("number", ["NaN", "Infinity", "-Infinity", "1e400"])
def test_a_number_that_is_not_finite_is_refused(number):
    with pytest.raises(InvalidInput, match="The body holds a number that is not finite"):
        parse_json(f'{{"a": [{number}]}}', "The body")


def test_a_number_with_thousands_of_digits_is_refused():
    with pytest.raises(InvalidInput, match="too many digits"):
        parse_json("9" * 5000, "The body")


def test_nesting_is_allowed_up_to_the_limit():
    assert parse_json("[" * MAX_JSON_DEPTH + "]" * MAX_JSON_DEPTH, "The body")


@pytest.mark.parametrize("depth", [MAX_JSON_DEPTH + 1, 100_000])
def test_deeper_nesting_is_refused(depth):
    with pytest.raises(InvalidInput, match="nested more than"):
        parse_json("[" * depth + "]" * depth, "The body")


@pytest.mark.parametrize(
    ("text", "ending"),
    [
        ("", "line 1, column 1: Expecting value."),
        ('{\n"a" 1}', "line 2, column 5: Expecting ':' delimiter."),
        ('["a', "line 1, column 2: Unterminated string."),
        ('["a\tb"]', "line 1, column 4: Invalid control character."),
    ],
)
def test_a_syntax_error_is_a_sentence_that_gives_the_place(text, ending):
    with pytest.raises(InvalidInput) as caught:
        parse_json(text, "The body")
    assert str(caught.value) == f"The body is not valid JSON at {ending}"


@pytest.mark.parametrize("mark", ["", "\ufeff", "\ufeff\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("text", ["", "1", '{"a": "é😀"}'])
def test_every_unicode_encoding_reads_the_same(text, encoding, mark):
    assert decode_text((mark + text).encode(encoding), "The body") == text


@pytest.mark.parametrize(
    "raw",
    [
        "a\nb\né".encode("cp1252"),
        "a\rb\ré".encode("cp1252"),
        b"\xef\xbb\xbf" + "a\nb\né".encode("cp1252"),
        "上\n上\n\udc00".encode("utf-16", "surrogatepass"),
    ],
)
def test_undecodable_bytes_are_refused_with_their_line(raw):
    with pytest.raises(InvalidInput, match=r"at line 3\. Save it as UTF-8"):
        decode_text(raw, "The file")


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
def test_every_line_ending_reads_the_same_and_blank_lines_stay(tmp_path, ending):
    path = tmp_path / "notes.txt"
    path.write_bytes("a\n\nb\n".replace("\n", ending).encode())
    assert read_text(path) == "a\n\nb\n"


@pytest.mark.parametrize("name", ["missing.txt", "."])
def test_a_file_that_cannot_be_read_is_named(tmp_path, name):
    with pytest.raises(InvalidInput, match="Cannot read") as caught:
        read_text(tmp_path / name)
    assert str(tmp_path / name) in str(caught.value)
