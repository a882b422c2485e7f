import pytest

from perdure.errors import InvalidInput
from perdure.jobs import conditions
from tests.harness.client import expect, refusal, step

OUTPUTS = {"a": {"n": 5, "word": "five", "flag": True, "none": None}, "skipped": None}


def of(path, **operator):
    return {"$from": "a", "path": path, **operator}


@pytest.mark.parametrize(
    ("written", "answer"),
    [
        (of("n", eq=5.0), True),
        (of("n", ne=5), False),
        (of("n", lt=5), False),
        (of("n", le=5), True),
        (of("n", gt=4.5), True),
        (of("word", ge="four"), False),
        (of("n", eq=of("n")), True),
        (of("n", **{"in": ["five", 5]}), True),
        (of("n", **{"in": []}), False),
        (of("none", eq=None), True),
        (of("none", eq=0), False),
        (of("flag", ne=None), True),
        (of("flag", exists=True), True),
        (of("none", exists=True), False),
        (of("n.deeper", exists=False), True),
        ({"$from": "skipped", "path": "a.b", "eq": None}, True),
        ({"not": of("n", eq=5)}, False),
        ({"any": [of("n", eq=1), of("n", eq=5)]}, True),
        ({"all": [of("missing", exists=True), of("missing", gt=1)]}, False),
    ],
)
def test_what_a_condition_says(written, answer):
    assert conditions.holds(conditions.parse(written), OUTPUTS) is answer


@pytest.mark.parametrize(
    ("written", "complaint"),
    [
        (of("word", lt=1), "`lt` cannot compare the text 'five' with the number 1"),
        (of("n", eq="5"), "`eq` cannot compare the number 5 with the text '5'"),
        (of("flag", eq=1), "cannot compare true with the number 1"),
        (of("none", gt=1), "cannot compare null with the number 1"),
        (of("n", **{"in": of("word")}), "`in` takes a list, not the text 'five'"),
        (of("m", eq=1), "has nothing at 'm'"),
        (of("n", gte=1), "There is no operator 'gte'"),
        (of("n"), "Give the reference one operator"),
        (of("n", gt=1, lt=9), "join several with `all`"),
        (of("n", exists="yes"), "`exists` takes true or false"),
        ({"and": []}, "There is no operator 'and' here"),
        ({"all": []}, "`all` takes a list of conditions"),
    ],
)
def test_a_condition_that_cannot_be_answered_says_why(written, complaint):
    with pytest.raises(InvalidInput, match=complaint):
        conditions.holds(conditions.parse(written), OUTPUTS)


def test_a_skipped_step_completes_says_nothing_and_stands_for_null(api):
    is_large = {"$from": "sum", "path": "total", "gt": 10}
    detail = api.plan(
        step("sum", "add", a=1, b=2),
        step("large", "notify_user", content="Large.") | {"when": is_large},
        step("small", "notify_user", content="Small.")
        | {"when": {"$from": "large", "path": "content", "exists": False}},
        step("last", "llm_generate", prompt="Never sent.") | {"when": is_large},
        result_schema={"type": "null"},
    ).settled()

    large = detail.steps["large"]
    assert (large["status"], large["skipped"], large["output"]) == ("completed", True, None)
    assert (detail.job["state"], detail.answers) == ("completed", ["Small."])


def test_a_bad_condition_is_refused_if_it_can_be_known_and_else_fails_its_step(api):
    def plan(**operator):
        when = {"$from": "a", "path": "content", **operator}
        return step("a", "echo", text="5"), step("b", "echo", text="x") | {"when": when}

    assert "Step 'b': when: There is no operator" in refusal(api.try_create(calls=plan(less=1)))
    assert api.plan(*plan(lt=1)).settled().job["error"] == (
        "Step 'b' failed: when: `lt` cannot compare the text '5' with the number 1."
    )


def test_retries_keep_each_error_and_the_idempotency_key(api, probe):
    bare = probe(held=True)
    job = api.plan(step("find", "fussy", **bare.input) | {"retries": 20})
    waiting = job.until(lambda it: it.steps["find"]["earlier_errors"]).steps["find"]
    bare.open()

    call = job.settled().steps["find"]
    assert (call["id"], call["status"]) == (waiting["id"], "completed")
    assert len(call["earlier_errors"]) == bare.starts - 1
    assert "The cupboard is bare." in call["earlier_errors"][0]


def test_an_unknown_outcome_and_bad_input_are_not_retried(api, probe):
    slow = probe(held=True)
    detail = api.plan(
        step("slow", "effect", **slow.input) | {"retries": 3, "timeout_seconds": 0.3},
        step("sum", "add", a=1, b=2),
        step("bad", "echo", text={"$from": "sum"}) | {"retries": 3},
    ).settled()

    assert "did not finish within 0.3 seconds" in detail.steps["slow"]["error"]
    assert detail.steps["slow"]["outcome_unknown"]
    assert [detail.steps[name]["earlier_errors"] for name in ("slow", "bad")] == [None, None]


def test_a_timeout_also_ends_a_step_that_only_waits(api):
    limit = {"timeout_seconds": 0.2}
    detail = api.plan(
        step("ask", "prompt_user", content="?") | limit,
        step("nap", "sleep", seconds=3600) | limit,
        step("short", "sleep", seconds=0.1) | {"timeout_seconds": 3600},
        step("client", "contacts_search") | limit,
    ).until(lambda it: it.job["state"] == "failed")

    assert detail.steps["ask"]["error"] == "Timed out: it did not finish within 0.2 seconds."
    assert list(detail.statuses.values()) == ["failed", "failed", "completed", "failed"]
    assert detail.steps["client"]["outcome_unknown"]


def test_a_failure_or_a_rejection_can_be_passed_over(api, probe):
    go_on = {"on_failure": "continue"}
    job = api.plan(
        step("bad", "nul", fail=True) | go_on,
        step("risky", "guarded", **probe().input) | go_on,
        step("after", "notify_user", ["risky"], content="Went on.")
        | {"when": {"$from": "bad", "eq": None}},
    )
    expect(job.act_on(job.call_when(waiting_for="approval"), "reject"))

    detail = job.until(lambda it: it.job["state"] == "completed")
    assert detail.statuses == {"bad": "failed", "risky": "cancelled", "after": "completed"}
    assert detail.answers == ["Went on."]
