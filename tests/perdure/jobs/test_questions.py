"""Questions that take typed answers, time out, or are declined."""

import pytest
from sqlalchemy import text

from perdure.errors import InvalidInput, InvalidState
from perdure.jobs.specs import InputMode
from perdure.jobs.states import JobState
from tests.harness.client import expect, refusal, step
from tests.stand_ins.provider import Say, UseTool

SCHEMA = {"type": "object", "properties": {"n": {"type": "integer"}}, "required": ["n"]}


def ask(**more):
    return step("ask", "prompt_user", content="How many?", **more)


def test_a_typed_answer_must_fit_and_reaches_later_steps(api):
    nap = step("nap", "sleep", seconds={"$from": "ask", "path": "result.n"})
    job = api.plan(ask(result_schema=SCHEMA, timeout_seconds=3600), nap)
    waiting = job.settled()
    assert (waiting.job["state"], waiting.job["waiting_for"]) == ("blocked", "question")
    assert waiting.steps["ask"]["due_at"] == waiting.steps["ask"]["started_at"] + 3_600_000

    assert "not valid JSON" in refusal(job.post("input", content="none"))
    assert "$.n: '0' is not of type 'integer'" in refusal(job.post("input", content='{"n": "0"}'))
    steps = job.send('{"n": 0}').settled().steps

    assert steps["ask"]["output"] == {"content": '{"n": 0}', "result": {"n": 0}}
    assert steps["nap"]["output"] == {"seconds": 0}


def test_a_question_that_nobody_answers_fails(api):
    failed = api.plan(ask(timeout_seconds=0.2)).until(lambda it: it.job["state"] == "failed")

    assert "Timed out: nobody answered within 0.2 seconds." in failed.job["error"]
    assert failed.steps["ask"]["output"] == {"timed_out": True}


def test_a_model_is_told_of_a_bad_schema_a_refusal_and_an_answer(api, provider):
    def asks(schema):
        return Say(UseTool("prompt_user", {"content": "How many?", "result_schema": schema}))

    script = provider.script(asks({"required": 1}), asks(SCHEMA), asks(SCHEMA), Say("Done."))
    job = api.ask(script)
    job.settled()
    expect(job.post("input", decline=True, content="Not now."))
    job.settled()
    calls = job.send('{"n": 2}').settled().calls("prompt_user", mode=None)

    assert [call["error"] for call in calls] == [
        "input.result_schema.required: 1 is not of type 'array'.",
        "Declined by the user: Not now.",
        None,
    ]
    assert len(script.requests) == 4


@pytest.mark.parametrize("schema", [{"type": "text"}, {"$ref": "#/nowhere"}, {"pattern": "("}])
async def test_a_plan_with_an_unusable_schema_is_refused(core, schema):
    with pytest.raises(InvalidInput, match=r"ask.*input\.result_schema: This is not a usable"):
        await core.create(calls=[ask(result_schema=schema)])


@pytest.mark.parametrize(
    ("schema", "content", "result"),
    [
        ({"type": "string"}, "02134", "02134"),
        ({"type": "string"}, "12", "12"),
        ({"type": "string"}, '"quoted"', "quoted"),
        ({"enum": ["yes", "no"]}, "no", "no"),
        ({"type": ["integer", "null"]}, "null", None),
    ],
)
async def test_an_answer_is_checked_while_its_job_is_not_locked(
    core, monkeypatch, schema, content, result
):
    job, check = await core.create(calls=[ask(result_schema=schema)]), core.store.schemas.violations
    checked = []

    async def lock_and_check(schema, value):
        async with core.database.transaction() as session:
            lock = text("SELECT 1 FROM jobs WHERE id = :id FOR UPDATE NOWAIT")
            await session.execute(lock, {"id": job.id})
        checked.append(value)
        return await check(schema, value)

    monkeypatch.setattr(core.store.schemas, "violations", lock_and_check)
    await core.requests(job).send_input(content, [], InputMode.REPLACE)

    assert checked == [result]
    assert (await core.read(job)).calls[0].record.output["result"] == result


async def test_only_an_open_question_can_be_declined(core):
    job = await core.create(calls=[ask()])
    await core.requests(job).send_input("", [], InputMode.REPLACE, decline=True)
    with pytest.raises(InvalidState, match="no open question"):
        await core.requests(job).send_input("", [], InputMode.REPLACE, decline=True)

    detail = await core.read(job)
    assert detail.job.state is JobState.FAILED
    assert detail.calls[0].record.output == {"declined": True}
