"""The latest contingency analysis, and what each alarm proposes."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("alarm", sa.Column("proposal", sa.String))
    op.create_table(
        "contingency_analysis",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("studied", sa.String, nullable=False),
        sa.Column("report", sa.String, nullable=False),
    )
