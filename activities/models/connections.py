"""The providers' HTTP clients."""

from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import httpx2
from pydantic_ai.models import create_async_httpx2_client
from pydantic_ai.providers import Provider, infer_provider, infer_provider_class

from activities.models.call_indexes import NumberedCalls
from activities.models.limits import WholeEvents
from activities.models.merging import MergedStream

_LIKE_OPENAI = (
    "openai",
    "openai-chat",
    "openai-responses",
    "deepseek",
    "ollama",
    "openrouter",
    "vllm",
)


@dataclass
class _Request:
    wanted_in: Callable[[], float]
    responses: list[httpx2.Response] = field(default_factory=list)


_request: ContextVar[_Request] = ContextVar("request")


def make_provider(
    opened: list[httpx2.AsyncClient], account: Mapping[str, str], name: str
) -> Provider[Any]:
    """Each SDK is imported only if it is used. aiohttp reads a chunk in a fraction of the time.

    `account` has the `base_url` and `api_key` that take the place of the provider's variables.
    """
    make: Callable[..., Provider[Any]] = infer_provider_class(name)
    client: httpx2.AsyncClient
    if name == "anthropic":
        import anthropic

        client = anthropic.DefaultAioHttpClient(follow_redirects=False)
    elif name in _LIKE_OPENAI:
        import openai

        client = openai.DefaultAioHttpClient(follow_redirects=False)
    elif name == "google":
        client = create_async_httpx2_client()
    else:
        return make(**account) if account else infer_provider(name)
    opened.append(client)
    client.event_hooks["response"].extend([_remember, _bound])
    client.headers["accept-encoding"] = "identity"
    if name != "google":
        client.event_hooks["response"].append(_tidy_events)
    return make(http_client=client, **account)


@asynccontextmanager
async def requesting(wanted_in: Callable[[], float]) -> AsyncIterator[None]:
    """A request that is abandoned closes its connection with the block.

    Google's SDK leaves that to the garbage collector when a stream is cancelled between two
    chunks. Until then the model would go on writing, and being paid for.
    """
    request = _Request(wanted_in)
    token = _request.set(request)
    try:
        yield
    finally:
        _request.reset(token)
        for response in request.responses:
            await response.aclose()


async def _remember(response: httpx2.Response) -> None:
    _request.get().responses.append(response)


async def _bound(response: httpx2.Response) -> None:
    if "content-encoding" not in response.headers:
        assert isinstance(response.stream, httpx2.AsyncByteStream)
        response.stream = WholeEvents(response.stream)


async def _tidy_events(response: httpx2.Response) -> None:
    is_events = response.headers.get("content-type", "").startswith("text/event-stream")
    if is_events and "content-encoding" not in response.headers:
        assert isinstance(response.stream, httpx2.AsyncByteStream)
        response.stream = MergedStream(NumberedCalls(response.stream), _request.get().wanted_in)
