from pathlib import Path

import pytest

from perdure.cli.params import with_context, with_params
from perdure.errors import InvalidInput

JOB = {
    "params": {
        "zip": "10115",
        "ratio": 0.5,
        "dry": False,
        "ids": [1],
        "db": {"port": 1, "host": "a"},
    },
    "params_schema": {
        "properties": {
            "count": {"type": "integer"},
            "either": {"anyOf": [{"type": "integer"}, {"type": "string"}]},
            "limit": {"anyOf": [{"$ref": "#/$defs/number"}, {"type": "null"}]},
            "level": {"enum": [1, "2", "all"]},
            "names": {"type": "array", "items": {"type": "string"}},
            "box": {"default": {"w": 1, "h": 2}},
        },
        "$defs": {"number": {"type": "number"}},
    },
    "calls": [{"tool": "a", "input": {"b": [{"$param": "free.x"}]}}],
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lines.txt").write_bytes("\ufeff007\r\n\r\n8\r\n".encode())
    Path("list.yaml").write_text("- 02134\n- {a: 1}")
    Path("rows.jsonl").write_text('{"a": 1}\n[2]\n')


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        *((f"zip={text}", text) for text in ("02134", "1.10", "true", '"a"', "@a", " a=b ", "")),
        ("free=02134", "02134"),
        ("free=5", "5"),
        ("either=5", "5"),
        ("count=05", 5),
        ("ratio=2", 2),
        ("dry=true", True),
        ("limit=1.5", 1.5),
        ("limit=null", None),
        ("level=1", 1),
        ("level=2", "2"),
        ("ids=[2, 3]", [2, 3]),
        ("ids=2", [2]),
        ("ids=", []),
        ("db.port=2", {"port": 2, "host": "a"}),
        ("box.w=3", {"w": 3, "h": 2}),
        ('free:={"a": 5}', {"a": 5}),
        ("names:=@lines.txt", ["007", "8"]),
        ("ids:=@lines.txt", [7, 8]),
        ("zip:=@lines.txt", "007\n\n8\n"),
        ("free:=@list.yaml", ["02134", {"a": 1}]),
        ("free:=@rows.jsonl", [{"a": 1}, [2]]),
    ],
)
def test_a_value_gets_the_type_that_the_plan_wants(typed, value):
    name = typed.split("=")[0].strip(":").split(".")[0]
    params = with_params(JOB, [typed])

    assert params == JOB["params"] | {name: value}
    assert type(params[name]) is type(value)


def test_a_list_can_be_given_an_item_at_a_time():
    assert with_params(JOB, ["names=01", "names=a,b"])["names"] == ["01", "a,b"]


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        (["zpi=1"], "There is no parameter 'zpi'. Did you mean 'zip'?"),
        (["zip"], "Write 'zip' like name=value"),
        (["count=1.5"], "--param 'count': It takes a whole number, not '1.5'."),
        (["ratio=NaN"], "It takes a number, not 'NaN'."),
        (["dry=1"], "It takes true or false"),
        (["zip=1", "zip=2"], "given twice"),
        (["zip.a=1"], "'zip' is not an object"),
        (["free:={"], "not valid JSON"),
        (["free:=@none.txt"], "Cannot read none.txt"),
        (["ids:=@list.txt"], "Line 2: It takes a number, not 'x'."),
    ],
)
def test_a_mistake_is_refused_with_its_cause(typed, said):
    Path("list.txt").write_text("1\nx")
    with pytest.raises(InvalidInput) as refused:
        with_params(JOB, typed)

    assert said in str(refused.value)


def test_context_is_text_unless_the_file_has_another_type():
    job = {"context": {"tier": 1, "region": "eu"}}

    assert with_context(job, ["user=007", "tier=2"]) == {"user": "007", "tier": 2, "region": "eu"}
