"""An app: the tools and pipelines that its workers announce and run."""

import inspect
import re
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar, overload

from perdure_sdk.definitions import Pipeline, Tool
from perdure_sdk.functions import OPTIONS_ATTRIBUTE, Function, Options
from perdure_sdk.values import JsonObject

F = TypeVar("F", bound=Callable[..., Any])
AsyncF = TypeVar("AsyncF", bound=Callable[..., Awaitable[Any]])


class App:
    """Its decorators return the function itself, so your code and tests can still call it."""

    def __init__(self, name: str) -> None:
        self.name = _checked(name)
        self.pipelines: dict[str, Pipeline] = {}
        self.tools: dict[str, Tool] = {}

    @overload
    def pipeline(self, function: AsyncF, /) -> AsyncF: ...
    @overload
    def pipeline(self, /, *, name: str | None = None) -> Callable[[AsyncF], AsyncF]: ...
    def pipeline(self, function: Any = None, /, *, name: str | None = None) -> Any:
        """Lets jobs run an `async def` whose first parameter is a `Context`."""

        def register(function: F) -> F:
            pipeline = _with_options(function, Options(name))
            if not inspect.iscoroutinefunction(function) or not pipeline.signature.parameters:
                raise TypeError(f"Write the pipeline as `async def {pipeline.name}(ctx, …)`.")
            self.pipelines[self._unused(pipeline.name, self.pipelines)] = Pipeline(pipeline)
            return function

        return register if function is None else register(function)

    @overload
    def tool(self, function: F, /) -> F: ...
    @overload
    def tool(
        self,
        /,
        *,
        name: str | None = None,
        approval: bool = False,
        retry_safe: bool = False,
        timeout_seconds: float | None = None,
    ) -> Callable[[F], F]: ...
    def tool(
        self,
        function: Any = None,
        /,
        *,
        name: str | None = None,
        approval: bool = False,
        retry_safe: bool = False,
        timeout_seconds: float | None = None,
    ) -> Any:
        """Offers a function to agents, plans and pipelines. Models read its docstring."""

        def register(function: F) -> F:
            tool = _with_options(function, Options(name, retry_safe, approval=approval))
            self.tools[self._unused(tool.name, self.tools)] = Tool(tool, timeout_seconds)
            return function

        return register if function is None else register(function)

    @overload
    def step(self, function: F, /) -> F: ...
    @overload
    def step(
        self, /, *, retry_safe: bool = False, retries: int = 0, backoff_seconds: float = 0.5
    ) -> Callable[[F], F]: ...
    def step(
        self,
        function: Any = None,
        /,
        *,
        retry_safe: bool = False,
        retries: int = 0,
        backoff_seconds: float = 0.5,
    ) -> Any:
        """Gives a function options for `ctx.step`, which also takes functions that have none.

        Args:
            retry_safe: Running it twice does no harm, so it runs again if it is cut off.
            retries: Further tries after it raises an exception.
            backoff_seconds: The wait before the first of them. It doubles, up to 30 seconds.
        """
        if retries < 0 or backoff_seconds < 0:
            raise ValueError("retries and backoff_seconds must be 0 or more.")

        def register(function: F) -> F:
            earlier = Function(function).options  # it may be a tool as well
            options = Options(earlier.name, retry_safe, retries, backoff_seconds, earlier.approval)
            _with_options(function, options)
            return function

        return register if function is None else register(function)

    def announcement(self) -> JsonObject:
        """The app's tools and pipelines, with the schemas that their type hints give."""
        return {
            "tools": [tool.announcement() for tool in self.tools.values()],
            "pipelines": [pipeline.announcement() for pipeline in self.pipelines.values()],
        }

    def _unused(self, name: str, taken: dict[str, Any]) -> str:
        if name in taken:
            raise ValueError(f"The app {self.name} already has a {name}. Give this one a `name=`.")
        return _checked(name)


def _with_options(function: Callable[..., Any], options: Options) -> Function:
    # A bound method takes no attributes, and shows those of its function.
    setattr(getattr(function, "__func__", function), OPTIONS_ATTRIBUTE, options)
    return Function(function)


def _checked(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", name):
        raise ValueError(f"A name is up to 64 letters, digits, _ and -, so {name!r} is not one.")
    return name
