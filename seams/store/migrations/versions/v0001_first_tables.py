"""Inputs, tags, TLR orders and intervals."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "blob",
        sa.Column("sha256", sa.String, primary_key=True),
        sa.Column("content", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "input",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("kind", sa.String, nullable=False, index=True),
        sa.Column("name", sa.String, nullable=False),
        sa.Column("blob", sa.String, sa.ForeignKey("blob.sha256"), nullable=False),
        sa.Column("seed", sa.String),
        sa.Column("effective_at", sa.DateTime, nullable=False),
        sa.Column("received_at", sa.DateTime, nullable=False),
    )
    op.create_table(
        "tag_version",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("tag", sa.String, nullable=False, index=True),
        sa.Column("start", sa.DateTime, nullable=False),
        sa.Column("end", sa.DateTime, nullable=False, index=True),
        sa.Column("content", sa.String, nullable=False),
        sa.Column("received_at", sa.DateTime, nullable=False),
    )
    op.create_table(
        "tlr_order",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("flowgate", sa.String, nullable=False, index=True),
        sa.Column("effective_at", sa.DateTime, nullable=False, index=True),
        sa.Column("content", sa.String, nullable=False),
    )
    op.create_table(
        "interval_run",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("start", sa.DateTime, nullable=False, index=True),
        sa.Column("end", sa.DateTime, nullable=False, index=True),
        sa.Column("inputs", sa.String, nullable=False),
        sa.Column("billable", sa.String, nullable=False),
        sa.Column("results", sa.String, sa.ForeignKey("blob.sha256"), nullable=False),
        sa.Column("flows", sa.String, sa.ForeignKey("blob.sha256"), nullable=False),
        sa.Column("factors", sa.String, sa.ForeignKey("blob.sha256"), nullable=False),
    )
