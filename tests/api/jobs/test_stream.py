import contextlib
import itertools
import socket

import pytest

from tests.harness.client import expect, refusal, step
from tests.harness.waiting import happens
from tests.stand_ins.provider import Drop, Gate, Say, UseTool


def updates(frames):
    return [call for frame in frames if frame.type == "update" for call in frame.data["calls"]]


def read_until(frames, **fields):
    seen = []
    for frame in frames:
        seen.append(frame)
        if any(fields.items() <= call.items() for call in frame.data.get("calls", [])):
            return seen
    raise AssertionError(f"The stream ended with no call like {fields}: {seen}")


def test_a_stream_is_sync_then_updates_then_done(api, provider):
    first, second = Gate(), Gate()
    script = provider.script(Say(first, "Hel", second, "lo"))
    job = api.ask(script, title="Greeting")
    happens(first.reached)

    with job.stream() as stream:
        sync = next(stream)
        first.open()
        frames = read_until(stream, partial="Hel", status="running")
        second.open()
        frames += stream

    assert [(call["tool"], call["status"]) for call in sync.data["calls"]] == [
        ("prompt_user", "completed"),
        ("llm_generate", "running"),
    ]
    assert updates(frames)[-2:] == job.get()["calls"][-2:]
    assert frames[-1].data == {
        "type": "done",
        "status": "waiting",
        "jobId": job.id,
        "title": "Greeting",
        "tokenUsage": {
            "inputTokens": 100,
            "outputTokens": 20,
            "totalTokens": 120,
            "estimatedCost": 0.0004,
        },
        "state": "completed",
        "waiting_for": "input",
        "blocked_by": [],
        "error": None,
        "continued_in": None,
    }


def test_a_job_at_rest_gives_sync_and_done(api):
    job = api.plan(step("a", "notify_user", content="Hi"))
    sync, done = job.frames()

    assert (sync.type, done.type) == ("sync", "done")
    assert sync.data["calls"] == job.get()["calls"]
    assert job.frames(sync.id) == [done]
    assert [(frame.id, frame.type) for frame in job.frames(done.id)] == [(None, "done")]


@pytest.mark.parametrize("partial", ["full", "delta"])
def test_a_client_that_reconnects_at_any_point_loses_and_repeats_nothing(api, provider, partial):
    start, middle = Gate(), Gate()
    script = provider.script(
        Say(start, "Bro", middle, "ken", Drop()),
        Say("Look: ", UseTool("echo", {"text": "x" * 20_000})),
        Say("Done."),
    )
    job = api.ask(script, title="Resumed")
    happens(start.reached)
    with job.stream(partial=partial) as stream:
        live = [next(stream)]
        start.open()
        live += read_until(stream, **{"partial" if partial == "full" else "partial_delta": "Bro"})
        middle.open()
        live += stream

    assert [frame.id for frame in live] == sorted({frame.id for frame in live})
    for index, frame in enumerate(live[:-1]):
        assert job.frames(frame.id, partial=partial) == live[index + 1 :]
    assert any(call["output"] == {"content": "x" * 20_000} for call in updates(live))

    for call in job.get().calls("llm_generate"):
        own = [update for update in updates(live) if update["id"] == call["id"]]
        if partial == "delta":
            assert "".join(update["partial_delta"] or "" for update in own) == call["partial"]
        else:
            texts = [update["partial"] or "" for update in own]
            assert all(later.startswith(earlier) for earlier, later in itertools.pairwise(texts))
            assert texts[-1] == call["partial"]


def test_a_stream_opened_right_after_input_does_not_close_early(api, provider):
    script = provider.script(then=lambda request: Say(f"Answer {len(request.user_texts)}"))
    job = api.ask(script)
    done = job.frames()[-1]

    for turn in range(2, 6):
        job.send("More")
        frames = job.frames(done.id if turn % 2 else None)
        done = frames[-1]
        shown = [call for frame in frames[:-1] for call in frame.data["calls"]]
        assert shown[-1]["input"] == {"content": f"Answer {turn}"}
    assert [frame.type for frame in job.frames(0)].count("done") == 1


def test_after_gives_every_call_changed_since_that_call_began(api):
    job = api.plan(
        step("old", "echo", text="old"),
        step("ask", "prompt_user", ["old"], content="?"),
        step("open", "sleep", seconds=3600),
    )
    job.call_when(step_id="ask", status="waiting")
    job.stop()
    job.send("Again")
    cursor = job.get().calls("prompt_user")[-1]["id"]

    detail = job.get(after=cursor)
    assert set(detail.steps) == {"ask", "open"}
    assert detail["messages"] == job.get()["messages"]
    with job.stream(after=cursor) as stream:
        assert next(stream).data["calls"] == detail["calls"]


def test_fast_text_is_stored_in_few_events(api, provider, server):
    job = api.ask(provider.script(Say(*["word "] * 500)))

    generation = job.settled().call("llm_generate")
    assert generation["partial"] == "word " * 500
    [(stored,)] = server.sql(
        "SELECT count(*) FROM events WHERE job_id = %s AND type = 'text'", job.id
    )
    assert stored <= 2 + generation["duration_ms"] // 100


def test_line_separators_in_text_do_not_split_a_frame(api):
    text = "a\n\ndata: b\r\u2028c\u2029\x85"
    job = api.plan(step("a", "notify_user", content=text))

    assert len(api.get(f"{job.path}/stream").text.splitlines()) == 6
    assert job.frames()[0].data["calls"][0]["input"]["content"] == text


def test_more_open_streams_than_connections_do_not_hold_up_other_requests(api):
    job = api.plan(step("a", "contacts_search"))
    with contextlib.ExitStack() as opened:
        streams = [opened.enter_context(job.stream()) for _ in range(60)]
        call = [next(stream) for stream in streams][0].data["calls"][0]  # noqa: RUF015 - reads each

        assert api.plan(step("b", "echo", text="hi")).settled().job["state"] == "completed"
        expect(job.act_on(call, "result"))
        assert all([frame.type for frame in stream] == ["update", "done"] for stream in streams)


def test_a_client_that_never_reads_slows_nobody_else(api):
    big = [step(f"s{n}", "echo", ["go"], text="x", times=1_000_000) for n in range(8)]
    job = api.plan(step("go", "contacts_search"), *big)
    with socket.socket() as stalled:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.connect((api.base_url.host, api.base_url.port))
        stalled.sendall(
            f"GET {job.path}/stream HTTP/1.1\r\nhost: x\r\n"
            f"authorization: {api.headers['authorization']}\r\n\r\n".encode()
        )
        assert stalled.recv(12) == b"HTTP/1.1 200"
        expect(job.act_on(job.get().steps["go"], "result"))

        assert job.frames(0)[-1].data["state"] == "completed"


@pytest.mark.parametrize(
    ("request_parts", "complaint"),
    [
        ({"headers": {"last-event-id": "soon"}}, "last-event-id: Input should be a valid integer"),
        ({"headers": {"last-event-id": "9" * 30}}, "Last-Event-ID: The job's last event is 3."),
        ({"params": {"after": "yesterday"}}, "after: 'yesterday' is not a call id."),
        ({"params": {"partial": "some"}}, "partial: Input should be 'full' or 'delta'."),
    ],
)
def test_a_bad_cursor_is_refused_before_the_stream_starts(api, request_parts, complaint):
    job = api.plan(step("a", "notify_user", content="Hi"))

    assert complaint in refusal(api.get(f"{job.path}/stream", **request_parts))
