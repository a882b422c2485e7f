"""Slack: channels and messages, as a workspace's bot. A message's id is `<channel>/<ts>`."""

import asyncio
import hmac
import html
import re
import time
from collections.abc import Callable, Sequence
from functools import partial
from operator import attrgetter
from typing import Annotated, Any, ClassVar

import httpx2
from pydantic import BaseModel, ConfigDict, Field

from perdure.documents import JsonObject, decode_text, parse_json
from perdure.errors import InvalidInput, NotFound, Unauthenticated, Unavailable
from perdure.providers.client import Api, MayHaveHappened, NotGiven
from perdure.providers.interface import (
    Browse,
    Change,
    Delivery,
    Inbound,
    Item,
    ItemType,
    OAuth,
    Profile,
    Provider,
    ProviderTool,
    json_in,
)
from perdure.providers.paging import Page, collect
from perdure.texts.chat_markup import SLACK_MRKDWN, convert, escape
from perdure.wording import quote, shorten

MAX_AGE_SECONDS = 300

_PAGE, _MOST_PAGES = 200, 25
_BAD_TOKEN = ("invalid_auth", "not_authed", "token_expired", "token_revoked", "account_inactive")
_OUTAGES = ("internal_error", "fatal_error", "service_unavailable", "request_timeout")
_WRITTEN_BY_PEOPLE = (None, "file_share", "thread_broadcast")


async def _call(api: Api, verb: str, method: str, **arguments: Any) -> JsonObject:
    """Slack reports a failure with a 200, so its kind is told by its name."""
    given = {name: it for name, it in arguments.items() if it is not None}
    options: dict[str, Any] = {"params" if verb == "GET" else "data": given}
    body: JsonObject = await api.json(verb, f"/{method}", **options) or {}
    if body.get("ok"):
        return body
    error = str(body.get("error", "internal_error"))
    hint = f" It needs the scope {body['needed']}." if "needed" in body else ""
    if error == "not_in_channel":
        hint = " Invite the app to the channel."
    message = f"Slack answered: {error}.{hint}"
    if error in _OUTAGES:
        raise Unavailable(message) if verb == "GET" else MayHaveHappened(message)
    raise NotFound(message) if error.endswith("_not_found") else InvalidInput(message)


async def _pages(
    api: Api, method: str, key: str, limit: int, keep: Callable[[JsonObject], bool], **query: Any
) -> list[JsonObject]:
    async def read_page(cursor: str | None) -> Page[JsonObject]:
        page = await _call(api, "GET", method, limit=_PAGE, cursor=cursor, **query)
        return filter(keep, page[key]), page.get("response_metadata", {}).get("next_cursor")

    return await collect(api, read_page, limit, _MOST_PAGES)


def _containing(field: str, search: str | None) -> Callable[[JsonObject], bool]:
    return lambda row: (search or "").casefold() in html.unescape(row.get(field, "")).casefold()


async def _channels(api: Api, search: str | None, limit: int) -> list[JsonObject]:
    keep = _containing("name", search and search.removeprefix("#"))
    which = {"types": "public_channel,private_channel", "exclude_archived": True}
    rows = await _pages(api, "conversations.list", "channels", limit, keep, **which)
    return [_channel(row) for row in rows]


async def _read_channel(api: Api, channel: str) -> JsonObject:
    info = await _call(api, "GET", "conversations.info", channel=channel, include_num_members=True)
    return _channel(info["channel"])


async def _messages(
    api: Api, channel: str, thread: str | None, search: str | None, limit: int
) -> list[JsonObject]:
    method, keep = (
        f"conversations.{'replies' if thread else 'history'}",
        _containing("text", search),
    )
    rows = await _pages(api, method, "messages", limit, keep, channel=channel, ts=thread)
    return [_message(row) for row in rows]


async def _post(api: Api, channel: str, thread: str | None, mrkdwn: str) -> JsonObject:
    # No previews, for which Slack would fetch whatever address a model has written.
    plain = {"text": mrkdwn, "unfurl_links": False, "unfurl_media": False}
    return await _call(api, "POST", "chat.postMessage", channel=channel, thread_ts=thread, **plain)


async def _post_markdown(api: Api, channel: str, thread: str | None, text: str) -> JsonObject:
    return await _post(api, channel, thread, await asyncio.to_thread(convert, text, SLACK_MRKDWN))


def _channel(row: JsonObject) -> JsonObject:
    facts = {name: row.get(name) for name in ("id", "name", "is_private", "is_member")}
    return facts | {"topic": row.get("topic", {}).get("value"), "members": row.get("num_members")}


def _message(row: JsonObject) -> JsonObject:
    return {
        "ts": row["ts"],
        "user": row.get("user") or row.get("bot_id"),
        "text": html.unescape(row.get("text", "")),
        "replies": row.get("reply_count", 0),
    }


