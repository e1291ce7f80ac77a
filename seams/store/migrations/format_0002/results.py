"""Fills the four public tables from the intervals, TLR orders and runs of format 0001."""

import io
import json
import logging
from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import sqlalchemy as sa

from seams.store.migrations.format_0002 import tables
from seams.store.migrations.format_0002.reading import Json, add_rows, as_instant, blob, query

_log = logging.getLogger("seams")

_STEPS_PER_MW = 10_000
_SEASONS = "winter", "spring", "summer", "fall"
_LOGGED_EVERY = 1000  # intervals

_Pair = tuple[str, str]  # a flowgate and a market


def copy_all(connection: sa.Connection) -> None:
    _copy_intervals(connection)
    _copy_curtailments(connection)
    _copy_statement_lines(connection)


def _copy_intervals(connection: sa.Connection) -> None:
    @lru_cache(16)
    def input_by_id(input_id: int) -> Any:
        ((sha256,),) = query(connection, "SELECT blob FROM input WHERE id = :id", id=input_id)
        return json.loads(blob(connection, sha256))

    seconds_of = _seconds_in_force(connection)
    sql = "SELECT inputs, billable, results, flows FROM interval_run WHERE id = :id"
    for done, (interval_id, seconds) in enumerate(sorted(seconds_of.items()), 1):
        ((input_ids, billable, results_blob, flows_blob),) = query(connection, sql, id=interval_id)
        billed = json.loads(billable)
        start = as_instant(billed["start"])
        if results_blob and flows_blob:
            results = json.loads(blob(connection, results_blob))
            ids = json.loads(input_ids)
            inputs = {kind: input_by_id(ids[kind]) for kind in _ENTITLEMENT_INPUTS if kind in ids}
            flowgates = results["flowgates"]
            market_flows = _market_flows(results, blob(connection, flows_blob), inputs, start)
        else:
            flowgates, market_flows = _rows_of_purged(billed)
        when = {"interval_id": interval_id, "start": start, "seconds": seconds}
        add_rows(connection, tables.flowgate_result, [row | when for row in flowgates])
        add_rows(connection, tables.market_flow_result, [row | when for row in market_flows])
        if done % _LOGGED_EVERY == 0:
            _log.info("format 0002: %d of %d intervals are copied", done, len(seconds_of))


def _seconds_in_force(connection: sa.Connection) -> dict[int, int]:
    """A later run replaces earlier ones from its start."""
    runs = sa.text('SELECT id, start, "end" FROM interval_run ORDER BY id DESC')
    seconds = {}
    until = datetime.max  # noqa: DTZ901  (the database's times have no zone)
    for interval_id, start, end in connection.execute(
        runs.columns(start=sa.DateTime, end=sa.DateTime)
    ):
        seconds[interval_id] = max(round((min(end, until) - start).total_seconds()), 0)
        until = min(until, start)
    return seconds


def _rows_of_purged(billed: Json) -> tuple[list[Json], list[Json]]:
    """All that is left of a purged interval is its prices and its coordination."""
    unknown = dict.fromkeys(("flow_mw", "dispatched_mw", "limit_mw", "tlr_level"))
    flowgates = [priced | unknown for priced in billed["priced"]]
    market_flows = [row | {"net_mw": row["market_flow_mw"]} for row in billed["coordination"]]
    return flowgates, market_flows


_ENTITLEMENT_INPUTS = "entitlements", "temporary", "approvals", "history", "config"


def _market_flows(results: Json, packed: bytes, inputs: Json, start: datetime) -> list[Json]:
    net_mw = _net_flows_mw(packed)
    columns = {
        result["flowgate"]: column
        for column, result in enumerate(results["flowgates"])
        if result["status"] == "ok"
    }
    granted_mw: dict[_Pair, float] = defaultdict(float)
    for approval in inputs.get("approvals", ()):
        if as_instant(approval["start"]) <= start < as_instant(approval["end"]):
            granted_mw[approval["flowgate"], approval["market"]] += approval["granted_mw"] or 0.0
    entitlements = _entitlements(inputs, start)
    entitlement_mw = _entitlements_mw(entitlements, results, inputs, start)
    return [
        {
            "flowgate": flowgate,
            "market": market,
            "net_mw": net_mw[market][columns[flowgate]],
            "entitlement_mw": entitlement_mw[flowgate, market],
            "approved_mw": listed["approved_mw"] + granted_mw[flowgate, market],
        }
        for (flowgate, market), listed in entitlements.items()
        if flowgate in columns and market in net_mw
    ]


