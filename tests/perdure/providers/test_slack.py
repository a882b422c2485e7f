"""A connected Slack workspace: browsing, changes, widgets and tools."""

import pytest

from tests.harness.client import expect, step
from tests.harness.connecting import connect
from tests.harness.people import problem
from tests.stand_ins.slack import SlackService, failure


@pytest.fixture(scope="module")
def slack():
    with SlackService() as service:
        yield service


@pytest.fixture(scope="module")
def server(tmp_path_factory, slack, shared_stack):
    environment = slack.environment() | {"PERDURE_SIGNUP": "open"}
    with shared_stack.server(tmp_path_factory.mktemp("slack"), environment=environment) as server:
        yield server
        assert "Traceback" not in server.output
        assert not any(token in server.output for token in slack.tokens)


class Workspace:
    def __init__(self, scene):
        self.scene, self.api, self.account = scene, scene.api, connect(scene, "slack")

    def browse(self, **params):
        return self.api.get(
            "/v1/providers/slack/browse", params={"sceneId": self.scene.id} | params
        )

    def names(self, **params):
        return [item["name"] for item in expect(self.browse(**params))["data"]]

    def change(self, operation, kind, **body):
        body |= {"sceneId": self.scene.id, "operation": operation, "type": kind}
        return self.api.post("/v1/providers/slack/crud", json=body)

    def run(self, tool, **tool_input):
        call = step("only", tool, **tool_input)
        return self.api.plan(call, scene_id=self.scene.id, asset_ids=[self.account])


@pytest.fixture
def workspace(people, slack):
    slack.add_workspace()
    return Workspace(people.register().new_scene())


def answer_once(slack, reply):
    async def before(_):
        slack.before = None
        return reply

    slack.before = before


def test_browsing_follows_cursors_through_channels_messages_and_threads(slack, workspace):
    general, *_ = [slack.add_channel(name) for name in ("general", "random", "ops")]
    slack.add_channel("ops-private", is_private=True)
    slack.add_channel("ops-old", is_archived=True)
    first, *_ = [slack.add_message(general, text) for text in ("a &amp; b", "two", "three")]
    slack.add_message(general, "A reply", first["ts"])

    assert workspace.names() == ["#general", "#random", "#ops", "#ops-private"]
    assert workspace.names(search="#OPS", limit=1) == ["#ops"]
    assert workspace.names(parentId=general) == ["three", "two", "a & b"]
    assert workspace.names(parentId=f"{general}/{first['ts']}") == ["A reply"]


def test_channels_and_messages_are_created_edited_and_deleted(slack, workspace):
    fields = {"is_private": True, "topic": "Plans"}
    made = expect(workspace.change("create", "channel", name="new", fields=fields))["item"]
    channel = made["id"]
    assert (made["description"], made["fields"]["is_private"]) == ("Plans", True)
    assert expect(workspace.change("edit", "channel", id=channel, name="b"))["item"]["name"] == "#b"

    posted = workspace.change("create", "message", parentId=channel, fields={"text": "One"})
    message = expect(posted)["item"]["id"]
    edited = expect(workspace.change("edit", "message", id=message, fields={"text": "1 < 2"}))
    assert (edited["item"]["name"], slack.said_in(channel)) == ("1 < 2", [(None, "1 &lt; 2")])

    expect(workspace.change("delete", "message", id=message))
    expect(workspace.change("delete", "channel", id=channel))
    assert (slack.said_in(channel), workspace.names()) == ([], [])


def test_bad_input_names_its_field(workspace):
    for answer, field in [
        (workspace.browse(type="message"), "parentId"),
        (workspace.change("create", "channel"), "name"),
        (workspace.change("create", "message", fields={"text": "Hi"}), "parentId"),
        (workspace.change("create", "message", parentId="C1"), "fields.text"),
        (workspace.change("delete", "message", id="C1"), "id"),
    ]:
        assert problem(answer).startswith(f"{field}: ")


def test_a_200_that_is_not_ok_is_an_error_of_the_right_kind(slack, workspace):
    closed = slack.add_channel("closed", is_member=False)

    assert "channel_not_found" in problem(workspace.browse(parentId="C1"), 404)
    assert "Invite the app" in problem(workspace.browse(parentId=closed))
    answer_once(slack, failure("internal_error"))
    assert "internal_error" in problem(workspace.browse(), 503)


def test_a_short_rate_limit_is_waited_out_and_a_long_one_passed_on(slack, workspace):
    slack.add_channel("general")

    answer_once(slack, (429, failure("ratelimited"), {"retry-after": "1"}))
    assert workspace.names() == ["#general"]
    answer_once(slack, (429, failure("ratelimited"), {"retry-after": "30"}))
    limited = workspace.browse()
    assert (limited.status_code, limited.headers["retry-after"]) == (429, "30")


def test_tokens_rotate_until_they_are_revoked(slack, workspace):
    slack.add_channel("general")
    for _ in range(2):
        slack.expire_tokens()
        assert workspace.names() == ["#general"]

    slack.revoke_all()
    assert expect(workspace.browse())["needsConnection"]


