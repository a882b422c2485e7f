"""The replies that one test has lined up, and the requests that they answered."""

import re
import secrets
from collections import deque

from .replies import Refuse, Say

MARKER = re.compile(rb"script-[0-9a-f]{12}")
DEFAULT_TITLE = Say("A title")


def asks_for_title(request):
    return "Write a title" in request.system


class Script:
    def __init__(self, replies, title, then):
        self.marker = f"script-{secrets.token_hex(6)}"
        self.requests = []
        self.title_requests = []
        self._replies = deque(replies)
        self._title = title or DEFAULT_TITLE
        self._then = then or Refuse(400, f"The stand-in has no reply left for {self.marker}.")

    def message(self, text="Hi"):
        """`text` with the marker that leads a request to this script."""
        return f"{text} [{self.marker}]"

    def add(self, *replies):
        self._replies.extend(replies)

    def record(self, request):
        (self.title_requests if asks_for_title(request) else self.requests).append(request)

    def take_reply(self, request):
        if asks_for_title(request):
            return self._title
        return self._replies.popleft() if self._replies else self._then
