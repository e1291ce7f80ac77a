"""Reads shadow prices from a plain table, or from MISO's, PJM's or NYISO's binding constraints."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import Literal, NamedTuple

from seams.formats.source import DateOrder, Source
from seams.formats.tables.layout import Layout, recognise
from seams.formats.tables.overlaps import OverlapCheck
from seams.formats.tables.reader import Table
from seams.formats.tables.row import Row
from seams.settlement.alignment import Series, Step

IntervalEdge = Literal["start", "end"]

PLAIN_LAYOUT = Layout(
    required=("start", "end", "flowgate", "shadow_price"), numeric=("shadow_price",)
)
_MISO_DATE = "Market Date"
_MISO_NERC_ID = "Flowgate NERCID"
_MISO_NAME = "Constraint Name"
_MISO_TIME = "Hour of Occurrence"
_MISO_PRICE = "Preliminary Shadow Price"
_MISO_LAYOUT = Layout(
    required=(_MISO_DATE, _MISO_NERC_ID, _MISO_NAME, _MISO_TIME, _MISO_PRICE),
    numeric=(_MISO_PRICE,),
)
_PJM_LAYOUT = Layout(
    required=("start", "end", "monitored_facility", "contingency_facility", "shadow_price"),
    numeric=("shadow_price",),
    aliases={"datetime_beginning_utc": "start", "datetime_ending_utc": "end"},
)
_NYISO_LAYOUT = Layout(
    required=("time_stamp", "time_zone", "limiting_facility", "contingency", "constraint_cost"),
    numeric=("constraint_cost",),
)
LAYOUTS = (PLAIN_LAYOUT, _MISO_LAYOUT, _PJM_LAYOUT, _NYISO_LAYOUT)

_MISO_ZONE = "Etc/GMT+5"  # MISO keeps Eastern Standard Time all year
_NO_CONTINGENCY = ("", "actual", "base case")
_FIVE_MINUTES = timedelta(minutes=5)
_HOUR = timedelta(hours=1)


class Price(NamedTuple):
    """The shadow price of one constraint in one interval."""

    start: datetime
    end: datetime
    names: tuple[str, ...]  # the names that its flowgate may have, the most specific first
    shadow_price: Decimal
    row: int


def read_prices(source: Source, stamps: IntervalEdge | None = None) -> list[Price]:
    """Return every price in the file, in order of time.

    For a file with one time in each row, `stamps` says whether that is the start or the end of
    the interval. The default depends on the operator.
    """
    table, prices = _read_any_layout(source, stamps)
    table.faults.check()
    return prices


def read_price_series(
    source: Source, flowgates: Collection[str], stamps: IntervalEdge | None = None
) -> dict[str, Series]:
    """Return the prices over time of the named flowgates, ignoring other constraints."""
    table, prices = _read_any_layout(source, stamps)
    overlaps = OverlapCheck()
    steps_by_flowgate = defaultdict(list)
    for price in prices:
        if flowgate := next((name for name in price.names if name in flowgates), None):
            overlaps.add(flowgate, price.start, price.end, price.row)
            steps_by_flowgate[flowgate].append(Step(price.start, price.end, price.shadow_price))
    overlaps.report(table, "flowgate")
    table.faults.check()
    for flowgate in sorted(set(flowgates) - steps_by_flowgate.keys()):
        source.warn(f"no row is for flowgate {flowgate}; `seams convert` shows the file's names")
    return {flowgate: Series(steps) for flowgate, steps in steps_by_flowgate.items()}


def _read_any_layout(source: Source, stamps: IntervalEdge | None) -> tuple[Table, list[Price]]:
    """Return the table, whose faults the caller must check, and its valid prices in order."""
    layout = recognise(source, LAYOUTS)
    if layout is _MISO_LAYOUT:
        table = _open_operator_table(source.published_in(_MISO_ZONE, DateOrder.MDY), layout)
        prices = _read_miso(table, stamps or "start")
    elif layout is _PJM_LAYOUT:
        table = _open_operator_table(source.published_in("UTC"), layout)
        prices = _read_pjm(table)
    elif layout is _NYISO_LAYOUT:
        table = _open_operator_table(source.published_in("America/New_York", DateOrder.MDY), layout)
        prices = _read_nyiso(table, stamps)
    else:
        table = Table(source, PLAIN_LAYOUT)
        prices = _read_plain(table)
    return table, sorted(prices)


def _open_operator_table(source: Source, layout: Layout) -> Table:
    table = Table(source, layout)
    source.warn("shadow prices are read as positive, whichever sign the operator gives them")
    return table


def _read_plain(table: Table) -> Iterator[Price]:
    for row in table:
        name = row.name("flowgate")
        shadow_price = row.decimal("shadow_price", minimum=0)
        start, end = row.period()
        if row.ok:
            yield Price(start, end, (name,), shadow_price, row.number)


def _read_miso(table: Table, edge: IntervalEdge) -> Iterator[Price]:
    """Real-time rows have a time of day, and day-ahead rows have an hour ending."""
    has_real_time_rows = False
    for row in table:
        names = _read_miso_names(row)
        day = row.cell(_MISO_DATE).removesuffix("T00:00:00")  # a workbook's date has a time
        time = row.text(_MISO_TIME)
        shadow_price = abs(row.decimal(_MISO_PRICE))
        if time.isdigit():
            start, end = _interval(row.instant(_MISO_TIME, f"{day} {time}:00"), _HOUR, "end")
        else:
            start, end = _interval(row.instant(_MISO_TIME, f"{day} {time}"), _FIVE_MINUTES, edge)
            has_real_time_rows = True
        if row.ok:
            yield Price(start, end, names, shadow_price, row.number)
    if has_real_time_rows:
        _warn_of_assumed_edge(table.source, _FIVE_MINUTES, edge)


def _read_miso_names(row: Row) -> tuple[str, ...]:
    """Return the constraint's NERC flowgate id, unless that is blank or zero, and its name."""
    has_id = row.cell(_MISO_NERC_ID).removesuffix(".0").strip("0") != ""
    nerc_id = row.text(_MISO_NERC_ID).removesuffix(".0") if has_id else ""
    name = row.text(_MISO_NAME)
    return (nerc_id, name) if nerc_id else (name,)


