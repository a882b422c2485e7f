"""A chat with the operator's bot."""

import time

import pytest

from perdure.inbound.answers import PART_CHARS, split, with_whole_fences
from tests.harness.client import expect
from tests.harness.people import problem
from tests.harness.waiting import eventually
from tests.perdure.inbound.linking import channels_of, link
from tests.stand_ins.provider import Say
from tests.stand_ins.telegram import TOKEN, WEBHOOK_SECRET, failure, new_chat, update


@pytest.fixture
def post(people):
    sender = people.stranger()

    def post(body, secret=WEBHOOK_SECRET):
        headers = {"x-telegram-bot-api-secret-token": secret}
        return sender.post("/webhooks/telegram/bot", json=body, headers=headers)

    return post


@pytest.fixture
def chat(post, conversation):
    chat, code = new_chat(), link(conversation, "telegram")["code"]
    assert "now linked" in expect(post(update(chat, f"/start {code}")))["text"]
    return chat


def test_an_update_needs_the_secret_and_the_right_shape(post):
    assert "Secret-Token" in problem(post(update(new_chat(), "Hi"), "another"), 401)
    assert problem(post(update({"type": "private"}, "Hi"))).startswith("message.chat.id: ")


def test_a_linked_chat_is_answered_once(post, telegram, chat, conversation, script):
    script.add(Say("Hello."))
    hello = update(chat, "Hi", is_topic_message=True, message_thread_id=7)

    assert expect(post(hello)) == {"status": "continued", "jobId": conversation.id}
    assert expect(post(hello)) == {"status": "duplicate"}

    assert eventually(lambda: telegram.said_in(chat)) == ["Hello."]
    assert telegram.requests[-1].json["message_thread_id"] == 7
    assert [it["chatId"] for it in channels_of(conversation)] == [str(chat["id"])]


def test_a_code_works_once_and_not_for_long(server, post, conversation):
    fresh, old = link(conversation, "telegram"), link(conversation, "telegram")
    aged = "UPDATE inbound_channels SET created_at = now() - interval '16 minutes' WHERE id = %s"
    server.sql(aged, old["id"])
    start = update(new_chat("group"), f"/start@some_bot {fresh['code']}")

    assert "now linked" in expect(post(start))["text"]
    assert expect(post(start)) == {"status": "duplicate"}
    for channel in (fresh, old):
        refusal = expect(post(update(new_chat(), f"/start {channel['code']}")))
        assert (refusal["method"], refusal["text"]) == (
            "sendMessage",
            "That code is wrong, used or too old.",
        )


def test_stop_ends_the_link(post, chat, conversation):
    assert "no longer linked" in expect(post(update(chat, "/stop")))["text"]
    assert "To link this chat" in expect(post(update(chat, "Hi")))["text"]
    assert channels_of(conversation) == []


def test_what_is_old_or_not_a_persons_text_is_ignored(post, chat):
    for body in (
        update(chat, "Hi", date=int(time.time()) - 25 * 3600),
        update(chat, "Hi", **{"from": {"id": 2, "is_bot": True}}),
        update(chat, None),
        update(new_chat("group"), "Hi"),
        {"update_id": 1, "poll": {}},
    ):
        assert expect(post(body)) == {"status": "ignored"}


def test_a_long_answer_goes_on_where_a_rate_limit_stopped_it(server, post, telegram, chat, script):
    async def limit_the_second(_):
        if telegram.said_in(chat):
            telegram.before = None
            return failure(429, "Too Many Requests: retry after 1", retry_after=1)
        return None

    lines = ["a" * 3_000 + "\n", "b" * 3_000 + "\n", "c" * 3_000]
    script.add(Say("".join(lines)))
    telegram.before = limit_the_second

    expect(post(update(chat, "Go on.")))

    eventually(lambda: len(telegram.said_in(chat)) >= 3)
    assert telegram.said_in(chat) == [line.strip() for line in lines]
    assert "Telegram answered 429" in server.output
    assert TOKEN not in server.output


@pytest.mark.parametrize("text", ["x" * 9_000, "😀" * 5_000, "a word 😀 " * 2_000, "short"])
def test_parts_fit_a_message_and_lose_nothing(text):
    parts = list(split(text))

    assert "".join(parts) == text
    assert max(len(it.encode("utf-16-le")) // 2 for it in parts) <= PART_CHARS


def test_markdown_is_formatted_or_else_sent_as_written(post, telegram, chat, script):
    grows_too_long = f"|{'a' * 30}|b|\n|-|-|\n" + "|1|2|\n" * 200
    script.add(Say("**1 < 2**"), Say(grows_too_long))
    for count in (1, 2):
        expect(post(update(chat, "Go on.")))
        eventually(lambda count=count: len(telegram.said_in(chat)) == count)
    assert telegram.said_in(chat) == ["1 < 2", grows_too_long]


def test_a_block_of_code_goes_on_in_the_next_part():
    parts = ["````md\n```\n", "a\n````\nProse\n", "More"]
    assert list(with_whole_fences(parts)) == [parts[0], f"````\n{parts[1]}", "More"]
