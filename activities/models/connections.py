"""Making sure that a request which is abandoned closes its connection.

Google's SDK leaves that to the garbage collector when a stream is cancelled between two chunks.
Until then the model would go on writing, and being paid for.
"""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from contextvars import ContextVar
from typing import Any

import httpx2
from pydantic_ai.models import create_async_httpx2_client
from pydantic_ai.providers import Provider, infer_provider

_responses: ContextVar[list[httpx2.Response]] = ContextVar("responses")


def make_provider(name: str) -> Provider[Any]:
    if name != "google":
        return infer_provider(name)
    from pydantic_ai.providers.google import GoogleProvider

    client = create_async_httpx2_client()
    client.event_hooks["response"].append(_remember)
    return GoogleProvider(http_client=client)


@asynccontextmanager
async def closing_responses() -> AsyncIterator[None]:
    responses: list[httpx2.Response] = []
    token = _responses.set(responses)
    try:
        yield
    finally:
        _responses.reset(token)
        for response in responses:
            await response.aclose()


async def _remember(response: httpx2.Response) -> None:
    _responses.get().append(response)
