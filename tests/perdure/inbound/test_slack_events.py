"""Slack's events continue a conversation, whose answers go back to their threads."""

import pytest

from perdure.inbound.answers import MOST_ITEMS
from tests.harness.client import expect, step
from tests.harness.connecting import connect
from tests.harness.people import problem
from tests.harness.waiting import eventually
from tests.perdure.inbound.linking import channels_of, deliver, link, template
from tests.stand_ins.provider import Gate, Refuse, Say, UseTool
from tests.stand_ins.slack import BOT_USER, SIGNING_SECRET, callback, failure, signed


class Room:
    """A Slack channel whose events go to a job."""

    def __init__(self, slack, scene, job):
        self.slack, self.team = slack, slack.add_workspace()
        self.id, account = slack.add_channel("general"), connect(scene, "slack")
        self.channel = link(job, "slack", secret=SIGNING_SECRET, accountId=account)

    def send(self, body):
        return expect(deliver(self.channel, signed(body)))

    def say(self, text, **event):
        """The message's `ts`."""
        body = callback(self.team, channel=self.id, text=text, **event)
        assert self.send(body)["status"] in ("continued", "triggered")
        return body["event"]["ts"]

    def answers(self, count):
        eventually(lambda: len(self.slack.said_in(self.id)) >= count)
        return self.slack.said_in(self.id)


@pytest.fixture
def room(slack, scene, conversation):
    return Room(slack, scene, conversation)


def test_the_challenge_is_answered_only_if_it_is_signed_and_fresh(room):
    body = {"type": "url_verification", "challenge": "abc"}

    assert "secret" not in room.channel
    assert room.send(body) == {"challenge": "abc"}
    assert "Signature" in problem(deliver(room.channel, signed(body, "another")), 401)
    for age in (400, -400):
        assert "five minutes" in problem(deliver(room.channel, signed(body, age=age)), 401)
    assert "JSON object" in problem(deliver(room.channel, signed([])))


def test_a_mention_that_comes_twice_is_answered_once_in_its_thread(room, conversation, script):
    script.add(Say("Yes, <!channel>."))

    ts = room.say("Is 1 &lt; 2?")
    again = callback(room.team, type="app_mention", channel=room.id, ts=ts, text="Is 1 &lt; 2?")

    assert room.send(again) == {"status": "duplicate"}
    assert room.answers(1) == [(ts, "Yes, &lt;!channel&gt;.")]
    assert conversation.settled().said[2:] == [
        ("user", "Is 1 < 2?"),
        ("assistant", "Yes, <!channel>."),
    ]


def test_bots_edits_and_other_workspaces_are_ignored(room):
    for team, event in [
        (room.team, {"bot_id": "B1"}),
        (room.team, {"user": BOT_USER}),
        (room.team, {"subtype": "message_changed"}),
        ("TOTHER", {}),
    ]:
        assert room.send(callback(team, channel=room.id, text="Hi", **event)) == {
            "status": "ignored"
        }


def test_each_answer_goes_where_its_message_came_from(room, conversation, script):
    gate = Gate()
    script.add(Say("One", gate), Say("Private."), Say("Three"))

    first = room.say("First")
    conversation.send("From the console", mode="queue")
    room.say("Third", thread_ts="1.1")
    gate.open()

    assert room.answers(2) == [(first, "One"), ("1.1", "Three")]


def test_questions_approvals_and_failures_are_told(room, conversation, script, probe):
    asking, guarded = (
        UseTool("prompt_user", {"content": "Which?"}),
        UseTool("guarded", probe().input),
    )
    script.add(Say(asking), Say(guarded), Refuse(400, "A private reason."))

    ts = room.say("Go.")
    room.answers(1)
    room.say("That one.", thread_ts=ts)
    room.answers(2)
    expect(conversation.act_on(conversation.call_when("guarded", status="waiting"), "approve"))

    assert room.answers(3) == [
        (ts, "Which?"),
        (ts, "The job is waiting for approval in Perdure."),
        (ts, "The job failed. Its page in Perdure says why."),
    ]


def test_an_answer_that_does_not_fit_is_explained_and_kept(room, conversation, script):
    question = {"content": "How many?", "result_schema": {"type": "integer"}}
    script.add(Say(UseTool("prompt_user", question)), Say("Three it is."), Say("Noted."))

    ts = room.say("Go.")
    room.answers(1)
    room.say("A few.", thread_ts=ts)
    assert "still open. The answer is not valid JSON" in room.answers(2)[1][1]
    room.say("3", thread_ts=ts)

    assert room.answers(4)[2:] == [(ts, "Three it is."), (ts, "Noted.")]
    assert script.requests[-1].user_texts[-1] == "A few."


def test_a_channel_follows_its_conversation_into_a_child(room, scene, conversation, script):
    script.add(Say(script.message("A summary.")), Say("Still here."))
    child = scene.api.job(
        expect(scene.api.post(f"/v1/jobs/{conversation.id}/continue"))["childJobId"]
    )
    child.settled()
    expect(scene.api.delete(f"/v1/jobs/{conversation.id}"))

    ts = room.say("Hello?")

    assert room.answers(1) == [(ts, "Still here.")]
    assert [it["id"] for it in channels_of(child)] == [room.channel["id"]]


def test_a_templates_run_answers_too_and_its_model_sees_no_token(slack, scene, provider):
    script = provider.script(Say("On it."))
    room = Room(slack, scene, template(scene, script.message("Help.")))

    room.say("Please", channel_type="im")

    assert room.answers(1) == [(None, "On it.")]
    assert "Please" in str(vars(script.requests[0]))
    assert "the-verification-token" not in str(vars(script.requests[0]))


def test_an_answer_outlasts_an_outage_and_a_restart(server, slack, room, script):
    async def down(_):
        return failure("service_unavailable")

    script.add(Say("At last."))
    slack.before = down
    body = callback(room.team, channel=room.id, text="Hi")
    room.send(body)
    put_off = "SELECT 1 FROM errands WHERE tries > 0 AND due_at < now() + interval '1 minute'"
    eventually(lambda: server.sql(put_off))

    server.stop()
    slack.before = None
    server.start()

    assert room.answers(1) == [(body["event"]["ts"], "At last.")]
    assert room.send(body) == {"status": "duplicate"}


def test_a_plans_notices_reach_the_chat_but_no_skipped_one_and_only_a_loops_first(slack, scene):
    items = [f"Item {n}" for n in range(MOST_ITEMS + 5)]
    calls = [
        step("never", "notify_user", content={"$param": "text"})
        | {"when": {"$param": "text", "eq": ""}},
        step("each", "notify_user", content={"$item": ""}) | {"for_each": items},
    ]
    body = {"calls": calls, "params": {"text": "Never"}, "schedule": {"trigger": "webhook"}}
    room = Room(slack, scene, scene.api.start(sceneId=scene.id, **body))

    room.say("Please", channel_type="im")

    said = [text for _, text in room.answers(MOST_ITEMS + 1)]
    assert said == [*items[:MOST_ITEMS], "The other items are on the job's page."]
