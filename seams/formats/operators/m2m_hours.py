"""Anyone's M2M figures, by the hour: MISO's settlement layout, or the table of `settle m2m`."""

from collections.abc import Collection, Iterable
from decimal import Decimal

from seams.formats.settlement.worksheets import M2M, read_coordinated
from seams.formats.source import Source
from seams.formats.tables.periods import Periods
from seams.formats.tables.reader import Layout, Row, Table, recognise
from seams.settlement.m2m import Coordinated, Method
from seams.settlement.money import to_cents
from seams.settlement.reconciliation import Hour, hourly
from tags.timing import HOUR

MISO_SIGNS = (
    "signs assumed: a shadow price counts by its size; the non-monitoring RTO pays for flow above "
    "its FFE at the monitor's price, and is paid for flow below it at its own; a credit is "
    "positive when that RTO receives it; equal and opposite credits are one payment"
)

_SIDES = "miso", "cp"
_NUMBERS = tuple(
    f"{side}_{figure}"
    for side in _SIDES
    for figure in ("shadow_price", "mkt_flow", "ffe", "credit")
)
MISO_M2M = Layout(
    required=("hour_ending", "flowgate_id", "monitoring_rto", "cp_rto", "flowgate_name", *_NUMBERS),
    numeric=_NUMBERS,
)
_NO_RTO = "NO RTO"
_ZONE = "Etc/GMT+5"  # MISO keeps Eastern Standard Time all year


def _is_misos(source: Source) -> bool:
    return recognise(source, (M2M, MISO_M2M)) is MISO_M2M


def read_intervals(source: Source) -> Iterable[Coordinated]:
    if not _is_misos(source):
        return read_coordinated(source)
    return [
        Coordinated(
            each.hour,
            each.hour + HOUR,
            each.flowgate,
            each.monitoring,
            each.non_monitoring,
            each.flow_mw,
            each.entitlement_mw,
            Decimal(0),
            each.monitoring_price,
            each.non_monitoring_price,
        )
        for each in read_miso_hours(source)
    ]


def read_hours(source: Source, method: Method, known: Collection[str] = ()) -> list[Hour]:
    if _is_misos(source):
        return read_miso_hours(source, known)
    return hourly(read_coordinated(source), method)


def read_miso_hours(source: Source, known: Collection[str] = ()) -> list[Hour]:
    """A flowgate goes by its id, or by its name if that is one of the `known`."""
    table, periods, hours, skipped = Table(source.published_in(_ZONE), MISO_M2M), Periods(), [], 0
    for row in table:
        marked = _NO_RTO in (row.cell("monitoring_rto").upper(), row.cell("cp_rto").upper())
        if marked:
            skipped += 1
            if any(row.cell(f"{side}_credit").strip("0.,$- ") for side in _SIDES):
                source.warn(f"a row marked {_NO_RTO} has a credit, which is left out", row.number)
        elif (hour := _read_hour(row, known)) and row.ok:
            key = hour.flowgate, hour.monitoring, hour.non_monitoring
            periods.add(key, hour.hour, hour.hour + HOUR, row.number)
            hours.append(hour)
    periods.check(table, "flowgate and hour")
    table.faults.check()
    if skipped:
        source.warn(f"rows marked {_NO_RTO} cannot be recomputed, and were skipped: {skipped}")
    source.warn(MISO_SIGNS)
    return hours


def _read_hour(row: Row, known: Collection[str]) -> Hour | None:
    end, monitor, other = row.instant("hour_ending"), row.name("monitoring_rto"), row.name("cp_rto")
    if end.minute or end.second:
        row.fault("an hour ends on the hour", "hour_ending")
    # Where a neighbour monitors, either it or MISO may be given as the counterparty.
    if row.ok and other not in ("MISO", monitor) and monitor != "MISO":
        row.fault("neither RTO is MISO", "cp_rto")
    elif row.ok and monitor == other == "MISO":
        row.fault("a market does not settle with itself", "cp_rto")
    ours, theirs = _SIDES if monitor == "MISO" else _SIDES[::-1]
    flow_mw, entitlement_mw = row.decimal(f"{theirs}_mkt_flow"), row.decimal(f"{theirs}_ffe")
    # Only the price that applies must be there.
    needed = ours if flow_mw > entitlement_mw else theirs
    monitoring_price, other_price = (
        abs(row.decimal(column)) if side == needed or row.cell(column) else Decimal(0)
        for side in (ours, theirs)
        for column in [f"{side}_shadow_price"]
    )
    received, paid = (row.decimal(f"{side}_credit") for side in (ours, theirs))
    name = row.cell("flowgate_name")
    return Hour(
        name if name in known else row.text("flowgate_id").removesuffix(".0"),
        end - HOUR,
        monitor,
        other if monitor == "MISO" else "MISO",
        flow_mw,
        entitlement_mw,
        monitoring_price,
        other_price,
        to_cents(received if received == -paid else received - paid),
    )