def test_a_channels_widget_shows_its_latest_messages(slack, workspace):
    message = slack.add_message(slack.add_channel("general"), "Hello")
    (item,) = expect(workspace.browse())["data"]
    assets = f"{workspace.scene.path}/assets"
    expect(workspace.api.post(assets, json=item), 201)

    found = expect(workspace.api.get(assets, params={"enrich": True, "type": "slack/channel"}))

    (asset,) = found["data"]
    assert asset["widget_data"]["rows"] == [[message["ts"], "U1", "Hello", 0]]


def test_tools_read_freely_and_post_after_approval(slack, workspace):
    channel = slack.add_channel("general")
    sending = workspace.run("slack_send_message", channel=channel, text="Shipped.")
    call = sending.call_when(status="waiting")
    assert slack.said_in(channel) == []

    expect(sending.act_on(call, "approve"))
    ts = sending.settled().steps["only"]["output"]["ts"]

    read = workspace.run("slack_read_messages", channel=channel).settled().steps["only"]["output"]
    assert read["messages"] == [{"ts": ts, "user": "UBOT", "text": "Shipped.", "replies": 0}]
    listed = workspace.run("slack_list_channels").settled().steps["only"]["output"]
    assert [it["id"] for it in listed["channels"]] == [channel]


def test_a_post_that_slack_may_have_taken_is_not_repeated(slack, workspace):
    channel = slack.add_channel("general")
    sending = workspace.run("slack_send_message", channel=channel, text="Once.")
    answer_once(slack, failure("fatal_error"))

    expect(sending.act_on(sending.call_when(status="waiting"), "approve"))

    assert "Outcome unknown" in sending.settled().steps["only"]["error"]
    assert slack.said_in(channel) == []


def test_without_its_settings_the_telegram_bot_names_the_first(workspace):
    job = workspace.api.start(
        calls=[step("a", "sleep", seconds=1)], schedule={"trigger": "webhook"}
    )

    for path in (f"/v1/jobs/{job.id}/channels", "/webhooks/telegram/bot"):
        refused = workspace.api.post(path, json={"provider": "telegram"})
        assert "PERDURE_TELEGRAM_BOT_TOKEN" in problem(refused, 501)


def test_a_channel_gives_a_job_that_channel_alone(workspace):
    given, other = (
        expect(workspace.change("create", "channel", name=name))["item"]["id"]
        for name in ("given", "other")
    )
    body = {"type": "slack/channel", "name": "given", "externalId": given}
    body["accountId"] = workspace.account
    asset = expect(workspace.api.post(f"{workspace.scene.path}/assets", json=body), 201)

    done = (
        workspace.api.plan(
            step("listed", "slack_list_channels"),
            step("sent", "slack_send_message", channel=given, text="Hi"),
            step("read", "slack_read_messages", channel=other),
            step("stray", "slack_send_message", channel=other, text="Hi"),
            scene_id=workspace.scene.id,
            asset_ids=[asset["id"]],
            auto_approve=True,
        )
        .settled()
        .steps
    )

    assert [it["id"] for it in done["listed"]["output"]["channels"]] == [given]
    assert done["sent"]["status"] == "completed"
    for refused in ("read", "stray"):
        assert done[refused]["error"].startswith("This job was not given the channel")


@pytest.mark.parametrize(
    ("refusal", "cause"),
    [
        ((429, failure("ratelimited"), {"retry-after": "60"}), "Try again in 60 s."),
        (failure("internal_error"), "internal_error"),
    ],
)
def test_a_refused_second_page_keeps_the_first(slack, workspace, monkeypatch, refusal, cause):
    async def refuse_later_pages(asked):
        return refusal if "cursor" in asked.query else None

    channel = slack.add_channel("general")
    for text in ("one", "two", "three"):
        slack.add_message(channel, text)
    monkeypatch.setattr(slack, "before", refuse_later_pages)

    read = workspace.run("slack_read_messages", channel=channel).settled().steps["only"]["output"]
    assert [it["text"] for it in read["messages"]] == ["three", "two"]
    assert cause in read["incomplete"]
    browsed = expect(workspace.browse(parentId=channel))
    assert (len(browsed["data"]), browsed["incomplete"]) == (2, read["incomplete"])
    page = {"scene": workspace.scene.id, "account": workspace.account, "parent": channel}
    shown = workspace.api.get("/settings/connections/slack", params=page).text
    assert cause in shown
    assert "three" in shown


def test_markdown_is_posted_in_slacks_own_markup(slack, workspace):
    channel = slack.add_channel("general")
    call = step("only", "slack_send_message", channel=channel, text="**Done**: [a](https://a.test)")
    given = {"scene_id": workspace.scene.id, "asset_ids": [workspace.account]}
    workspace.api.plan(call, auto_approve=True, **given).settled()
    assert slack.said_in(channel) == [(None, "*Done*: <https://a.test|a>")]
