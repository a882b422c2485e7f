"""The FastAPI application: every protocol on one port."""

from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse, RedirectResponse
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException

from api import health
from api.jobs import routes as jobs
from perdure import __version__
from perdure.accounts.authentication import Authenticator
from perdure.services import Services
from perdure.wording import quote

_RETIRED = {
    "error": {
        "code": "version_deprecated",
        "message": "This endpoint has moved to /v1/. See /docs.",
    }
}


def create_app(services: Services, jwt_secret: str) -> FastAPI:
    # The documentation page is served with its scripts, so it works with no internet.
    app = FastAPIOffline(
        title="Perdure",
        version=__version__,
        summary="AI jobs that outlive crashes, deploys and dropped connections.",
        redoc_url=None,
    )
    describe = app.openapi
    app.openapi = lambda: _without_422(describe())  # type: ignore[method-assign]
    app.state.services = services
    app.state.authenticator = Authenticator(services.database, jwt_secret)

    live = ["/api/v1"]
    if not services.settings.retire_jobs_api:
        app.include_router(jobs.router)
        live.append(jobs.router.prefix)
    app.include_router(health.router)

    @app.get("/", include_in_schema=False)
    async def home() -> Response:
        return RedirectResponse("docs")

    @app.exception_handler(HTTPException)
    async def no_such_route(request: Request, error: HTTPException) -> Response:
        path = request.scope["path"] + "/"
        if path.startswith("/api/") and not any(path.startswith(f"{prefix}/") for prefix in live):
            return JSONResponse(_RETIRED, 410)
        message = f"{error.detail}: {request.method} {quote(request.scope['path'])}."
        return JSONResponse({"error": message}, error.status_code, error.headers)

    return app


def _without_422(document: dict[str, Any]) -> dict[str, Any]:
    """FastAPI documents one for every route, where this server answers 400."""
    for operations in document["paths"].values():
        for operation in operations.values():
            operation["responses"].pop("422", None)
    for unused in ("HTTPValidationError", "ValidationError"):
        document["components"]["schemas"].pop(unused, None)
    return document