def _split(item_id: str | None) -> tuple[str, str | None]:
    channel, _, ts = (item_id or "").partition("/")
    return channel, ts or None


class _Input(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True, extra="forbid")


class ListChannels(_Input):
    """List the channels of a Slack workspace."""

    search: str | None = None
    """Part of a name."""
    limit: Annotated[int, Field(ge=1, le=1_000)] = 100

    async def run(self, api: Api) -> JsonObject:
        return {"channels": await _channels(api, self.search, self.limit)}


class _InChannel(_Input):
    channel: Annotated[str, Field(min_length=1)]
    """The channel's id."""
    thread_ts: str | None = None
    """For a thread, the `ts` of its first message."""


class ReadMessages(_InChannel):
    """Read a Slack channel, the newest message first, or a thread from its start."""

    limit: Annotated[int, Field(ge=1, le=1_000)] = 30

    async def run(self, api: Api) -> JsonObject:
        return {"messages": await _messages(api, self.channel, self.thread_ts, None, self.limit)}


class SendMessage(_InChannel):
    """Post a message in a Slack channel or thread."""

    text: Annotated[str, Field(min_length=1, max_length=40_000)]
    """In Markdown."""

    async def run(self, api: Api) -> JsonObject:
        posted = await _post_markdown(api, self.channel, self.thread_ts, self.text)
        return {"channel": posted["channel"], "ts": posted["ts"]}


class _ChannelFields(_Input):
    topic: Annotated[str, Field(max_length=250)] | None = None


class _NewChannelFields(_ChannelFields):
    is_private: bool = False


class _MessageFields(_Input):
    text: Annotated[str, Field(min_length=1, max_length=40_000)]


_CHANNEL = attrgetter("channel")


def _run(api: Api, wanted: Any) -> Any:
    return wanted.run(api)


def _channels_of(item_ids: Sequence[str]) -> set[str]:
    """A message gives its channel."""
    return {_split(it)[0] for it in item_ids}


async def _list_given(api: Api, wanted: ListChannels, item_ids: Sequence[str]) -> JsonObject:
    given = sorted(_channels_of(item_ids))
    found = [await _read_channel(api, channel) for channel in given]
    keep = _containing("name", wanted.search and wanted.search.removeprefix("#"))
    return {"channels": list(filter(keep, found))[: wanted.limit]}


def _run_if_given(api: Api, wanted: Any, item_ids: Sequence[str]) -> Any:
    if wanted.channel not in (given := _channels_of(item_ids)):
        raise NotGiven(f"the channel {quote(wanted.channel)}", given)
    return wanted.run(api)


