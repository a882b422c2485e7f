"""What apps have announced, and which of their workers have been heard from."""

from datetime import datetime
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field
from sqlmodel import SQLModel, UTCDateTime

from perdure.database.columns import Json, optional, owned_by, required
from perdure.documents import JsonObject

Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,64}$", examples=["invoices"])]


class _Function(BaseModel):
    """These are stored, so add fields with defaults."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    name: Name
    description: Annotated[str, Field(max_length=20_000)] = ""


class AnnouncedTool(_Function):
    input_schema: JsonObject = {"type": "object"}
    approval: bool = False
    retry_safe: bool = False
    timeout_seconds: Annotated[float, Field(gt=0, le=365 * 24 * 3600)] | None = None
    """From when a worker begins the call. Default: an hour."""


class AnnouncedPipeline(_Function):
    params_schema: JsonObject = {"type": "object"}
    result_schema: JsonObject | None = None
    """For readers. The worker checks the result."""


class App(SQLModel, table=True):
    __tablename__ = "apps"

    org_id: str = owned_by("scenes.id", key=True)
    name: str = required(key=True)
    tools: list[JsonObject] = required(Json)
    pipelines: list[JsonObject] = required(Json)
    announced_at: datetime = required(UTCDateTime)


class AppWorker(SQLModel, table=True):
    __tablename__ = "app_workers"

    org_id: str = owned_by("scenes.id", key=True)
    app: str = required(key=True)
    id: str = required(key=True)
    hostname: str | None = optional()
    seen_at: datetime = required(UTCDateTime)
