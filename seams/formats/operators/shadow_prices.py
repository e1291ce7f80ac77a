"""Shadow prices: a plain table, or as MISO, PJM or NYISO publishes its binding constraints."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import Literal, NamedTuple

from seams.formats.source import DateOrder, Source
from seams.formats.tables.periods import Periods
from seams.formats.tables.reader import Layout, Row, Table, recognise
from seams.settlement.alignment import Series, Step

Stamps = Literal["start", "end"]

PLAIN = Layout(required=("start", "end", "flowgate", "shadow_price"), numeric=("shadow_price",))
_DATE, _NERC_ID, _NAME = "Market Date", "Flowgate NERCID", "Constraint Name"
_TIME, _PRICE = "Hour of Occurrence", "Preliminary Shadow Price"
MISO = Layout(required=(_DATE, _NERC_ID, _NAME, _TIME, _PRICE), numeric=(_PRICE,))
PJM = Layout(
    required=("start", "end", "monitored_facility", "contingency_facility", "shadow_price"),
    numeric=("shadow_price",),
    aliases={"datetime_beginning_utc": "start", "datetime_ending_utc": "end"},
)
NYISO = Layout(
    required=("time_stamp", "time_zone", "limiting_facility", "contingency", "constraint_cost"),
    numeric=("constraint_cost",),
)
LAYOUTS = PLAIN, MISO, PJM, NYISO

_FIVE_MINUTES, _HOUR = timedelta(minutes=5), timedelta(hours=1)


class Price(NamedTuple):
    start: datetime
    end: datetime
    names: tuple[str, ...]  # what its flowgate may be called, the most exact first
    shadow_price: Decimal
    row: int


def read_prices(source: Source, stamps: Stamps | None = None) -> list[Price]:
    """In order of time. `stamps` says which edge of its interval a lone time stamp is."""
    table, prices = _read(source, stamps)
    table.faults.check()
    return prices


def read_price_series(
    source: Source, flowgates: Collection[str], stamps: Stamps | None = None
) -> dict[str, Series]:
    (table, prices), periods, steps = _read(source, stamps), Periods(), defaultdict(list)
    for each in prices:
        if name := next((name for name in each.names if name in flowgates), None):
            periods.add(name, each.start, each.end, each.row)
            steps[name].append(Step(each.start, each.end, each.shadow_price))
    periods.check(table, "flowgate")
    table.faults.check()
    for name in sorted(set(flowgates) - steps.keys()):
        source.warn(f"no row is for flowgate {name}; `seams convert` shows the file's names")
    return {name: Series(its) for name, its in steps.items()}


def _read(source: Source, stamps: Stamps | None) -> tuple[Table, list[Price]]:
    layout = recognise(source, LAYOUTS) or PLAIN
    readers: list[tuple[str | None, Callable[[Table, Stamps | None], Iterator[Price]]]] = [
        (None, _plain),
        ("Etc/GMT+5", _miso),  # Eastern Standard Time all year
        ("UTC", _pjm),
        ("America/New_York", _nyiso),
    ]
    zone, reader = readers[LAYOUTS.index(layout)]
    order = None if layout is PJM else DateOrder.MDY
    table = Table(source.published_in(zone, order) if zone else source, layout)
    if zone:
        source.warn("prices count by their size, whichever sign the operator gives them")
    return table, sorted(reader(table, stamps))


def _plain(table: Table, _stamps: Stamps | None) -> Iterator[Price]:
    for row in table:
        names, price = (row.name("flowgate"),), row.decimal("shadow_price", least=0)
        period = row.period()
        if row.ok:
            yield Price(*period, names, price, row.number)


def _facility(row: Row, monitored: str, contingency: str) -> tuple[str, ...]:
    texts = row.text(monitored), row.cell(contingency) and row.text(contingency)
    name, lost = (" ".join(each.split()) for each in texts)
    return (name,) if lost.casefold() in ("", "actual", "base case") else (f"{name} / {lost}", name)


def _stamped(at: datetime, length: timedelta, stamps: Stamps) -> tuple[datetime, datetime]:
    return (at, at + length) if stamps == "start" else (at - length, at)


def _say_stamps(table: Table, length: timedelta, stamps: Stamps) -> None:
    other = table.source.conventions.option("stamps", "end" if stamps == "start" else "start")
    minutes = length // timedelta(minutes=1)
    table.source.warn(f"a time is taken as the {stamps} of {minutes} minutes; if not, give {other}")


def _miso(table: Table, stamps: Stamps | None) -> Iterator[Price]:
    """Real-time rows have a time of day, and day-ahead rows an hour ending."""
    timed = False
    for row in table:
        number = row.cell(_NERC_ID).removesuffix(".0").strip("0") and row.text(_NERC_ID)
        names = (*filter(None, [number.removesuffix(".0")]), row.text(_NAME))
        day, time = row.cell(_DATE).removesuffix("T00:00:00"), row.text(_TIME)
        price = abs(row.decimal(_PRICE))
        if time.isdigit():
            period = _stamped(row.instant(_TIME, f"{day} {time}:00"), _HOUR, "end")
        else:
            period = _stamped(row.instant(_TIME, f"{day} {time}"), _FIVE_MINUTES, stamps or "start")
            timed = True
        if row.ok:
            yield Price(*period, names, price, row.number)
    if timed:
        _say_stamps(table, _FIVE_MINUTES, stamps or "start")


def _pjm(table: Table, _stamps: Stamps | None) -> Iterator[Price]:
    for row in table:
        names = _facility(row, "monitored_facility", "contingency_facility")
        period, price = row.period(), abs(row.decimal("shadow_price"))
        if row.ok:
            yield Price(*period, names, price, row.number)


def _nyiso(table: Table, stamps: Stamps | None) -> Iterator[Price]:
    """Day-ahead files are all on the hour. Real-time ones have extra runs off the five minutes."""
    found = []
    for row in table:
        at = row.instant("time_stamp", f"{row.text('time_stamp')} {row.text('time_zone')}")
        names = _facility(row, "limiting_facility", "contingency")
        price = abs(row.decimal("constraint_cost"))
        if row.ok:
            found.append(Price(at, at, names, price, row.number))
    times = sorted({each.start for each in found})
    hourly = not any(at.minute or at.second for at in times)
    length, stamps = _HOUR if hourly else _FIVE_MINUTES, stamps or ("start" if hourly else "end")
    _say_stamps(table, length, stamps)
    neighbours = times if stamps == "start" else times[::-1]
    nearest = {a: abs(b - a) for a, b in pairwise(neighbours)}
    for each in found:
        start, end = _stamped(each.start, min(length, nearest.get(each.start, length)), stamps)
        yield each._replace(start=start, end=end)
