import json

import pytest

from perdure.database import rows
from perdure.errors import TooLarge


def test_text_that_postgres_cannot_store_is_replaced_and_its_spelling_is_not():
    given = [{"a": ["x\x00", "\ud800", r"\u0000"]}]

    assert json.loads(rows.as_parameters(t=given)["t"]) == [{"a": ["x\ufffd", "\ufffd", r"\u0000"]}]


def test_a_statement_that_postgres_would_drop_the_connection_for_is_refused(monkeypatch):
    monkeypatch.setattr(rows, "_MAX_STATEMENT_BYTES", 100)

    with pytest.raises(TooLarge):
        rows.as_parameters(a=[{"text": "x" * 50}], b=[{"text": "x" * 50}])
