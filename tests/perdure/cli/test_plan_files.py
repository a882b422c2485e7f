import json
from pathlib import Path

import pytest

from perdure.cli.plan_files import KEYS, names_a_plan, read_plan
from perdure.errors import InvalidInput
from perdure.submission import NewJob
from tests.harness.processes import run_perdure

STEPS = [{"tool": "notify_user", "input": {"content": "Grüße\n👋\n"}}]
AS_YAML = "%YAML 1.2\n---\n- tool: notify_user\n  input:\n    content: |\n      Grüße\n      👋\n"
AS_JSON = json.dumps(STEPS, ensure_ascii=False, indent=2)


def multiplied(levels, template):
    """Each line names the one before it ten times."""
    lines = (
        f"k{n}: &k{n} " + template % ", ".join([f"*k{n - 1}"] * 10) for n in range(1, levels + 1)
    )
    return "\n".join(["k0: &k0 {laugh: ha}", *lines])


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, name="plan.yaml", encoding="utf-8"):
    Path(name).write_bytes(text.encode(encoding))
    return read_plan(Path(name))


def refusal(text, name="plan.yaml"):
    with pytest.raises(InvalidInput) as refused:
        read(text, name)
    return str(refused.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(("name", "text"), [("a.yml", AS_YAML), ("A.JSON", AS_JSON)])
def test_a_plan_reads_the_same_however_an_editor_saved_it(name, text, newline, encoding):
    assert read(text.replace("\n", newline), name, encoding) == {"calls": STEPS}


def test_a_plan_may_hold_every_field_of_a_new_job():
    assert set(KEYS) == set(NewJob.model_fields) - {"schedule"}
    assert read("pipeline: month_end") == {"pipeline": "month_end"}
    assert read(json.dumps({"title": "T", "calls": STEPS})) == {"title": "T", "calls": STEPS}


def test_yaml_means_what_version_1_2_says_and_dates_stay_text():
    text = "- {no: on, at: 2026-01-02, time: 12:30, 200: =, n: [1, 1.5, !!int 0x1f, true, ~, '1']}"

    assert read(text)["calls"] == [
        {"no": "on", "at": "2026-01-02", "time": "12:30", "200": "="}
        | {"n": [1, 1.5, 31, True, None, "1"]}
    ]


@pytest.mark.parametrize("version", ["", "%YAML 1.1\n---\n"])
@pytest.mark.parametrize(
    "typed", ["02134", "007", "089", "-012", "01.02", "+4930123456", "12:30", "no", "On", "y"]
)
def test_what_is_evidently_text_stays_as_typed(typed, version):
    assert read(f"{version}- {typed}")["calls"] == [typed]


@pytest.mark.parametrize("typed", ["0", "-7", "0.5", "1.0", "0.00001", "1e-3", "9" * 30])
def test_what_is_evidently_a_number_keeps_its_value(typed):
    assert read(f"- {typed}")["calls"] == [json.loads(typed)]


@pytest.mark.parametrize(
    "typed", ["1.10", "1e3", "0x1f", "0o17", "1_000", "3.", "0.12345678901234567891", "1e-999"]
)
def test_what_may_be_either_is_refused_with_its_line(typed):
    assert f"line 2: YAML would turn '{typed}' into" in refusal(f"- a\n- {typed}")


def test_perdures_own_amounts_are_numbers_however_written():
    plan = read("max_cost_usd: 0.50\ncalls: [{seconds: 05}]")
    assert plan == {"max_cost_usd": 0.5, "calls": [{"seconds": 5}]}


def test_aliases_and_merges_share_values():
    calls = read("- &a {x: 1, y: 1}\n- *a\n- {y: 2, <<: [{x: 3}, *a]}")["calls"]

    assert calls == [{"x": 1, "y": 1}, {"x": 1, "y": 1}, {"x": 3, "y": 2}]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("titel: T\ncalls: []", "Unknown key 'titel'. Did you mean 'title'?"),
        ("steps: []", "Unknown key 'steps'. The keys are calls, title"),
        ("", "should hold a list of steps"),
        ("[]", "has no steps"),
        ("title: T", "has no steps"),
        ("- tool: a\n  tool: b", "line 2: The key 'tool' appears twice"),
        ("- 1\n- &me [*me]", "line 2: This value holds an alias of itself"),
        ("- 1\n- .inf", "line 2: JSON has no value '.inf'"),
        ("- !!int seven", "line 1: JSON has no value 'seven'"),
        ("- !!binary aGk=", "line 1: JSON has no values with the tag 'binary'"),
        ("- !!python/name:os.getcwd", "line 1: JSON has no values with the tag"),
        ("- content: {{ name }}", "line 1: A key must be text"),
        ("- <<: text", "line 1: `<<` takes a mapping"),
        ("- a\n- \x1b", "line 2: YAML allows no control character"),
        ("- a\n\t- b: c: d", "not valid YAML at line 2"),
        ("- *nowhere", "not valid YAML at line 1"),
        ("- a\n---\n- b", "not valid YAML at line 2"),
        ('- a\n- "\\UFFFFFFFF"', "escape out of range"),
        ("%YAML 1.9\n---\n- a", "`%YAML` version"),
        pytest.param(multiplied(30, "[%s]"), "line 8: Its aliases come to more", id="alias bomb"),
        pytest.param(multiplied(30, "{<<: [%s]}"), "line 8: Its aliases", id="merge bomb"),
        pytest.param("[" * 50_000, "line 1: It is nested more than 100", id="deep"),
    ],
)
def test_bad_yaml_is_refused_with_its_file_and_line(text, reason):
    assert (refused := refusal(text)).startswith("plan.yaml")
    assert reason in refused


def test_bad_json_is_refused_with_its_file():
    assert refusal("[\n{,}]", "p.json").startswith("p.json is not valid JSON at line 2")
    assert refusal('[{"a": 1, "a": 2}]', "p.json").startswith("p.json: The key 'a' appears twice")


def test_a_files_name_is_told_from_a_message():
    Path("my plans").mkdir()
    for name in ("my plan.yaml", "plan.txt", "README"):
        Path(name).touch()

    plans = ["missing.yaml", "no/such.JSON", "my plan.yaml", "my plans/missing.yml", "plan.txt"]
    messages = ["Explain package.json", "What is in src/a.json", "README", "Hi.", "a" * 5000 + "."]
    assert [name for name in plans + messages if names_a_plan(name)] == plans


def test_a_missing_plan_is_an_error_before_any_server_is_started(tmp_path):
    done = run_perdure(tmp_path, "run", "plna.yaml")

    assert done.returncode == 1
    assert done.stderr == "Cannot read plna.yaml: No such file or directory.\n"
    assert list(tmp_path.iterdir()) == []


def test_keys_may_be_in_camel_case_and_a_schema_may_be_named():
    text = """# yaml-language-server: $schema=http://127.0.0.1:8700/plan.schema.json
$schema: plan.schema.json
maxCostUsd: 0.50
paramsSchema: {properties: {maxItems: {}}}
hold: {timeoutAction: approve}
calls: [{tool: a, timeoutSeconds: 1.50}]
"""
    assert read(text) == {
        "max_cost_usd": 0.5,
        "params_schema": {"properties": {"maxItems": {}}},
        "hold": {"timeout_action": "approve"},
        "calls": [{"tool": "a", "timeoutSeconds": 1.5}],
    }
    assert "two spellings" in refusal(f"{text}max_cost_usd: 9")
    assert "Did you mean 'timeout'?" in refusal("hold: {timeuot: 1h}")
