"""Every table, for whatever needs the whole schema: migrations are checked against it."""

from sqlmodel import SQLModel

from perdure.accounts.tables import ApiKey, Membership, Organization, User
from perdure.events.tables import EventRow
from perdure.jobs.attachments import Attachment
from perdure.jobs.tables import Call, Job
from perdure.orchestration.outbox import OutboxRow

TABLES = (User, Organization, Membership, ApiKey, Job, Call, Attachment, EventRow, OutboxRow)

metadata = SQLModel.metadata
