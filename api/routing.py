"""What every protocol's routes share: the caller, the body's limits, and the error replies."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from typing import Annotated, Any

from fastapi import Depends, Request, Response, Security
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.routing import APIRoute
from fastapi.security import HTTPBearer
from starlette.requests import ClientDisconnect

from api.errors import as_invalid_input, headers_for, status_of
from perdure.accounts.callers import Caller
from perdure.documents import MAX_DOCUMENT_BYTES, decode_text, parse_json
from perdure.errors import InvalidInput, PerdureError, TooLarge, Unauthenticated
from perdure.services import Services

logger = logging.getLogger(__name__)

_BODY = "The request body"
_PARSE_IN_THREAD_BYTES = 256 * 1024

# Declared for the OpenAPI document. `ProtocolRoute` does the checking.
BEARER = Security(HTTPBearer(auto_error=False, description="A `dk_` key or a JWT."))


class ProtocolRoute(APIRoute):
    """Authenticates before it reads a body, so that a stranger cannot make the server parse one."""

    def error_body(self, error: PerdureError) -> Any:
        raise NotImplementedError

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def guarded(request: Request) -> Response:
            try:
                request.state.caller = await request.app.state.authenticator.authenticate(
                    _credential(request)
                )
                return await handle(
                    await _with_parsed_body(request) if self.body_field else request
                )
            except RequestValidationError as invalid:
                error: PerdureError = as_invalid_input(invalid.errors())
            except PerdureError as refused:
                error = refused
            except ClientDisconnect:
                error = InvalidInput(f"{_BODY} broke off.")
            except Exception:
                logger.exception("%s %s went wrong.", request.method, self.path)
                error = PerdureError("Something went wrong in the server. Its log has the details.")
            status = status_of(error)
            return JSONResponse(self.error_body(error), status, headers_for(status))

        return guarded


async def _services(request: Request) -> Services:
    services: Services = request.app.state.services
    return services


async def _caller(request: Request) -> Caller:
    caller: Caller = request.state.caller
    return caller


TheServices = Annotated[Services, Depends(_services)]
TheCaller = Annotated[Caller, Depends(_caller)]


def _credential(request: Request) -> str:
    scheme, _, credential = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() in ("bearer", "apikey") and credential.strip():
        return credential.strip()
    if key := request.headers.get("x-api-key"):
        return key
    raise Unauthenticated("Send a key or a token, as `Authorization: Bearer dk_…`.")


class _ParsedRequest(Request):
    """Taken as JSON whatever its content type says: `curl -d` calls it a form."""

    def __init__(self, request: Request, body: bytes, parsed: Any) -> None:
        headers = [pair for pair in request.scope["headers"] if pair[0] != b"content-type"]
        request.scope["headers"] = [*headers, (b"content-type", b"application/json")]
        super().__init__(request.scope, request.receive)
        self._body, self._json = body, parsed


async def _with_parsed_body(request: Request) -> Request:
    too_large = TooLarge(f"{_BODY} is larger than {MAX_DOCUMENT_BYTES:,} bytes.")
    if int(request.headers.get("content-length") or 0) > MAX_DOCUMENT_BYTES:
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_DOCUMENT_BYTES:
            raise too_large
    raw = bytes(body) if body.strip() else b"{}"

    def parse() -> Any:
        return parse_json(decode_text(raw, _BODY), _BODY)

    parsed = await asyncio.to_thread(parse) if len(raw) > _PARSE_IN_THREAD_BYTES else parse()
    return _ParsedRequest(request, raw, parsed)
