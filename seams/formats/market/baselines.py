"""The tables behind firm flow limits, TDFs and AFC. Each is laid over what was there before."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TypeVar

from flowgates.flowgate import SEASONS, Season
from idc.capability import PartyLimit
from idc.firm_flow import Reservation, Resource
from seams.formats.context import Context, bounded, period_of
from seams.formats.source import Source
from seams.formats.tables.periods import Periods
from seams.formats.tables.reader import Layout, Table
from seams.markets.m2m.entitlements import Historic

FLOW_COLUMNS = ("forward_mw", "reverse_mw", "forward_5_mw", "reverse_5_mw")
HISTORY_COLUMNS = ("flowgate", "market", "season", "hour_of_week", "mean_mw")


@dataclass(frozen=True)
class DayAhead:
    unit: str
    start: datetime
    end: datetime
    mw: float


@dataclass(frozen=True)
class MarginalUnit:
    unit: str
    start: datetime
    end: datetime
    participation: float


@dataclass(frozen=True)
class ReportedFlow:
    """A market's own figures for its flow."""

    flowgate: str
    market: str
    start: datetime
    end: datetime
    flows_mw: tuple[float, ...]  # in the order of FLOW_COLUMNS


Entry = TypeVar("Entry", DayAhead, MarginalUnit)


def read_resources(source: Source, context: Context, earlier: Sequence[Resource]) -> list[Resource]:
    """A row for each owner's share of a unit. The file replaces the units that it names."""
    optional = ("ba", "share", "reserved", "auxiliary_mw", "off_line_start", "off_line_end")
    table = Table(source, Layout(("unit", "ba"), optional[1:], ("share", "auxiliary_mw")))
    found, designated = [], dict[str, float]()
    for row in table:
        unit, off_line = context.unit(row), None
        ba = row.parsed("ba", context.grid.authorities.ba, "") if row.cell("ba") else None
        share = row.real("share", least=0, percent=True) if row.cell("share") else 1.0
        designated[unit] = designated.get(unit, 0.0) + share * bool(ba)
        if row.ok and designated[unit] > 1 + 1e-6:
            row.fault(f"the shares of unit {unit} come to more than 100%", "share")
        if row.cell("off_line_start") or row.cell("off_line_end"):
            off_line = row.instant("off_line_start"), row.instant("off_line_end")
            if row.ok and off_line[1] <= off_line[0]:
                row.fault("the end is not after the start", "off_line_end")
        reserved = row.flag("reserved") if row.cell("reserved") else False
        auxiliary_mw = row.real("auxiliary_mw", least=0) if row.cell("auxiliary_mw") else 0.0
        found.append(Resource(unit, ba, share, reserved, auxiliary_mw, off_line))
    table.faults.check()
    return [each for each in earlier if each.unit not in designated] + found


def read_reservations(
    source: Source, context: Context, earlier: Sequence[Reservation]
) -> list[Reservation]:
    """A row for each block. The file replaces the reservations that it names."""
    layout = Layout(("reservation", "source", "sink", "start", "end", "mw"), ("firm",), ("mw",))
    table, periods, grid, found = Table(source, layout), Periods(), context.grid, []

    def is_own(each: Reservation) -> bool:
        bas = (grid.ba_of_location(end) for end in (each.source, each.sink))
        return context.owner in (None, *map(grid.authorities.market_of_ba.get, bas))

    others = {each.name for each in earlier if not is_own(each)}
    for row in table:
        name, period = row.name("reservation"), period_of(row)
        start, end = (row.parsed(column, grid.location, "") for column in ("source", "sink"))
        firm = row.flag("firm") if row.cell("firm") else True
        found.append(Reservation(name, start, end, *period, row.real("mw", least=0), firm))
        if not row.ok:
            continue
        periods.add(name, *period, row.number)
        if name in others or not is_own(found[-1]):
            row.fault(f"neither end of {name} is in {context.owner}", "reservation")
        try:
            grid.check_transfer(start, end)
        except ValueError as error:
            row.fault(str(error), "sink")
    periods.check(table, "reservation")
    table.faults.check()
    named = {each.name for each in found}
    return [e for e in earlier if e.name not in named and context.is_recent(e.end)] + found


