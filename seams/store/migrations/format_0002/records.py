"""Copies into their own tables the records that format 0001 kept as blobs in `input`.

Each row keeps the id of the input that it came from, by which intervals and runs know it.
"""

import json
from collections.abc import Callable, Hashable, Iterator
from urllib.parse import unquote

import sqlalchemy as sa

from seams.store.migrations.format_0002 import tables
from seams.store.migrations.format_0002.reading import Json, add_rows, inputs_of_kind, query


def copy_all(connection: sa.Connection) -> None:
    _copy_interchange(connection)
    _copy_m2m(connection)
    _copy_tap_counts(connection)
    _copy_audiences(connection)


def _copy_interchange(connection: sa.Connection) -> None:
    def copy(kind: str, table: sa.Table, *json_columns: str, **fixed: str) -> None:
        for input_id, text in inputs_of_kind(connection, kind):
            record = json.loads(text)
            nested = {name: json.dumps(record[name]) for name in json_columns}
            row = {**record, **nested, **fixed, "input_id": input_id, "content": text}
            add_rows(connection, table, [row])

    copy("bid", tables.bid, "path")
    copy("clearing", tables.clearing)
    copy("checkout", tables.checkout, "agreed_mw")
    copy("failure", tables.checkout_failure)
    copy("real-time prices", tables.proxy_price, stage="real-time")
    copy("day-ahead prices", tables.proxy_price, stage="day-ahead")
    copy("position", tables.trade_position)


def _changes(
    connection: sa.Connection, kind: str, key: Callable[[Json], Hashable]
) -> Iterator[list[Json]]:
    """Each version held a whole list. Gives the items that each one added or changed."""
    before: dict[Hashable, Json] = {}
    for input_id, text in inputs_of_kind(connection, kind):
        items = {key(item): item for item in json.loads(text)}
        changed = (item for name, item in items.items() if before.get(name) != item)
        yield [{**item, "input_id": input_id} for item in changed]
        before = items


def _copy_m2m(connection: sa.Connection) -> None:
    for events in _changes(connection, "lives", lambda item: (item["flowgate"], item["market"])):
        add_rows(connection, tables.m2m_event, events)
    for approvals in _changes(connection, "approvals", lambda item: item["id"]):
        rows = [{**approval, "approval": approval["id"]} for approval in approvals]
        add_rows(connection, tables.m2m_approval, rows)


def _copy_tap_counts(connection: sa.Connection) -> None:
    before: dict[str, dict[str, int]] = {}
    for input_id, text in inputs_of_kind(connection, "taps"):
        counts = json.loads(text)
        rows = [
            {"input_id": input_id, "par": par, "day": day, "taps": taps}
            for par, days in counts.items()
            for day, taps in days.items()
            if before.get(par, {}).get(day) != taps
        ]
        add_rows(connection, tables.tap_count, rows)
        before = counts


def _copy_audiences(connection: sa.Connection) -> None:
    """An audience was a list in one string, like `|party:ACME|ba:MISO|`. That string is its key."""
    sql = "SELECT audience FROM event UNION SELECT audience FROM tag_entry"
    keys = {key for (key,) in query(connection, sql) if key}
    for (order_id,) in query(connection, "SELECT id FROM tlr_order"):
        ((notice,),) = query(connection, "SELECT notice FROM tlr_order WHERE id = :id", id=order_id)
        keys.update(json.loads(notice)["parties"].values())
    rows = []
    for key in sorted(keys):
        for member in filter(None, key.split("|")):
            kind, _, name = member.partition(":")
            rows.append({"kind": kind, "name": unquote(name), "audience": key})
    add_rows(connection, tables.audience_member, rows)
