import json
import os
import signal

from tests.harness.client import expect, refusal, step
from tests.harness.waiting import eventually
from tests.stand_ins.provider import Say, UseTool
from tests.stand_ins.website import Website


def toolbox_process_id(api):
    return int(api.plan(step("a", "process_id")).settled().steps["a"]["output"]["content"])


def test_the_connection_to_an_mcp_server_is_kept_between_calls(api):
    assert toolbox_process_id(api) == toolbox_process_id(api)


def test_when_a_server_dies_safe_calls_run_again_and_unsafe_ones_do_not(api, provider, probe):
    safe, unsafe = probe(held=True), probe(held=True)
    process_id = toolbox_process_id(api)
    script = provider.script(
        Say(UseTool("lookup", safe.input), UseTool("effect", unsafe.input)), Say("Hm.")
    )
    job = api.ask(script)
    safe.wait_for_starts()
    unsafe.wait_for_starts()

    os.kill(process_id, signal.SIGKILL)
    safe.wait_for_starts(2)
    safe.open()
    detail = job.settled()
    assert safe.keys == [detail.call("lookup", status="completed")["id"]] * 2
    assert detail.call("effect", status="failed")["outcome_unknown"]
    assert "Outcome unknown" in script.requests[1].tool_results[1].text
    assert unsafe.starts == 1


def test_an_unsafe_call_that_times_out_is_run_again_only_by_name(api, probe):
    slow = probe(held=True)
    job = api.plan(step("a", "hurried", **slow.input))
    call = job.settled().steps["a"]
    assert "Outcome unknown: it did not finish within 1.5 seconds" in call["error"]
    eventually(lambda: slow.aborts == 1)

    assert "may already have taken effect" in refusal(job.post("input", content="Again"))
    expect(job.act_on(call, "retry"))
    slow.wait_for_starts(2)
    assert slow.keys == [call["id"]] * 2


def test_a_tools_progress_streams_as_its_partial(api, probe):
    job = api.plan(step("a", "chatty", **probe(held=True).input))

    assert job.call_when(partial="Half way\n")["status"] == "running"


def test_a_tool_can_be_named_with_its_server(api):
    detail = api.plan(step("a", "toolbox_echo", text="hi")).settled()

    assert detail.call("echo")["output"] == {"content": "hi"}


def test_http_request_sends_json_with_an_idempotency_key(api, website):
    url = website.serve("/hook", '{"ok": true}', 201, {"content-type": "application/json"})
    request = {"url": url, "method": "POST", "body": {"n": "ü"}, "headers": {"X-Team": "a"}}
    call = api.plan(step("a", "http_request", **request)).settled().steps["a"]

    (received,) = website.requests
    assert json.loads(received.body) == {"n": "ü"}
    assert received.headers["idempotency-key"] == call["id"]
    assert received.headers["x-team"] == "a"
    assert (call["output"]["status"], call["output"]["json"]) == (201, {"ok": True})


def test_http_request_fails_on_an_error_status_and_keeps_the_answer(api, website):
    call = (
        api.plan(step("a", "http_request", url=website.serve("/", "Gone", 410)))
        .settled()
        .steps["a"]
    )

    assert (call["error"], call["output"]["content"]) == ("The server answered 410.", "Gone")


def test_http_request_repeats_a_broken_get_but_never_a_post(api, website):
    url = website.serve("/", "cut", headers={"content-length": "100"})
    steps = (
        api.plan(
            step("get", "http_request", url=url),
            step("post", "http_request", url=url, method="POST"),
        )
        .settled()
        .steps
    )

    assert "Given up after 5 tries" in steps["get"]["error"]
    assert steps["post"]["outcome_unknown"]
    assert sorted(request.method for request in website.requests) == ["GET"] * 5 + ["POST"]


def test_http_request_goes_through_the_guard(api):
    with Website("127.0.0.2") as private:
        detail = api.plan(step("a", "http_request", url=private.serve("/"))).settled()

        assert "private address" in detail.steps["a"]["error"]
        assert private.requests == []