def _net_flows_mw(packed: bytes) -> dict[str, Any]:
    """The table starts with a row of forward flows for each market, then their reverse flows."""
    heading, _, planes = packed.partition(b"\n")
    markets = json.loads(heading)["markets"]
    count = len(markets)
    table = np.load(io.BytesIO(planes), allow_pickle=False)[:, : 2 * count].transpose(1, 2, 0)
    flows_mw = np.ascontiguousarray(table).view("<i8")[..., 0] / _STEPS_PER_MW
    return dict(zip(markets, flows_mw[:count] - flows_mw[count:], strict=True))


def _entitlements(inputs: Json, start: datetime) -> dict[_Pair, Json]:
    """A substitute flowgate takes over the entitlements of the one that it replaces."""
    substitutes = {
        flowgate["substitute_for"]: flowgate["name"]
        for flowgate in inputs.get("temporary", ())
        if start < as_instant(flowgate["until"])
    }
    return {
        (substitutes.get(listed["flowgate"], listed["flowgate"]), listed["market"]): listed
        for listed in inputs.get("entitlements", ())
    }


def _entitlements_mw(
    entitlements: Mapping[_Pair, Json], results: Json, inputs: Json, start: datetime
) -> dict[_Pair, float | None]:
    """One by firm flow was stored only while its market coordinated. Otherwise it is unknown."""
    config = inputs.get("config", {})
    local = start.astimezone(ZoneInfo(config.get("timezone", "UTC")))
    hour_of_week = str(24 * local.weekday() + local.hour)
    historic_mw = {
        (historic["flowgate"], historic["market"]): historic["mean_mw"][hour_of_week]
        for historic in inputs.get("history", ())
        if historic["season"] == _SEASONS[local.month % 12 // 3]
        and hour_of_week in historic["mean_mw"]
    }
    coordinated_mw = {
        (row["flowgate"], row["market"]): row["entitlement_mw"] for row in results["coordination"]
    }
    found: dict[_Pair, float | None] = {}
    for pair, listed in entitlements.items():
        if listed["basis"] == "firm-flow" and listed["market"] in config.get("firm_flow", ()):
            found[pair] = coordinated_mw.get(pair)
        elif listed["basis"] == "history":
            found[pair] = historic_mw.get(pair, listed["entitlement_mw"])
        else:
            found[pair] = listed["entitlement_mw"]
    return found


def _copy_curtailments(connection: sa.Connection) -> None:
    sql = "SELECT content, notice FROM tlr_order WHERE id = :id"
    for (order_id,) in query(connection, "SELECT id FROM tlr_order ORDER BY id"):
        ((content, notice),) = query(connection, sql, id=order_id)
        order = json.loads(content)
        of_order = {name: order[name] for name in ("flowgate", "level", "effective_at")}
        rows = [
            {**restriction, **of_order, "order_id": order_id}
            for restriction in json.loads(notice)["restrictions"]
        ]
        add_rows(connection, tables.tlr_curtailment, rows)


def _copy_statement_lines(connection: sa.Connection) -> None:
    sql = "SELECT id, kind, content FROM settlement_run ORDER BY id"
    for run_id, run_kind, sha256 in query(connection, sql):
        rows = [
            {
                **line,
                "run_id": run_id,
                "run_kind": run_kind,
                "line": line["number"],
                "flowgate": line["flowgate"] or None,
                "item": line["item"] or None,
                "seconds": round(
                    (as_instant(line["end"]) - as_instant(line["start"])).total_seconds()
                ),
                "amount_cents": int(Decimal(line["amount"]).scaleb(2)),
            }
            for line in json.loads(blob(connection, sha256))["lines"]
        ]
        add_rows(connection, tables.statement_line, rows)
