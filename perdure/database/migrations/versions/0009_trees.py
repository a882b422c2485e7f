"""Let jobs start child jobs, whose spending counts in their ancestors' totals."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("calling_job_id", sa.Text()))
    op.add_column("jobs", sa.Column("calling_call_id", sa.Text()))
    op.add_column("jobs", sa.Column("as_child", sa.JSON()))
    op.add_column("jobs", sa.Column("detached_at", sa.DateTime(timezone=True)))
    op.add_column("jobs", sa.Column("descendants", sa.JSON()))
    op.add_column("jobs", sa.Column("asks", sa.JSON()))
    op.add_column("calls", sa.Column("asks", sa.JSON()))
    op.add_column("usage", sa.Column("ancestor_ids", sa.ARRAY(sa.Text())))
    op.drop_index("jobs_parent_job_id_idx", "jobs")
    for name, table, columns, present in (
        ("parent_job_id_created_at", "jobs", ["parent_job_id", "created_at"], "parent_job_id"),
        ("root_id_completed_at", "jobs", ["root_id", "completed_at"], "root_id"),
        (
            "calling_job_id_calling_call_id",
            "jobs",
            ["calling_job_id", "calling_call_id"],
            "calling_job_id",
        ),
        ("detached", "jobs", ["root_id"], "detached_at"),
        ("asks", "calls", ["job_id", "position"], "asks"),
    ):
        where = sa.text(f"{present} IS NOT NULL")
        op.create_index(f"{table}_{name}_idx", table, columns, postgresql_where=where)
    op.create_table(
        "tree_totals",
        sa.Column("job_id", sa.Text(), nullable=False),
        sa.Column("jobs", sa.Integer(), nullable=False),
        sa.Column("cost", sa.Numeric(), nullable=False),
        sa.Column("unpriced_calls", sa.Integer(), nullable=False),
        sa.Column("input_tokens", sa.BigInteger(), nullable=False),
        sa.Column("output_tokens", sa.BigInteger(), nullable=False),
        sa.Column("refusal", sa.JSON()),
        sa.PrimaryKeyConstraint("job_id", name="tree_totals_pkey"),
    )
