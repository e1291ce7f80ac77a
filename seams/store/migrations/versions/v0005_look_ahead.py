"""The look-ahead's forecasts that wait to be scored, and its scores."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "flow_forecast",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("start", sa.DateTime, nullable=False),
        sa.Column("end", sa.DateTime, nullable=False),
        sa.Column("lead_minutes", sa.Integer, nullable=False),
        sa.Column("flows_mw", sa.String, nullable=False),
    )
    op.create_table(
        "forecast_score",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("start", sa.DateTime, nullable=False, index=True),
        sa.Column("lead_minutes", sa.Integer, nullable=False),
        sa.Column("flows", sa.Integer, nullable=False),
        sa.Column("error_mw", sa.Float, nullable=False),
        sa.Column("absolute_error_mw", sa.Float, nullable=False),
        sa.Column("worst_error_mw", sa.Float, nullable=False),
    )