def _read_pjm(table: Table) -> Iterator[Price]:
    for row in table:
        names = _read_facility_names(row, "monitored_facility", "contingency_facility")
        start, end = row.period()
        shadow_price = abs(row.decimal("shadow_price"))
        if row.ok:
            yield Price(start, end, names, shadow_price, row.number)


def _read_nyiso(table: Table, edge: IntervalEdge | None) -> Iterator[Price]:
    """A file whose times are all on the hour is day-ahead, and any other is real-time."""
    prices = []  # for now, each has its time stamp as both its start and its end
    for row in table:
        time = row.instant("time_stamp", f"{row.text('time_stamp')} {row.text('time_zone')}")
        names = _read_facility_names(row, "limiting_facility", "contingency")
        shadow_price = abs(row.decimal("constraint_cost"))
        if row.ok:
            prices.append(Price(time, time, names, shadow_price, row.number))

    times = sorted({price.start for price in prices})
    is_day_ahead = not any(time.minute or time.second for time in times)
    usual_length = _HOUR if is_day_ahead else _FIVE_MINUTES
    edge = edge or ("start" if is_day_ahead else "end")
    _warn_of_assumed_edge(table.source, usual_length, edge)

    # Extra real-time dispatch runs fall between the usual ones, and shorten their intervals.
    lengths = {}
    for earlier, later in pairwise(times):
        lengths[earlier if edge == "start" else later] = min(later - earlier, usual_length)
    for price in prices:
        start, end = _interval(price.start, lengths.get(price.start, usual_length), edge)
        yield price._replace(start=start, end=end)


def _read_facility_names(
    row: Row, monitored_column: str, contingency_column: str
) -> tuple[str, ...]:
    """Return "monitored / contingency" if there is a contingency, and then "monitored" alone."""
    monitored = " ".join(row.text(monitored_column).split())
    contingency = ""
    if row.has(contingency_column):
        contingency = " ".join(row.text(contingency_column).split())
    if contingency.casefold() in _NO_CONTINGENCY:
        return (monitored,)
    return (f"{monitored} / {contingency}", monitored)


def _interval(time: datetime, length: timedelta, edge: IntervalEdge) -> tuple[datetime, datetime]:
    """Return the interval that starts or ends at a time."""
    return (time, time + length) if edge == "start" else (time - length, time)


def _warn_of_assumed_edge(source: Source, length: timedelta, edge: IntervalEdge) -> None:
    option = source.conventions.option("stamps", "end" if edge == "start" else "start")
    minutes = length // timedelta(minutes=1)
    source.warn(f"a time is taken as the {edge} of {minutes} minutes; if not, give {option}")