def read_day_ahead(source: Source, context: Context, earlier: Sequence[DayAhead]) -> list[DayAhead]:
    found = [DayAhead(*row) for row in _unit_rows(source, context, "mw")]
    return _kept(earlier, found, context) + found


def read_marginal_units(
    source: Source, context: Context, earlier: Sequence[MarginalUnit]
) -> list[MarginalUnit]:
    found = [MarginalUnit(*row) for row in _unit_rows(source, context, "participation")]
    return _kept(earlier, found, context) + found


def _unit_rows(
    source: Source, context: Context, figure: str
) -> list[tuple[str, datetime, datetime, float]]:
    table = Table(source, Layout(("unit", "start", "end", figure), (), (figure,)))
    periods, found = Periods(), []
    for row in table:
        value = bounded(row, figure) if figure == "mw" else row.real(figure, least=0, percent=True)
        found.append((context.unit(row), *period_of(row), value))
        if row.ok:
            periods.add(*found[-1][:3], row.number)
    periods.check(table, "unit")
    table.faults.check()
    return found


def _kept(earlier: Sequence[Entry], found: Sequence[Entry], context: Context) -> list[Entry]:
    """A market's new rows replace all of its old ones for the same time."""
    grid, at = context.grid, context.grid.network.unit_at

    def market(each: Entry) -> str:
        return grid.market_of_bus(grid.network.units.bus[at[each.unit]])

    renewed = {(market(each), each.start, each.end) for each in found}
    return [
        old
        for old in earlier
        if old.unit in at and context.is_recent(old.end)
        if not any(a < old.end and old.start < b and who == market(old) for who, a, b in renewed)
    ]


def read_party_limits(
    source: Source, context: Context, earlier: Sequence[PartyLimit]
) -> list[PartyLimit]:
    """An empty limit withdraws that market's."""
    table = Table(source, Layout(("flowgate", "market", "limit_mw"), (), ("limit_mw",)))
    given: dict[tuple[str, str], float | None] = {}
    for row in table:
        if (key := context.flowgate_and_market(row)) in given and row.ok:
            row.fault(f"{key[1]} already has a limit for {key[0]}", "market")
        given[key] = row.real("limit_mw", least=0) if row.cell("limit_mw") else None
    table.faults.check()
    limits = {(each.flowgate, each.market): each.limit_mw for each in earlier} | given
    return [PartyLimit(*key, mw) for key, mw in limits.items() if mw is not None]


def read_reported_flows(
    source: Source, context: Context, earlier: Sequence[ReportedFlow]
) -> list[ReportedFlow]:
    layout = Layout(("flowgate", "market", "start", "end", *FLOW_COLUMNS), (), FLOW_COLUMNS)
    table, periods, found = Table(source, layout), Periods(), []
    for row in table:
        key, period = context.flowgate_and_market(row), period_of(row)
        flows_mw = tuple(row.real(column, least=0) for column in FLOW_COLUMNS)
        found.append(ReportedFlow(*key, *period, flows_mw))
        if row.ok:
            periods.add(key, *period, row.number)
    periods.check(table, "flowgate")
    table.faults.check()
    return [each for each in earlier if context.is_recent(each.end)] + found


def read_history(source: Source, context: Context, _earlier: Sequence[Historic]) -> list[Historic]:
    """Hour 0 of the week starts on Monday at 00:00."""
    table = Table(source, Layout(HISTORY_COLUMNS, (), ("mean_mw",)))
    found: dict[tuple[str, str, Season], dict[int, float]] = {}
    for row in table:
        key, named = context.flowgate_and_market(row), row.text("season").casefold()
        hour, mean_mw = row.real("hour_of_week", least=0), bounded(row, "mean_mw")
        season = next((each for each in SEASONS if each == named.replace("autumn", "fall")), None)
        if named and season is None:
            row.fault(f"{named!r} is not one of {', '.join(SEASONS)}", "season")
        if row.ok and hour not in range(168):
            row.fault("it is not a whole number from 0 to 167", "hour_of_week")
        if row.ok and season:
            if int(hour) in found.setdefault((*key, season), {}):
                row.fault("an earlier row has this flowgate, market and hour", "hour_of_week")
            found[*key, season][int(hour)] = mean_mw
    table.faults.check()
    return [Historic(*key, mean_mw) for key, mean_mw in found.items()]
