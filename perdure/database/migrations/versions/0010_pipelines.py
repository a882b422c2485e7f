"""Apps, their workers, and the jobs that those lease."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"

_IS_RUNNABLE = "runnable_at IS NOT NULL AND (lease_token IS NOT NULL OR hold IS NULL)"


def upgrade() -> None:
    for name in ("app", "pipeline", "app_tool", "lease_token"):
        op.add_column("jobs", sa.Column(name, sa.Text()))
    op.add_column("jobs", sa.Column("runnable_at", sa.DateTime(timezone=True)))
    for name in ("losses", "news_seq"):  # the default fills the existing rows, and is then dropped
        op.add_column("jobs", sa.Column(name, sa.Integer(), nullable=False, server_default="0"))
        op.alter_column("jobs", name, server_default=None)
    op.add_column("calls", sa.Column("news_seq", sa.Integer()))
    op.create_index(
        "jobs_runnable_idx",
        "jobs",
        ["org_id", "app", "runnable_at"],
        postgresql_where=sa.text(_IS_RUNNABLE),
    )
    op.create_index(
        "calls_news_idx",
        "calls",
        ["job_id", "news_seq"],
        postgresql_where=sa.text("news_seq IS NOT NULL"),
    )
    op.create_table(
        "apps",
        sa.Column("org_id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("tools", sa.JSON(), nullable=False),
        sa.Column("pipelines", sa.JSON(), nullable=False),
        sa.Column("announced_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("org_id", "name", name="apps_pkey"),
        _in_organization("apps"),
    )
    op.create_table(
        "app_workers",
        sa.Column("org_id", sa.Text(), nullable=False),
        sa.Column("app", sa.Text(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("hostname", sa.Text()),
        sa.Column("seen_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("org_id", "app", "id", name="app_workers_pkey"),
        _in_organization("app_workers"),
    )


def _in_organization(table: str) -> sa.ForeignKeyConstraint:
    name = f"{table}_org_id_fkey"
    return sa.ForeignKeyConstraint(["org_id"], ["scenes.id"], name=name, ondelete="CASCADE")