class Slack(Provider):
    id = "slack"
    name = "Slack"
    description = "Channels and messages."
    bases: ClassVar = {"api": "https://slack.com/api", "web": "https://slack.com"}
    oauth = OAuth(
        authorize=("web", "/oauth/v2/authorize"),
        token=("api", "/oauth.v2.access"),
        scopes=(
            *("channels:read", "channels:history", "channels:manage", "chat:write"),
            *("groups:read", "groups:history", "groups:write", "app_mentions:read", "im:history"),
        ),
        scope_separator=",",
        client_auth="client_secret_basic",
    )
    item_types = (
        ItemType("channel", "Channel", operations=("create", "edit", "delete")),
        ItemType("message", "Message", operations=("create", "edit", "delete")),
    )
    tools = (
        ProviderTool("slack_list_channels", ListChannels, _run, run_confined=_list_given),
        ProviderTool("slack_read_messages", ReadMessages, _run, False, _CHANNEL, _run_if_given),
        ProviderTool("slack_send_message", SendMessage, _run, True, _CHANNEL, _run_if_given),
    )

    async def identify(self, api: Api) -> Profile:
        bot = await _call(api, "GET", "auth.test")
        return Profile(bot["team_id"], bot["team"], url=bot["url"])

    def refuses_token(self, answer: httpx2.Response) -> bool:
        return json_in(answer).get("error") in _BAD_TOKEN

    async def browse(self, api: Api, wanted: Browse) -> list[Item]:
        if wanted.parent_id is None:
            if wanted.type == "message":
                raise InvalidInput("parentId: Give the channel whose messages to list.")
            return list(map(self._channel_item, await _channels(api, wanted.search, wanted.limit)))
        if wanted.type == "channel":
            return []
        channel, thread = _split(wanted.parent_id)
        found = await _messages(api, channel, thread, wanted.search, wanted.limit + bool(thread))
        return [self._message_item(channel, it) for it in found if it["ts"] != thread]

    async def change(self, api: Api, wanted: Change) -> Item | None:
        act = self._change_channel if wanted.type == "channel" else self._change_message
        return await act(api, wanted)

    async def enrich(self, api: Api, item_type: str, item_id: str) -> JsonObject:
        channel, thread = _split(item_id)
        rows = [list(it.values()) for it in await _messages(api, channel, thread, None, 10)]
        return {"type": "table", "headers": ["Time", "User", "Text", "Replies"], "rows": rows}

    def verify(self, delivery: Delivery, secret: str) -> Inbound:
        _check_signature(delivery, secret)
        body = parse_json(decode_text(delivery.body, "The body"), "The body")
        if not isinstance(body, dict):
            raise InvalidInput("The body is not a JSON object.")
        if body.get("type") == "url_verification":
            return Inbound(None, answer={"challenge": body.get("challenge")})
        event = body.get("event")
        if not isinstance(event, dict) or _is_by_a_bot(body, event):
            return Inbound(None)
        body.pop("token", None)  # the app's verification token, which no model should read
        if (kind := str(event.get("type"))) not in ("message", "app_mention"):
            return Inbound(body.get("event_id"), kind, body)
        if event.get("subtype") not in _WRITTEN_BY_PEOPLE:
            return Inbound(None)
        channel, ts = event.get("channel"), event.get("ts")
        thread = event.get("thread_ts") or (None if event.get("channel_type") == "im" else ts)
        text = html.unescape(str(event.get("text", "")))
        # Not the event's id: a mention comes twice, as a message and as an app_mention.
        return Inbound(f"{channel}/{ts}", kind, body, text, {"channel": channel, "thread": thread})

    async def reply(self, api: Api, reply_to: JsonObject, text: str) -> None:
        await _post_markdown(api, reply_to["channel"], reply_to["thread"], text)

    async def _change_channel(self, api: Api, wanted: Change) -> Item | None:
        write, channel = partial(_call, api, "POST"), wanted.id
        if wanted.operation == "delete":  # only an organization's admin can do more than archive
            await write("conversations.archive", channel=channel)
            return None
        if wanted.operation == "edit":
            fields = wanted.fields_as(_ChannelFields)
            if wanted.name:
                await write("conversations.rename", channel=channel, name=wanted.name)
        elif wanted.name:
            fields = new = wanted.fields_as(_NewChannelFields)
            made = await write("conversations.create", name=wanted.name, is_private=new.is_private)
            channel = made["channel"]["id"]
        else:
            raise InvalidInput("name: A channel needs one.")
        if fields.topic is not None:
            await write("conversations.setTopic", channel=channel, topic=fields.topic)
        return self._channel_item(await _read_channel(api, str(channel)))

    async def _change_message(self, api: Api, wanted: Change) -> Item | None:
        is_new = wanted.operation == "create"
        channel, ts = _split(wanted.parent_id if is_new else wanted.id)
        if is_new and not channel:
            raise InvalidInput("parentId: Give the channel, or the message to reply to.")
        if not is_new and not ts:
            raise InvalidInput("id: A message's id is <channel>/<ts>.")
        if wanted.operation == "delete":
            await _call(api, "POST", "chat.delete", channel=channel, ts=ts)
            return None
        text = escape(wanted.fields_as(_MessageFields).text)
        if is_new:
            done = await _post(api, channel, ts, text)
        else:
            done = await _call(api, "POST", "chat.update", channel=channel, ts=ts, text=text)
        return self._message_item(done["channel"], _message(done["message"] | {"ts": done["ts"]}))

    def _channel_item(self, channel: JsonObject) -> Item:
        name, url = (
            f"#{channel['name']}",
            self.url(("web", f"/app_redirect?channel={channel['id']}")),
        )
        return Item(channel["id"], "channel", name, url, channel["topic"] or None, True, channel)

    def _message_item(self, channel: str, message: JsonObject) -> Item:
        item_id, name = f"{channel}/{message['ts']}", shorten(message["text"], 80) or message["ts"]
        return Item(item_id, "message", name, has_children=message["replies"] > 0, fields=message)


def _check_signature(delivery: Delivery, secret: str) -> None:
    stamp = delivery.headers.get("x-slack-request-timestamp", "")
    signed = f"v0:{stamp}:".encode() + delivery.body
    expected = "v0=" + hmac.new(secret.encode(), signed, "sha256").hexdigest()
    if not hmac.compare_digest(
        delivery.headers.get("x-slack-signature", "").encode(), expected.encode()
    ):
        raise Unauthenticated("X-Slack-Signature is missing, or was made with another secret.")
    if not re.fullmatch("[0-9]{1,12}", stamp) or abs(time.time() - int(stamp)) > MAX_AGE_SECONDS:
        raise Unauthenticated("X-Slack-Request-Timestamp is not within five minutes of now.")


def _is_by_a_bot(body: JsonObject, event: JsonObject) -> bool:
    """Any bot, since two that answered each other would never stop."""
    own = [it.get("user_id") for it in body.get("authorizations") or () if it.get("is_bot")]
    return bool(event.get("bot_id")) or event.get("user", "") in own
