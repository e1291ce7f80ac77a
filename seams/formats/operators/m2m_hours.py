"""Reads M2M settlement data, from MISO's hourly file or from the table of `seams settle m2m`."""

from collections.abc import Collection, Iterable
from decimal import Decimal

from seams.formats.settlement.worksheets import M2M_LAYOUT, read_m2m_intervals
from seams.formats.source import Source
from seams.formats.tables.layout import Layout, recognise
from seams.formats.tables.overlaps import OverlapCheck
from seams.formats.tables.reader import Table
from seams.formats.tables.row import Row
from seams.settlement.m2m import CoordinatedInterval, Method
from seams.settlement.money import to_cents
from seams.settlement.reconciliation import M2MHour, m2m_hours
from tags.timing import HOUR

_ASSUMED_SIGNS = (
    "signs assumed: the sign of a shadow price is ignored; the non-monitoring RTO pays for flow "
    "above its FFE at the monitoring RTO's price, and is paid for flow below it at its own price; "
    "a credit is positive when that RTO receives it; equal and opposite credits are one payment"
)

# The file has each of these columns twice: with the prefix `miso`, and `cp` for the counterparty.
_NUMERIC_COLUMNS = tuple(
    f"{prefix}_{quantity}"
    for prefix in ("miso", "cp")
    for quantity in ("shadow_price", "mkt_flow", "ffe", "credit")
)
MISO_M2M_LAYOUT = Layout(
    required=(
        "hour_ending",
        "flowgate_id",
        "monitoring_rto",
        "cp_rto",
        "flowgate_name",
        *_NUMERIC_COLUMNS,
    ),
    numeric=_NUMERIC_COLUMNS,
)
_NO_RTO = "NO RTO"
_MISO_ZONE = "Etc/GMT+5"  # MISO keeps Eastern Standard Time all year


def read_intervals(source: Source) -> Iterable[CoordinatedInterval]:
    """Read either layout as intervals. Each hour in MISO's file becomes one interval."""
    if not _has_miso_layout(source):
        return read_m2m_intervals(source)
    return [
        CoordinatedInterval(
            start=hour.hour,
            end=hour.hour + HOUR,
            flowgate=hour.flowgate,
            monitoring=hour.monitoring,
            non_monitoring=hour.non_monitoring,
            market_flow_mw=hour.flow_mw,
            entitlement_mw=hour.entitlement_mw,
            approved_mw=Decimal(0),
            monitoring_price=hour.monitoring_price,
            non_monitoring_price=hour.non_monitoring_price,
        )
        for hour in read_miso_hours(source)
    ]


def read_hours(source: Source, method: Method, known: Collection[str] = ()) -> list[M2MHour]:
    """Read either layout as hours. A table of intervals is settled by `method` to get them.

    `known` has the names of the caller's flowgates; see `read_miso_hours`.
    """
    if _has_miso_layout(source):
        return read_miso_hours(source, known)
    return m2m_hours(read_m2m_intervals(source), method)


def read_miso_hours(source: Source, known: Collection[str] = ()) -> list[M2MHour]:
    """Read MISO's M2M settlement file.

    A flowgate is identified by its name if that name is in `known`, and otherwise by its id.
    """
    table = Table(source.published_in(_MISO_ZONE), MISO_M2M_LAYOUT)
    overlaps = OverlapCheck()
    hours = []
    skipped = 0
    for row in table:
        if _NO_RTO in (row.cell("monitoring_rto").upper(), row.cell("cp_rto").upper()):
            skipped += 1
            if _has_credit(row):
                source.warn(f"a row marked {_NO_RTO} has a credit, which is left out", row.number)
            continue
        hour = _read_hour(row, known)
        if row.ok:
            key = (hour.flowgate, hour.monitoring, hour.non_monitoring)
            overlaps.add(key, hour.hour, hour.hour + HOUR, row.number)
            hours.append(hour)
    overlaps.report(table, "flowgate and hour")
    table.faults.check()
    if skipped:
        source.warn(f"rows marked {_NO_RTO} cannot be recomputed, and were skipped: {skipped}")
    source.warn(_ASSUMED_SIGNS)
    return hours


def _has_miso_layout(source: Source) -> bool:
    return recognise(source, (M2M_LAYOUT, MISO_M2M_LAYOUT)) is MISO_M2M_LAYOUT


def _has_credit(row: Row) -> bool:
    """Return whether either credit is something other than blank or a spelling of zero."""
    return any(row.cell(column).strip("0.,$- ") for column in ("miso_credit", "cp_credit"))


def _read_hour(row: Row, known: Collection[str]) -> M2MHour:
    end = row.instant("hour_ending")
    monitoring_rto = row.name("monitoring_rto")
    counterparty = row.name("cp_rto")
    miso_monitors = monitoring_rto == "MISO"
    if end.minute or end.second:
        row.fault("the time must be on the hour", "hour_ending")
    # Where a neighbour monitors, the file may give either it or MISO as the counterparty.
    if row.ok and not miso_monitors and counterparty not in ("MISO", monitoring_rto):
        row.fault("neither RTO is MISO", "cp_rto")
    elif row.ok and miso_monitors and counterparty == "MISO":
        row.fault("a market does not settle with itself", "cp_rto")

    monitoring_prefix = "miso" if miso_monitors else "cp"
    non_monitoring_prefix = "cp" if miso_monitors else "miso"
    flow_mw = row.decimal(f"{non_monitoring_prefix}_mkt_flow")
    entitlement_mw = row.decimal(f"{non_monitoring_prefix}_ffe")
    # Only the price that the payment uses is required.
    is_above_ffe = flow_mw > entitlement_mw
    monitoring_price = _read_price(row, monitoring_prefix, required=is_above_ffe)
    non_monitoring_price = _read_price(row, non_monitoring_prefix, required=not is_above_ffe)

    monitoring_credit = row.decimal(f"{monitoring_prefix}_credit")
    non_monitoring_credit = row.decimal(f"{non_monitoring_prefix}_credit")
    if monitoring_credit == -non_monitoring_credit:
        amount = monitoring_credit  # the two credits are the two sides of one payment
    else:
        amount = monitoring_credit - non_monitoring_credit

    name = row.cell("flowgate_name")
    return M2MHour(
        flowgate=name if name in known else row.text("flowgate_id").removesuffix(".0"),
        hour=end - HOUR,
        monitoring=monitoring_rto,
        non_monitoring=counterparty if miso_monitors else "MISO",
        flow_mw=flow_mw,
        entitlement_mw=entitlement_mw,
        monitoring_price=monitoring_price,
        non_monitoring_price=non_monitoring_price,
        amount=to_cents(amount),
    )


def _read_price(row: Row, prefix: str, *, required: bool) -> Decimal:
    column = f"{prefix}_shadow_price"
    return abs(row.decimal(column)) if required or row.has(column) else Decimal(0)
