"""The operator's Telegram bot."""

import asyncio
import hmac
from dataclasses import dataclass, field
from typing import Self

import httpx2

from perdure.documents import JsonObject
from perdure.errors import InvalidInput, RateLimited, Unauthenticated, Unavailable
from perdure.ids import digest_of
from perdure.outside import Outside
from perdure.providers.interface import json_in
from perdure.texts.chat_markup import TELEGRAM_HTML, convert
from perdure.wording import root_cause

TELEGRAM = "telegram"


@dataclass(frozen=True)
class Bot:
    outside: Outside
    token: str = field(repr=False)
    webhook_secret: str = field(repr=False)

    @classmethod
    def of(cls, outside: Outside) -> Self:
        settings = outside.settings(TELEGRAM)
        return cls(outside, settings.require("bot_token"), settings.require("webhook_secret"))

    def check_secret(self, sent: str) -> None:
        if not hmac.compare_digest(digest_of(sent), digest_of(self.webhook_secret)):
            raise Unauthenticated("X-Telegram-Bot-Api-Secret-Token is missing or wrong.")

    async def send(self, reply_to: JsonObject, text: str) -> None:
        """`text` is Markdown."""
        html = await asyncio.to_thread(convert, text, TELEGRAM_HTML)
        try:
            await self._post(reply_to | {"text": html, "parse_mode": "HTML"})
        except InvalidInput:  # an address that it rejects, or a table that grew too long
            await self._post(reply_to | {"text": text})

    async def _post(self, message: JsonObject) -> None:
        base = self.outside.settings(TELEGRAM).get("api_url") or "https://api.telegram.org"
        # No preview, for which Telegram would fetch whatever address a model has written.
        message = message | {"link_preview_options": {"is_disabled": True}}
        try:
            url = f"{base.rstrip('/')}/bot{self.token}/sendMessage"
            answer = await self.outside.http.post(url, json=message)
        except (httpx2.HTTPError, httpx2.InvalidURL) as error:
            raise Unavailable(self._hide(f"Telegram did not answer: {root_cause(error)}")) from None
        if (body := json_in(answer)).get("ok"):
            return
        status = answer.status_code
        said = self._hide(f"Telegram answered {status}: {body.get('description')}")
        if status == 429:
            raise RateLimited(said, body.get("parameters", {}).get("retry_after", 60))
        # The others, a wrong token among them, may pass or be put right.
        raise InvalidInput(said) if status in (400, 403) else Unavailable(said)

    def _hide(self, text: str) -> str:
        """The token is part of the address, which an error may quote."""
        return text.replace(self.token, "…")
