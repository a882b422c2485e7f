"""Give jobs their own instructions, settings and tools, and keep reasoning and model requests."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("instructions", sa.Text()))
    op.add_column("jobs", sa.Column("settings", sa.JSON()))
    op.add_column("jobs", sa.Column("tools", sa.JSON()))
    op.add_column(
        "calls", sa.Column("reasoning_chars", sa.Integer(), nullable=False, server_default="0")
    )
    op.alter_column("calls", "reasoning_chars", server_default=None)
    op.create_table(
        "request_parts",
        sa.Column("job_id", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("previous", sa.Text()),
        sa.Column("content", sa.JSON()),
        sa.ForeignKeyConstraint(
            ["job_id"], ["jobs.id"], name="request_parts_job_id_fkey", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("job_id", "digest", name="request_parts_pkey"),
    )
    op.create_table(
        "model_requests",
        sa.Column("job_id", sa.Text(), nullable=False),
        sa.Column("call_id", sa.Text(), nullable=False),
        sa.Column("settings", sa.JSON(), nullable=False),
        sa.Column("parts", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(
            ["job_id", "call_id"],
            ["calls.job_id", "calls.id"],
            name="model_requests_job_id_call_id_fkey",
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("job_id", "call_id", name="model_requests_pkey"),
    )
