"""The tables that format 0002 adds."""

from typing import Any

import sqlalchemy as sa

_METADATA = sa.MetaData()
# Only so that the foreign keys below have something to refer to.
_EXISTING = [
    sa.Table(name, _METADATA, sa.Column("id", sa.Integer, primary_key=True))
    for name in ("input", "tlr_order", "settlement_run")
]


def _required(name: str, kind: Any, *constraints: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *constraints, nullable=False, **options)


def _key(name: str, kind: Any, *constraints: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *constraints, primary_key=True, **options)


def _numbered(name: str, *columns: Any) -> sa.Table:
    return sa.Table(name, _METADATA, _key("id", sa.Integer), *columns)


def _input_rows(name: str, *columns: Any) -> sa.Table:
    return _numbered(name, _required("input_id", sa.Integer, sa.ForeignKey("input.id")), *columns)


def _period_rows(name: str, *columns: Any) -> sa.Table:
    start = _required("start", sa.DateTime, index=True)
    return _input_rows(name, start, _required("end", sa.DateTime), *columns)


audience_member = sa.Table(
    "audience_member",
    _METADATA,
    _key("kind", sa.String),
    _key("name", sa.String),
    _key("audience", sa.String),
)
telemetry_reading = sa.Table(
    "telemetry_reading",
    _METADATA,
    _key("input_id", sa.Integer),
    _key("position", sa.Integer),
    _required("kind", sa.String),
    _required("name", sa.String),
    _required("value", sa.Float),
    _required("at", sa.DateTime),
    sqlite_with_rowid=False,
)
tap_count = _input_rows(
    "tap_count",
    _required("par", sa.String),
    _required("day", sa.Date, index=True),
    _required("taps", sa.Integer),
)
m2m_event = _input_rows(
    "m2m_event",
    _required("flowgate", sa.String),
    _required("market", sa.String),
    _required("stage", sa.String),
    _required("reason", sa.String),
    _required("since", sa.DateTime),
    _required("by_operator", sa.Boolean),
    sa.Column("quiet_since", sa.DateTime),
)
m2m_approval = _input_rows(
    "m2m_approval",
    _required("approval", sa.Integer),
    _required("flowgate", sa.String),
    _required("market", sa.String),
    _required("start", sa.DateTime),
    _required("end", sa.DateTime, index=True),
    _required("asked_mw", sa.Float),
    sa.Column("granted_mw", sa.Float),
    _required("reason", sa.String),
)
bid = _period_rows(
    "bid",
    _required("name", sa.String),
    sa.Column("party", sa.String),
    _required("path", sa.String),
    _required("mw", sa.Float),
    sa.Column("spread", sa.Float),
    sa.Column("export_price", sa.Float),
    sa.Column("import_price", sa.Float),
)
clearing = _period_rows("clearing", _required("content", sa.String))
checkout = _period_rows(
    "checkout",
    _required("interface", sa.String),
    _required("our_net_mw", sa.Float),
    sa.Column("their_net_mw", sa.Float),
    _required("agreed_mw", sa.String),
)
checkout_failure = _period_rows(
    "checkout_failure",
    _required("tag", sa.String),
    sa.Column("party", sa.String),
    _required("market", sa.String),
    _required("neighbour", sa.String),
    _required("mw", sa.String),
    _required("importing", sa.Boolean),
    _required("look_ahead_price", sa.String),
)
proxy_price = _period_rows(
    "proxy_price",
    _required("stage", sa.String),
    _required("market", sa.String),
    _required("content", sa.String),
)
trade_position = _period_rows(
    "trade_position",
    _required("name", sa.String),
    _required("party", sa.String),
    _required("market", sa.String),
    _required("kind", sa.String),
    _required("mw", sa.String),
    _required("source", sa.String),
    _required("sink", sa.String),
    _required("flowgate", sa.String),
    sa.Column("price", sa.String),
)
tlr_preview = _numbered(
    "tlr_preview",
    _required("key", sa.String, unique=True),
    _required("content", sa.String),
    _required("made_at", sa.DateTime),
)
flowgate_result = sa.Table(
    "flowgate_result",
    _METADATA,
    _key("interval_id", sa.Integer),
    _key("flowgate", sa.String),
    _required("start", sa.DateTime),
    _required("seconds", sa.Integer),
    sa.Column("flow_mw", sa.Float),
    sa.Column("dispatched_mw", sa.Float),
    sa.Column("limit_mw", sa.Float),
    sa.Column("shadow_price", sa.Float),
    sa.Column("tlr_level", sa.String),
    sa.Column("telemetry", sa.String),
    sa.Index("ix_flowgate_result_series", "flowgate", "start"),
    sqlite_with_rowid=False,
)
market_flow_result = sa.Table(
    "market_flow_result",
    _METADATA,
    _key("interval_id", sa.Integer),
    _key("flowgate", sa.String),
    _key("market", sa.String),
    _required("start", sa.DateTime),
    _required("seconds", sa.Integer),
    _required("net_mw", sa.Float),
    sa.Column("entitlement_mw", sa.Float),
    _required("approved_mw", sa.Float),
    sa.Index("ix_market_flow_result_series", "flowgate", "start"),
    sqlite_with_rowid=False,
)
flowgate_hour = _numbered(
    "flowgate_hour",
    _required("flowgate", sa.String),
    _required("start", sa.DateTime),
    _required("seconds", sa.Integer),
    sa.Column("flow_mw", sa.Float),
    sa.Column("max_flow_mw", sa.Float),
    sa.Column("limit_mw", sa.Float),
    sa.Column("shadow_price", sa.Float),
    _required("priced_seconds", sa.Integer),
    sa.Index("ix_flowgate_hour_series", "flowgate", "start"),
)
market_flow_hour = _numbered(
    "market_flow_hour",
    _required("flowgate", sa.String),
    _required("market", sa.String),
    _required("start", sa.DateTime),
    _required("seconds", sa.Integer),
    _required("net_mw", sa.Float),
    sa.Column("entitlement_mw", sa.Float),
    _required("approved_mw", sa.Float),
    sa.Index("ix_market_flow_hour_series", "flowgate", "start"),
)
tlr_curtailment = sa.Table(
    "tlr_curtailment",
    _METADATA,
    _key("order_id", sa.Integer, sa.ForeignKey("tlr_order.id")),
    _key("tag", sa.String, index=True),
    _required("flowgate", sa.String),
    _required("level", sa.String),
    _required("effective_at", sa.DateTime, index=True),
    _required("step", sa.String),
    _required("tdf", sa.Float),
    _required("scheduled_mw", sa.Float),
    _required("limit_mw", sa.Float),
    _required("cut_mw", sa.Float),
    _required("relief_mw", sa.Float),
)
statement_line = sa.Table(
    "statement_line",
    _METADATA,
    _key("run_id", sa.Integer, sa.ForeignKey("settlement_run.id")),
    _key("line", sa.Integer),
    _required("run_kind", sa.String),
    _required("market", sa.String),
    _required("party", sa.String, index=True),
    _required("kind", sa.String),
    sa.Column("flowgate", sa.String),
    sa.Column("item", sa.String),
    _required("start", sa.DateTime),
    _required("seconds", sa.Integer),
    _required("currency", sa.String),
    _required("amount_cents", sa.BigInteger),
    _required("telemetry", sa.String),
)


def create_all(connection: sa.Connection) -> None:
    new = [table for table in _METADATA.sorted_tables if table not in _EXISTING]
    _METADATA.create_all(connection, new, checkfirst=False)
