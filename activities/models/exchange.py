"""One streamed request to one model."""

import contextlib
from collections.abc import Callable, Sequence
from decimal import Decimal

from pydantic_ai.direct import model_request_stream
from pydantic_ai.messages import (
    ModelMessage,
    ModelResponse,
    PartDeltaEvent,
    PartStartEvent,
    TextPart,
    TextPartDelta,
)
from pydantic_ai.models import Model, ModelRequestParameters, StreamedResponse
from pydantic_ai.settings import ModelSettings
from pydantic_ai.tools import ToolDefinition

from activities.models.connections import closing_responses
from perdure.jobs.generations import Usage


class StreamBroke(Exception):
    pass


class Exchange:
    """An object, so that what was used can still be read after a failure or a stop."""

    def __init__(self) -> None:
        self._stream: StreamedResponse | None = None

    async def run(
        self,
        model: Model,
        messages: Sequence[ModelMessage],
        on_text: Callable[[str], None],
        *,
        tools: Sequence[ToolDefinition] = (),
        max_output_tokens: int | None = None,
        cache: bool = False,
    ) -> ModelResponse:
        # The SDKs' own retries are off: the job's are durable, and visible as calls.
        settings = ModelSettings(max_retries=0, cache=cache)
        if max_output_tokens:
            settings["max_tokens"] = max_output_tokens
        parameters = ModelRequestParameters(function_tools=list(tools))
        request = model_request_stream(
            model, messages, model_settings=settings, model_request_parameters=parameters
        )
        async with closing_responses(), request as stream:
            self._stream = stream
            async for event in stream:
                if isinstance(event, PartStartEvent) and isinstance(event.part, TextPart):
                    on_text(event.part.content)
                elif isinstance(event, PartDeltaEvent) and isinstance(event.delta, TextPartDelta):
                    on_text(event.delta.content_delta)
            response = stream.get()
        if _is_cut_short(response):
            raise StreamBroke("the stream ended before the answer did")
        return response

    def usage(self) -> Usage | None:
        if self._stream is None:
            return None
        response = self._stream.get()
        used = response.usage
        if not (used.input_tokens or used.output_tokens):
            return None
        cost: Decimal | None = used.cost
        if cost is None:
            with contextlib.suppress(LookupError, ValueError):
                cost = response.cost().total_price
        return Usage(used.input_tokens, used.output_tokens, used.cache_read_tokens, cost)


def _is_cut_short(response: ModelResponse) -> bool:
    # A chat-completions stream that merely ends is reported as a normal stop.
    said_why = "finish_reason" in (response.provider_details or {})
    return response.state == "incomplete" or (
        not said_why and response.usage.unmeasured_requests > 0
    )
