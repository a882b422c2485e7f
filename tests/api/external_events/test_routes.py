"""Events as a user, an outside service and an operator send them, to a running server."""

import secrets

import pytest

from tests.harness.client import expect, step
from tests.harness.queue import refused
from tests.harness.waiting import eventually
from tests.stand_ins.provider import Say, UseTool

FORM = "application/x-www-form-urlencoded"
MULTIPART = b'--b\r\nContent-Disposition: form-data; name="a"%s\r\n\r\n\xc3\xa9\r\n--b--\r\n'


@pytest.fixture
def key():
    return f"paid:{secrets.token_hex(4)}"


@pytest.fixture
def stranger(people):
    return people.stranger()


def send(client, **body):
    return client.post_json("/api/v1/events", body)


def wait(key, name="wait", after=(), **more):
    return step(name, "wait_for_event", after, key=key, **more)


def with_callback(api, key, *steps, **body):
    job = api.plan(step("url", "callback_url", key=key), wait(key, after=["url"]), *steps, **body)
    return job, job.get().steps["url"]["output"]["url"]


def test_a_waiting_job_is_running_and_goes_on_with_the_events_data(api, key):
    job = api.plan(wait(key), step("say", "echo", text={"$from": "wait", "path": "data.by"}))
    detail = job.get()
    assert detail.outcome == ("running", "running")
    assert (detail.statuses["wait"], detail.steps["wait"]["waiting_for"]) == ("waiting", "event")

    stored = expect(send(api, key=key, data={"by": "Ada\0"}, id="1"), 201)

    assert job.settled().steps["say"]["output"]["content"] == "Ada\ufffd"
    assert expect(send(api, key=key, id="1")) == stored | {"duplicate": True}
    expect(send(api, key=f"{key}:other", id="1"), 201)


def test_a_wait_times_out(api, key):
    detail = api.plan(wait(key, timeout_seconds=0.1)).settled()

    assert (detail.job["state"], detail.call()["output"]) == ("completed", {"timed_out": True})


def test_bad_input_is_refused_with_its_cause(api, key):
    assert "key" in refused(send(api, data=1))
    assert "key" in refused(send(api, key="k" * 201))
    assert "262,144 bytes" in refused(send(api, key=key, data="x" * 2**18), 413)
    assert "key" in expect(api.try_create(calls=[wait("")]), 400)["error"]


def test_an_event_stays_in_its_organization(people, key):
    ours, theirs = people.register(), people.register()
    job = ours.plan(wait(key))

    expect(send(theirs, key=key, data="theirs", id="1"), 201)
    expect(send(ours, key=key, data="ours", id="1"), 201)

    assert job.settled().call()["output"] == {"data": "ours"}


@pytest.mark.parametrize(
    ("sender", "status"), [("owner", "completed"), ("narrow", "waiting"), ("callback", "waiting")]
)
def test_a_job_keeps_no_right_that_the_sender_lacks(people, probe, key, sender, status):
    owner = people.register()
    risky = step("risky", "guarded", ["wait"], **probe().input)
    job, url = with_callback(owner, key, risky, auto_approve=True)

    if sender == "callback":
        expect(people.stranger().post(url))
    else:
        client = owner if sender == "owner" else people.key_of(owner, "jobs:write")
        expect(send(client, key=key), 201)

    assert job.settled().statuses["risky"] == status


@pytest.mark.parametrize(
    ("media_type", "body", "data"),
    [
        ("application/json", b'{"ok": [1]}', {"ok": [1]}),
        ("application/cloudevents+json", b"17", 17),
        (FORM, b'{"sent": "by=curl"}', {"sent": "by=curl"}),
        (FORM, b"a=1&a=%C3%A9+b&empty=", {"a": ["1", "é b"], "empty": ""}),
        (f"{FORM}; charset=iso-8859-1", b"a=%E9", {"a": "é"}),
        (FORM, b"all done", "all done"),
        ("multipart/form-data; boundary=b", MULTIPART % b"", {"a": "é"}),
        ("text/plain; charset=iso-8859-1", b"caf\xe9", "café"),
        ("text/xml", b'<a b="c"/>', '<a b="c"/>'),
        ("text/plain", b"", None),
    ],
)
def test_a_callback_takes_json_a_form_or_text(api, stranger, key, media_type, body, data):
    job, url = with_callback(api, key)

    expect(stranger.post(url, content=body, headers={"content-type": media_type}))

    assert job.get().steps["wait"]["output"] == {"data": data}


