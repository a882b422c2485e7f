"""The manual's plans that need no configuration, posted as they are written."""

import json

from perdure.cli.yaml_files import parse_yaml
from tests.harness.client import step
from tests.manual.pages import block
from tests.stand_ins.provider import Say

PLANS = "docs/plans.md"


def plan_in(page, holding):
    return parse_yaml(block(page, "yaml", holding), page)


def test_a_parameter_that_is_left_out_takes_its_default(api):
    detail = api.create(**plan_in(PLANS, "greeting")).settled()

    assert (detail.answers, detail.steps["pause"]["input"]) == (["Hello"], {"seconds": 0})


def test_the_loop_asks_about_the_piano_alone_and_gives_the_output_that_is_shown(api):
    job = api.create(**plan_in(PLANS, "Piano"))
    assert sorted(job.settled().answers) == ["Is this price right?", "Piano", "Tea"]
    job.send("", decline=True)

    assert job.settled().steps["each"]["output"] == json.loads(block(PLANS, "json", "failures"))


def test_the_condition_holds_only_of_a_total_past_the_limit(api, provider):
    when = json.loads(block(PLANS, "json", '"all"'))

    def is_skipped(result):
        prompt = provider.script(Say(json.dumps(result))).message()
        read = step("read", "llm_generate", prompt=prompt, result_schema={"type": "object"})
        say = step("say", "notify_user", content="Too much.") | {"when": when}
        return api.plan(read, say, params={"limit": 10}).settled().steps["say"]["skipped"]

    assert [is_skipped(it) for it in ({"total": 11}, {"total": 10}, {})] == [False, True, True]


def test_a_childs_typed_answer_reaches_the_next_step(api, provider):
    plan = plan_in("docs/children.md", "moons")
    asked = plan["calls"][0]["input"]
    asked["message"] = provider.script(Say('{"moons": 2}')).message(asked["message"])

    assert api.create(**plan).call_when("sleep", input={"seconds": 2})
