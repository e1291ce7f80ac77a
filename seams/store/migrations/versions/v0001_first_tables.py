"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "audit_entry",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("at", sa.DateTime, nullable=False),
        sa.Column("actor", sa.String, nullable=False),
        sa.Column("action", sa.String, nullable=False),
        sa.Column("detail", sa.String, nullable=False),
        sa.Column("sha256", sa.String, nullable=False),
    )
    op.create_table(
        "blob",
        sa.Column("sha256", sa.String, primary_key=True),
        sa.Column("content", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "credit_hold",
        sa.Column("tag", sa.String, primary_key=True),
        sa.Column("ba", sa.String, primary_key=True),
        sa.Column("party", sa.String, nullable=False, index=True),
        sa.Column("start", sa.DateTime, nullable=False),
        sa.Column("end", sa.DateTime, nullable=False),
        sa.Column("held", sa.String, nullable=False),
        sa.Column("accrued", sa.String, nullable=False),
        sa.Column("released_by", sa.Integer),
    )
    op.create_table(
        "event",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("at", sa.DateTime, nullable=False, index=True),
        sa.Column("kind", sa.String, nullable=False),
        sa.Column("text", sa.String, nullable=False),
        sa.Column("parties", sa.String),
        sa.Column("flowgate", sa.String),
        sa.Column("tag", sa.String, index=True),
        sa.Column("once", sa.String, index=True),
    )
    op.create_table(
        "input_correction",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("start", sa.DateTime, nullable=False),
        sa.Column("end", sa.DateTime, nullable=False, index=True),
        sa.Column("content", sa.String, nullable=False),
    )
    op.create_table(
        "m2m_record",
        sa.Column("convener", sa.String, primary_key=True),
        sa.Column("sequence", sa.Integer, primary_key=True),
        sa.Column("start", sa.DateTime, nullable=False, index=True),
        sa.Column("end", sa.DateTime, nullable=False, index=True),
        sa.Column("content", sa.String, nullable=False),
    )
    op.create_table(
        "registration",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("party", sa.String, nullable=False, index=True),
        sa.Column("ba", sa.String, nullable=False),
        sa.Column("credit_limit", sa.String),
        sa.Column("received_at", sa.DateTime, nullable=False),
    )
    op.create_table(
        "reply",
        sa.Column("token", sa.Integer, primary_key=True),
        sa.Column("key", sa.String, primary_key=True),
        sa.Column("request", sa.String, nullable=False),
        sa.Column("content", sa.LargeBinary, nullable=False),
        sa.Column("received_at", sa.DateTime, nullable=False, index=True),
    )
    op.create_table(
        "tag_entry",
        sa.Column("tag", sa.String, primary_key=True),
        sa.Column("parties", sa.String, nullable=False),
        sa.Column("start", sa.DateTime, nullable=False),
        sa.Column("end", sa.DateTime, nullable=False, index=True),
        sa.Column("deadline", sa.DateTime, index=True),
    )
    op.create_table(
        "tag_message",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("tag", sa.String, nullable=False, index=True),
        sa.Column("content", sa.String, nullable=False),
        sa.Column("sender", sa.String, nullable=False),
        sa.Column("received_at", sa.DateTime, nullable=False),
    )
    op.create_table(
        "tag_version",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("tag", sa.String, nullable=False, index=True),
        sa.Column("start", sa.DateTime, nullable=False),
        sa.Column("end", sa.DateTime, nullable=False, index=True),
        sa.Column("content", sa.String),
        sa.Column("received_at", sa.DateTime, nullable=False),
    )
    op.create_table(
        "tlr_order",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("flowgate", sa.String, nullable=False, index=True),
        sa.Column("effective_at", sa.DateTime, nullable=False, index=True),
        sa.Column("content", sa.String, nullable=False),
        sa.Column("notice", sa.String, nullable=False),
    )
    op.create_table(
        "token",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("sha256", sa.String, nullable=False, unique=True),
        sa.Column("role", sa.String, nullable=False),
        sa.Column("organisation", sa.String, nullable=False),
        sa.Column("label", sa.String, nullable=False),
        sa.Column("created_at", sa.DateTime, nullable=False),
        sa.Column("revoked_at", sa.DateTime),
    )
    op.create_table(
        "acknowledgement",
        sa.Column("order", sa.Integer, sa.ForeignKey("tlr_order.id"), primary_key=True),
        sa.Column("party", sa.String, primary_key=True),
        sa.Column("received_at", sa.DateTime, nullable=False),
    )
    op.create_table(
        "input",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("kind", sa.String, nullable=False),
        sa.Column("name", sa.String, nullable=False),
        sa.Column("blob", sa.String, sa.ForeignKey("blob.sha256"), nullable=False, index=True),
        sa.Column("seed", sa.String),
        sa.Column("effective_at", sa.DateTime, nullable=False),
        sa.Column("received_at", sa.DateTime, nullable=False),
    )
    op.create_table(
        "interval_run",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("start", sa.DateTime, nullable=False, index=True),
        sa.Column("end", sa.DateTime, nullable=False, index=True),
        sa.Column("inputs", sa.String, nullable=False),
        sa.Column("billable", sa.String, nullable=False),
        sa.Column("results", sa.String, sa.ForeignKey("blob.sha256"), index=True),
        sa.Column("flows", sa.String, sa.ForeignKey("blob.sha256"), index=True),
        sa.Column("factors", sa.String, sa.ForeignKey("blob.sha256"), index=True),
    )
    op.create_table(
        "settlement_run",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("market", sa.String),
        sa.Column("kind", sa.String, nullable=False),
        sa.Column("start", sa.DateTime, nullable=False),
        sa.Column("end", sa.DateTime, nullable=False),
        sa.Column("corrects", sa.Integer),
        sa.Column("content", sa.String, sa.ForeignKey("blob.sha256"), nullable=False),
        sa.Column("received_at", sa.DateTime, nullable=False),
    )
    op.create_table(
        "dispute",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column(
            "run", sa.Integer, sa.ForeignKey("settlement_run.id"), nullable=False, index=True
        ),
        sa.Column("line", sa.Integer, nullable=False),
        sa.Column("reason", sa.String, nullable=False),
        sa.Column("claimed", sa.String),
        sa.Column("raised_by", sa.String, nullable=False),
        sa.Column("received_at", sa.DateTime, nullable=False),
    )
    op.create_table(
        "dispute_closure",
        sa.Column("dispute", sa.Integer, sa.ForeignKey("dispute.id"), primary_key=True),
        sa.Column("correction", sa.Integer, sa.ForeignKey("settlement_run.id")),
        sa.Column("reason", sa.String, nullable=False),
        sa.Column("closed_by", sa.String, nullable=False),
        sa.Column("received_at", sa.DateTime, nullable=False),
    )
    op.create_index("ix_input_in_force", "input", ["kind", "effective_at", "id"])
    _make_the_audit_trail_append_only()


def _make_the_audit_trail_append_only() -> None:
    refusal = "'the audit trail is append-only'"
    if op.get_bind().dialect.name == "sqlite":
        for change in ("UPDATE", "DELETE"):
            op.execute(
                f"CREATE TRIGGER audit_no_{change.lower()} BEFORE {change} ON audit_entry "
                f"BEGIN SELECT RAISE(ABORT, {refusal}); END"
            )
    else:
        op.execute(
            "CREATE FUNCTION refuse_audit_change() RETURNS trigger LANGUAGE plpgsql "
            f"AS $$ BEGIN RAISE EXCEPTION {refusal}; END $$"
        )
        op.execute(
            "CREATE TRIGGER audit_no_change BEFORE UPDATE OR DELETE OR TRUNCATE ON audit_entry "
            "EXECUTE FUNCTION refuse_audit_change()"
        )
