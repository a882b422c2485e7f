"""The JSON Schema of a plan file agrees with the server on what a plan is."""

import json

import pytest
from jsonschema import Draft7Validator

from api.plan_schema import plan_schema
from perdure.cli.plan_files import KEYS, read_plan
from perdure.cli.yaml_files import parse_yaml
from perdure.jobs import conditions
from perdure.jobs.references import find_references
from perdure.submission import NewJob
from tests.harness.checkout import ROOT
from tests.harness.client import expect
from tests.manual.pages import PAGES, blocks
from tests.upgrades.openapi import PLAN_SCHEMA

EXAMPLES = [path.read_text() for path in sorted(ROOT.glob("examples/**/*.y*ml"))]
SHOWN = [text for page in PAGES for kind in ("yaml", "json") for text in blocks(page, kind)]
PLANS = [plan for text in EXAMPLES + SHOWN if "calls" in (plan := parse_yaml(text, "A plan"))]

EVERYTHING = """
$schema: plan.schema.json
paramsSchema: {type: object, properties: {n: {default: 1}}}
maxCostUsd: 1
settings: {maxTokens: 9}
hold: {timeout: 1h, timeoutAction: approve}
tools: [{name: mine, inputSchema: {type: object}}]
webhooks: [{url: "https://example.com", retry: {maxDelayMs: 1, timeout_ms: 1}}]
calls:
  - {id: a, tool: sleep, input: {$param: nap}, onFailure: continue, timeoutSeconds: 1}
  - forEach: {$from: a, path: b}
    tolerateFailures: all
    waitsFor: [a]
    calls:
      - tool: mine
        input: {path: 1, deep: [{$item: ""}, {$ref: x}]}
        when: {any: [{not: {$item: a, in: [1]}}, {$from: a, path: b, lt: {$param: n}}]}
"""


def problems_in(plan):
    return [error.message for error in Draft7Validator(plan_schema()).iter_errors(plan)]


def test_the_committed_schema_is_valid_up_to_date_and_served_to_anyone(people):
    Draft7Validator.check_schema(plan_schema())
    assert set(plan_schema()["properties"]) == {*KEYS, "$schema"}
    assert expect(people.stranger().get("/plan.schema.json")) == plan_schema()
    if json.loads(PLAN_SCHEMA.read_text()) != plan_schema():
        pytest.fail("docs/plan.schema.json is out of date: run `make openapi`.", pytrace=False)


def test_it_accepts_every_plan_in_the_examples_and_the_manual():
    # A template's `schedule` is for the API, and a reply's `calls` are no steps.
    plans = [it for it in PLANS if it.keys() & KEYS > {"calls"} or len(it) == 1]
    plans = [{key: part for key, part in it.items() if key != "schedule"} for it in plans]

    assert len(plans) > len(EXAMPLES)
    assert [problem for plan in plans for problem in problems_in(plan)] == []
    assert [problem for plan in plans for problem in problems_in(plan["calls"])] == []


def test_what_it_accepts_in_camel_case_the_server_takes_too(tmp_path):
    (path := tmp_path / "plan.yaml").write_text(EVERYTHING)
    job = NewJob(**read_plan(path))

    assert problems_in(parse_yaml(EVERYTHING, "A plan")) == []
    assert (job.hold.timeout_action, job.calls[1].tolerate_failures) == ("approve", "all")
    assert len(list(find_references(conditions.parse(job.calls[1].calls[0].when)))) == 3


@pytest.mark.parametrize(
    "step",
    [
        "{tool: a, wait_for: [b]}",
        "{id: a}",
        "{tool: a, retries: many}",
        "{tool: a, onFailure: ignore}",
        "{tool: a, concurrency: 5}",
        "{tool: a, for_each: [1], calls: [{tool: b}]}",
        "{tool: a, for_each: files}",
        "{tool: a, for_each: {from: b}}",
        "{tool: a, for_each: [1], tolerate_failures: any}",
        "{for_each: [1], calls: [{tool: b, for_each: [2]}]}",
        "{tool: sleep, input: {second: 1}}",
        "{tool: a, input: {b: [{$from: c, pth: d}]}}",
        "{tool: a, input: {b: {$param: c, path: d}}}",
        "{tool: a, input: {b: {$item: 0}}}",
        "{tool: a, when: {$from: b, equals: 1}}",
        "{tool: a, when: {$from: b}}",
        "{tool: a, when: {$form: b, eq: 1}}",
        "{tool: a, when: {$from: b, gt: 1, lt: 2}}",
        "{tool: a, when: {$param: b, in: 1}}",
        "{tool: a, when: {$param: b, eq: 1, not: {$param: c, eq: 1}}}",
        "{tool: a, when: {all: []}}",
        "{tool: a, when: {not: {$param: b, exists: 1}}}",
    ],
)
def test_it_rejects_a_mistake_in_a_step(step):
    assert problems_in(parse_yaml(f"[{step}]", "A plan"))
    assert problems_in(parse_yaml(f"calls: [{step}]", "A plan"))


@pytest.mark.parametrize(
    "key", [{"parms": {}}, {"max_cost_usd": "a"}, {"settings": {"temp": 0}}, {"hold": {"why": ""}}]
)
def test_it_rejects_a_mistake_in_the_job(key):
    assert problems_in({"calls": [{"tool": "a"}]}) == []
    assert problems_in({"calls": [{"tool": "a"}]} | key)