def test_a_callback_is_for_its_own_job_once_and_only_while_that_can_wait(server, stranger, key):
    other = server.api.plan(wait(key))
    job, url = with_callback(server.api, key, wait(key, "again", ["wait"]))

    def post(body, media_type="application/json", **headers):
        return stranger.post(url, content=body, headers={"content-type": media_type} | headers)

    assert "not valid JSON" in refused(post(b"{"))
    assert "not valid UTF-8" in refused(post(b"a=%E9", FORM))
    assert "not text" in refused(post(bytes(range(256)), "image/png"))
    with_file = MULTIPART % b'; filename="a.txt"'
    assert "without files" in refused(post(with_file, "multipart/form-data; boundary=b"))
    refused(post(b"1" * (2**18 + 1)), 413)
    refused(stranger.post(url[:-1]), 401)
    repeats = [expect(post(b"1", **{"idempotency-key": "a"}))["duplicate"] for _ in range(2)]
    expect(post(b"2"))

    assert repeats == [False, True]
    assert job.settled().steps["again"]["output"] == {"data": 2}
    assert other.get().statuses == {"wait": "waiting"}
    assert "has completed" in refused(post(b"3"), 409)
    expect(server.api.delete(job.path))
    refused(post(b"4"), 401)
    assert url.rpartition("/")[2] not in server.output


def test_a_child_takes_an_event_older_than_itself_and_its_parent_loses_rights_too(
    people, probe, key
):
    owner = people.register()
    template = owner.plan(wait(key), schedule={"trigger": "webhook"})
    parent = owner.plan(
        wait(key),
        step("child", "run_job", ["wait"], template_id=template.id),
        wait(f"{key}:go", "go"),
        step("other", "run_job", ["go"], template_id=template.id),
    )
    expect(send(owner, key=key, data="early"), 201)
    expect(send(owner, key=f"{key}:go"), 201)

    steps = parent.settled().steps
    assert [steps[it]["output"]["result"] for it in ("child", "other")] == [{"data": "early"}] * 2

    risky = step("risky", "guarded", ["child"], **probe().input)
    trusted = owner.plan(
        step("child", "run_job", template_id=template.id), risky, auto_approve=True
    )
    expect(send(people.key_of(owner, "jobs:write"), key=key), 201)

    assert trusted.settled().statuses == {"child": "completed", "risky": "waiting"}


def test_each_item_of_a_loop_gets_its_own_callback(api, stranger):
    own = {"$item": ""}
    body = [step("url", "callback_url", key=own), wait(own, after=["url"])]
    job = api.create(calls=[{"id": "each", "for_each": ["a", "b", "c"], "calls": body}])

    for call in reversed(job.get().calls("callback_url")):
        expect(stranger.post(call["output"]["url"], json=call["input"]["key"]))

    results = job.settled().steps["each"]["output"]["results"]
    assert [it["wait"]["data"] for it in results] == ["a", "b", "c"]


def test_a_continuation_reads_on_and_keeps_the_callback(people, provider, stranger, key):
    owner = people.register()
    scene = owner.new_scene()
    tools = ["callback_url", "wait_for_event"]
    agent = scene.add_asset("Waiter", "agent", model="sonnet", tools=tools)
    waits = [UseTool("wait_for_event", {"key": key}) for _ in range(4)]
    script = provider.script(Say(UseTool("callback_url", {"key": key}), waits[0]), Say("One."))
    script.add(Say(script.message("A summary.")), Say(*waits[1:]), Say("Done."))
    job = owner.ask(script, scene_id=scene.id, agent_id=agent["id"])
    url = job.call_when("callback_url", status="completed")["output"]["url"]
    expect(send(owner, key=key, data=1), 201)
    expect(send(owner, key=key, data=2), 201)
    expect(stranger.post(url, json=3))
    job.settled()

    child = owner.job(expect(job.post("continue"))["child_job_id"])
    expect(stranger.post(url, json=4))
    child.settled()

    taken = child.send("Go on").settled().calls("wait_for_event")
    assert [call["output"]["data"] for call in taken] == [2, 3, 4]


def test_an_agent_does_not_get_the_tools_through_a_star(api, provider):
    script = provider.script(Say("Hi."))
    api.ask(script).settled()

    offered = set(script.requests[0].tools)
    assert "sleep" in offered
    assert not offered & {"wait_for_event", "callback_url"}


def test_an_operator_sees_the_wait_but_not_its_key_and_signals_once(api, operator, key):
    job = api.plan(wait(key, "a"), wait(f"{key}:2", "b"), wait(key, "c", ["a"]))
    operator.signal(job, "event", {"data": 0})
    assert "several keys" in eventually(lambda: job.workflow()["refused_signal"])
    shown = [(it["step"], it["waiting_for"]) for it in job.workflow()["view"]["open_calls"]]
    assert shown == [("a", "event"), ("b", "event")]
    assert not any(key.encode() in it.SerializeToString() for it in operator.history(job).events)

    operator.signal(job, "event", {"call_id": job.get().steps["b"]["id"], "data": 1})
    operator.signal(job, "event", {"key": key, "data": 2})
    job.call_when(step_id="c", status="waiting")
    operator.reset(job)
    eventually(lambda: "before the workflow was reset" in (job.workflow()["refused_signal"] or ""))
    operator.signal(job, "event", {"data": 3})

    outputs = {name: call["output"]["data"] for name, call in job.settled().steps.items()}
    assert outputs == {"a": 2, "b": 1, "c": 3}
