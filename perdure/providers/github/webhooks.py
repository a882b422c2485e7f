"""Deliveries from GitHub. Its signature covers the body alone, so their age cannot be checked."""

import hmac
import json
from urllib.parse import parse_qsl

from perdure.documents import clean_json
from perdure.errors import InvalidInput, Unauthenticated
from perdure.providers.interface import Delivery, Inbound


def verify(delivery: Delivery, secret: str) -> Inbound:
    headers = delivery.headers
    expected = "sha256=" + hmac.new(secret.encode(), delivery.body, "sha256").hexdigest()
    if not hmac.compare_digest(headers.get("x-hub-signature-256", "").encode(), expected.encode()):
        raise Unauthenticated("X-Hub-Signature-256 is missing, or was made with another secret.")
    delivery_id, event = headers.get("x-github-delivery"), headers.get("x-github-event")
    if not delivery_id or not event:
        raise InvalidInput("X-GitHub-Delivery and X-GitHub-Event: Both headers are required.")
    # A ping only says that the webhook has been set up.
    return Inbound(None if event == "ping" else delivery_id, event, _payload_of(delivery))


def _payload_of(delivery: Delivery) -> object:
    try:
        text = delivery.body.decode()
        if text.startswith("payload="):  # a form, which is what GitHub offers first
            text = dict(parse_qsl(text, errors="strict")).get("payload", "")
        return clean_json(json.loads(text), "The body")
    except (ValueError, RecursionError):
        raise InvalidInput("The body is not JSON.") from None
