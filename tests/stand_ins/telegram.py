"""Telegram's Bot API, as its documentation describes it."""

import itertools
import time
from collections import defaultdict
from xml.etree import ElementTree

from tests.stand_ins.oauth_service import Service, route

TOKEN = "123456:the-bots-token"
WEBHOOK_SECRET = "the-bots-webhook-secret"

_NUMBERS = itertools.count(1_000)


def new_chat(kind="private"):
    return {"id": next(_NUMBERS), "type": kind}


def update(chat, text, **fields):
    message = {
        "message_id": next(_NUMBERS),
        "date": int(time.time()),
        "chat": chat,
        "from": {"id": 1, "is_bot": False, "first_name": "User"},
        "text": text,
    }
    return {"update_id": next(_NUMBERS), "message": message | fields}


def failure(status, description, **parameters):
    body = {"ok": False, "error_code": status, "description": description}
    return status, body | ({"parameters": parameters} if parameters else {})


def shown_of(html):
    """The text without its tags, which must be known, closed and nested as Telegram allows."""
    root = ElementTree.fromstring(f"<b>{html}</b>")
    for element in root.iter():
        if element.tag not in ("b", "i", "u", "s", "a", "code", "pre", "blockquote"):
            raise ValueError(f"Unsupported start tag {element.tag}")
        if element is not root and any(it.tag in ("code", "pre") for it in element):
            raise ValueError("Code cannot be nested")
    return "".join(root.itertext())


class TelegramService(Service):
    def __init__(self):
        super().__init__()
        self._sent = defaultdict(list)

    def environment(self):
        return {
            "PERDURE_TELEGRAM_API_URL": self.url,
            "PERDURE_TELEGRAM_BOT_TOKEN": TOKEN,
            "PERDURE_TELEGRAM_WEBHOOK_SECRET": WEBHOOK_SECRET,
        }

    def said_in(self, chat):
        return list(self._sent[chat["id"]])

    @route("POST", "/bot([^/]+)/sendMessage")
    def send_message(self, asked, token):
        if token != TOKEN:
            return failure(401, "Unauthorized")
        text = asked.json["text"]
        if asked.json.get("parse_mode") == "HTML":
            try:
                text = shown_of(text)
            except (ElementTree.ParseError, ValueError) as error:
                return failure(400, f"Bad Request: can't parse entities: {error}")
        if not text.strip():
            return failure(400, "Bad Request: message text is empty")
        if len(text.encode("utf-16-le")) // 2 > 4_096:
            return failure(400, "Bad Request: message is too long")
        self._sent[asked.json["chat_id"]].append(text)
        return {"ok": True, "result": {"message_id": next(_NUMBERS), "text": text}}
