"""Events that jobs wait for, each job's place among them, and callback URLs."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column("calls", sa.Column("event_topic", sa.Text()))
    op.create_index(
        "calls_event_waits_idx",
        "calls",
        ["event_topic", "job_id", "started_at", "position"],
        postgresql_where=sa.text("waiting_for = 'event'"),
    )
    op.create_table(
        "sent_events",
        sa.Column("id", sa.Text(), primary_key=True),
        sa.Column("org_id", sa.Text(), _owned_by("scenes.id"), nullable=False),
        sa.Column("job_id", sa.Text(), _owned_by("jobs.id")),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("data", sa.JSON()),
        sa.Column("sent_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("repeat_digest", sa.Text()),
        sa.Column("sender", sa.Text(), nullable=False),
        sa.Column("scopes", sa.JSON()),
        sa.Column("is_taken", sa.Boolean(), nullable=False),
        sa.Column("notified_to", sa.Text()),
    )
    for columns, condition in (
        (["org_id", "key", "sent_at"], "job_id IS NULL"),
        (["job_id", "key", "is_taken", "sent_at"], "job_id IS NOT NULL"),
        (["sent_at"], "notified_to IS NOT NULL"),
    ):
        name = f"sent_events_{'_'.join(columns)}_idx"
        op.create_index(name, "sent_events", columns, postgresql_where=sa.text(condition))
    op.create_index("sent_events_repeat_digest_idx", "sent_events", ["repeat_digest"], unique=True)
    op.create_table(
        "event_cursors",
        sa.Column("job_id", sa.Text(), _owned_by("jobs.id"), primary_key=True),
        sa.Column("key", sa.Text(), primary_key=True),
        sa.Column("sent_at", sa.DateTime(timezone=True), nullable=False),
    )
    op.create_table(
        "callbacks",
        sa.Column("digest", sa.Text(), primary_key=True),
        sa.Column("job_id", sa.Text(), _owned_by("jobs.id"), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
    )
    op.create_index("callbacks_job_id_idx", "callbacks", ["job_id"])


def _owned_by(target: str) -> sa.ForeignKey:
    return sa.ForeignKey(target, ondelete="CASCADE")
