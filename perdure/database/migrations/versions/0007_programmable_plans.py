"""Plans with parameters, loops, conditions and retries, whose waiting calls are parked."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

_IN_PLAY = (
    "blockers = 0 AND parked_in IS NULL AND status IN ('pending', 'ready', 'running', 'waiting')"
)
_INDEXES = (
    ("calls_in_play_idx", ["status", "position"], _IN_PLAY),
    ("calls_parked_idx", ["parked_in", "position"], "parked_in IS NOT NULL"),
    ("calls_parked_due_idx", ["due_at"], "parked_in IS NOT NULL AND due_at IS NOT NULL"),
    ("calls_items_idx", ["loop_id", "item_index"], "loop_id IS NOT NULL"),
)


def upgrade() -> None:
    op.add_column("jobs", sa.Column("root_id", sa.Text()))
    op.add_column("jobs", sa.Column("ancestor_ids", sa.JSON()))
    op.add_column("jobs", sa.Column("context", sa.JSON()))
    op.add_column("jobs", sa.Column("call_limit", sa.Integer()))
    _add_required("jobs", sa.Column("parked_calls", sa.Integer(), server_default="0"))
    op.add_column("calls", sa.Column("parked_in", sa.Text()))
    op.add_column("calls", sa.Column("earlier_errors", sa.JSON()))
    op.add_column("calls", sa.Column("loop_id", sa.Text()))
    op.add_column("calls", sa.Column("item_index", sa.Integer()))
    op.add_column("calls", sa.Column("fan_out", sa.JSON()))
    _add_required("calls", sa.Column("skipped", sa.Boolean(), server_default="false"))
    _add_required("calls", sa.Column("is_passed_over", sa.Boolean(), server_default="false"))
    op.add_column("nudges", sa.Column("call_id", sa.Text()))
    op.drop_index("calls_in_play_idx", "calls")
    for name, columns, condition in _INDEXES:
        op.create_index(name, "calls", ["job_id", *columns], postgresql_where=sa.text(condition))
    op.create_table(
        "job_values",
        sa.Column("job_id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("value", sa.JSON()),
        sa.PrimaryKeyConstraint("job_id", "name", name="job_values_pkey"),
        sa.ForeignKeyConstraint(
            ["job_id"], ["jobs.id"], name="job_values_job_id_fkey", ondelete="CASCADE"
        ),
    )


def _add_required(table: str, column: sa.Column[Any]) -> None:
    """The default fills the existing rows without rewriting them, and is then dropped."""
    column.nullable = False
    op.add_column(table, column)
    op.alter_column(table, column.name, server_default=None)
