"""The quality of readings, where each flow came from, and alarms."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    for table, column in (
        (
            "telemetry_reading",
            sa.Column("quality", sa.String, nullable=False, server_default="good"),
        ),
        ("telemetry_reading", sa.Column("cause", sa.String)),
        ("telemetry_reading", sa.Column("repeated_since", sa.DateTime)),
        # Every earlier flow was the model's own.
        ("flowgate_result", sa.Column("flow_source", sa.String, server_default="modelled")),
        ("flowgate_result", sa.Column("unexplained_mw", sa.Float, server_default="0")),
    ):
        op.add_column(table, column)
    op.create_table(
        "alarm",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("kind", sa.String, nullable=False),
        sa.Column("subject", sa.String, nullable=False),
        sa.Column("flowgate", sa.String),
        sa.Column("text", sa.String, nullable=False),
        sa.Column("is_irol", sa.Boolean, nullable=False),
        sa.Column("operators", sa.String, nullable=False),
        sa.Column("audience", sa.String),
        sa.Column("raised_at", sa.DateTime, nullable=False),
        sa.Column("cleared_at", sa.DateTime, index=True),
        sa.Column("acknowledged_at", sa.DateTime),
        sa.Column("acknowledged_by", sa.String),
    )
