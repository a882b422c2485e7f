import pytest

from tests.harness.client import expect, refusal, step
from tests.stand_ins.provider import Say

SCHEMA = {
    "type": "object",
    "required": ["word"],
    "properties": {"word": {"type": "string"}, "how_often": {"type": "integer", "default": 2}},
    "additionalProperties": False,
}
REPEAT = step("say", "echo", text={"$param": "word"}, times={"$param": "how_often"})


def said(job):
    return job.settled().steps["say"]["output"]["content"]


def test_parameters_get_their_defaults_and_fill_the_steps(api):
    job = api.plan(REPEAT, params={"word": "ho"}, params_schema=SCHEMA, context={"user": 7})

    assert said(job) == "hoho"
    shown = expect(api.get(f"/v1/jobs/{job.id}"))["job"]
    assert shown["params"] == {"word": "ho", "how_often": 2}
    assert (shown["paramsSchema"], shown["context"]) == (SCHEMA, {"user": 7})


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        ({"params_schema": SCHEMA}, "params: 'word' is a required property."),
        (
            {"params": {"word": "a", "how_often": "2"}, "params_schema": SCHEMA},
            "params.how_often: '2' is not of type 'integer'.",
        ),
        ({"params_schema": {"type": "thing"}}, "params_schema: This is not a usable"),
        (
            {"params": {"words": "a", "how_often": 1}},
            "Step 'say': There is no parameter 'word'. Did you mean 'words'?",
        ),
        ({"params": {"word": 1, "how_often": 1}}, "Step 'say': input.text: 1 is not of type"),
        ({"params": []}, "params: Input should be an object."),
        ({"context": {"a": "x" * 20_000}}, "context: As JSON this is larger than 16,384 bytes."),
    ],
)
def test_bad_parameters_are_refused_by_name(api, body, complaint):
    assert complaint in refusal(api.try_create(calls=[REPEAT], **body))
    camel = expect(api.post("/v1/jobs", json={"calls": [REPEAT], **body}), 400)
    assert complaint.replace("params_schema", "paramsSchema") in camel["error"]["message"]


def test_a_parameter_may_be_missing_where_a_step_tests_for_it(api):
    optional = step("say", "echo", text={"$param": "word"})
    optional["when"] = {"$param": "word", "exists": True}

    assert api.plan(optional).settled().steps["say"]["skipped"]
    assert said(api.plan(optional, params={"word": "hi"})) == "hi"


def test_a_run_gives_what_its_template_lacks_and_overrides_its_defaults(api):
    schedule = {"trigger": "webhook", "max_concurrent": 5}
    template = api.plan(
        REPEAT, params={"how_often": 3}, params_schema=SCHEMA, context={"a": 1}, schedule=schedule
    )

    def run(**body):
        return api.job(expect(template.post("runs", **body))["child_job_id"])

    assert said(run(params={"word": "a"})) == "aaa"
    once = run(params={"word": "b", "how_often": 1}, context={"b": 2})
    assert (said(once), once.get().job["context"]) == ("b", {"a": 1, "b": 2})
    assert "'word' is a required property" in refusal(api.post(f"{template.path}/runs"))
    expect(api.patch(f"{template.path}/schedule", json={"params": {"word": "c"}, "context": {}}))
    assert (said(later := run()), later.get().job["context"]) == ("cc", None)
    assert template.get().job["params"] == {"word": "c"}


def test_a_webhooks_body_is_the_parameter_payload(api):
    body = {
        "calls": [step("say", "echo", text={"$param": "payload.text"})],
        "params_schema": SCHEMA,
    }
    created = expect(
        api.try_create(**body, params={"word": "a"}, schedule={"trigger": "webhook"}), 201
    )

    def trigger(payload):
        secret = {"x-webhook-secret": created["schedule"]["webhook_secret"]}
        return api.post(f"/api/jobs/{created['job_id']}/trigger", json=payload, headers=secret)

    assert "There is no parameter 'payload.text'" in refusal(trigger({"other": 1}))
    assert said(api.job(expect(trigger({"text": "sent"}))["child_job_id"])) == "sent"


def test_a_template_is_refused_a_parameter_that_no_run_is_expected_to_give(api):
    told = refusal(api.try_create(calls=[REPEAT], schedule={"interval_seconds": 3600}))

    assert "no parameter 'word'. Give it a default, or list it in `params_schema`." in told


def test_no_model_sees_the_context(api, provider):
    script = provider.script(Say("Hello."))
    api.ask(script, context={"tenant": "only-for-tools"}).settled()

    assert "only-for-tools" not in str(script.requests[0].body)
