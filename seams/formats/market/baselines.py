"""Reads the tables from which firm flow limits, TDFs and AFC are calculated.

Each reader takes the entries that are already stored, as `earlier`, and returns the whole list
that should be stored in their place.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TypeVar

from flowgates.flowgate import SEASONS, Season
from idc.capability import PartyLimit
from idc.firm_flow import Reservation, Resource
from seams.formats.context import Context, read_bounded
from seams.formats.source import Source
from seams.formats.tables.layout import Layout
from seams.formats.tables.overlaps import OverlapCheck
from seams.formats.tables.reader import Table
from seams.formats.tables.row import Row
from seams.markets.m2m.entitlements import Historic

FLOW_COLUMNS = ("forward_mw", "reverse_mw", "forward_5_mw", "reverse_5_mw")
HISTORY_COLUMNS = ("flowgate", "market", "season", "hour_of_week", "mean_mw")

_RESOURCES_LAYOUT = Layout(
    required=("unit", "ba"),
    optional=("share", "reserved", "auxiliary_mw", "off_line_start", "off_line_end"),
    numeric=("share", "auxiliary_mw"),
)
_RESERVATIONS_LAYOUT = Layout(
    required=("reservation", "source", "sink", "start", "end", "mw"),
    optional=("firm",),
    numeric=("mw",),
)
_PARTY_LIMITS_LAYOUT = Layout(required=("flowgate", "market", "limit_mw"), numeric=("limit_mw",))
_REPORTED_FLOWS_LAYOUT = Layout(
    required=("flowgate", "market", "start", "end", *FLOW_COLUMNS), numeric=FLOW_COLUMNS
)
_HISTORY_LAYOUT = Layout(required=HISTORY_COLUMNS, numeric=("mean_mw",))
_SEASONS: dict[str, Season] = {season: season for season in SEASONS}
_HOURS_OF_WEEK = range(168)


@dataclass(frozen=True)
class DayAhead:
    """A unit's day-ahead schedule for one period."""

    unit: str
    start: datetime
    end: datetime
    mw: float


@dataclass(frozen=True)
class MarginalUnit:
    """A unit's participation in its market's marginal generation for one period."""

    unit: str
    start: datetime
    end: datetime
    participation: float


@dataclass(frozen=True)
class ReportedFlow:
    """A market's flow on a flowgate, as that market calculated it."""

    flowgate: str
    market: str
    start: datetime
    end: datetime
    flows_mw: tuple[float, ...]  # in the order of FLOW_COLUMNS


UnitEntry = TypeVar("UnitEntry", DayAhead, MarginalUnit)


def read_resources(source: Source, context: Context, earlier: Sequence[Resource]) -> list[Resource]:
    """Read designated network resources, with a row for each BA's share of a unit.

    The file replaces all earlier shares of the units that it names.
    """
    table = Table(source, _RESOURCES_LAYOUT)
    resources = []
    designated_share: dict[str, float] = {}
    for row in table:
        unit = context.read_unit(row)
        ba = row.parsed("ba", context.grid.authorities.ba, "") if row.has("ba") else None
        share = row.real("share", minimum=0, percent=True) if row.has("share") else 1.0
        designated_share[unit] = designated_share.get(unit, 0.0) + (share if ba else 0.0)
        if row.ok and designated_share[unit] > 1 + 1e-6:
            row.fault(f"the shares of unit {unit} come to more than 100%", "share")
        off_line = _read_off_line_period(row)
        resource = Resource(
            unit=unit,
            ba=ba,
            share=share,
            reserved=row.flag("reserved"),
            auxiliary_mw=row.real("auxiliary_mw", minimum=0) if row.has("auxiliary_mw") else 0.0,
            off_line=off_line,
        )
        resources.append(resource)
    table.faults.check()
    kept = [resource for resource in earlier if resource.unit not in designated_share]
    return kept + resources


def _read_off_line_period(row: Row) -> tuple[datetime, datetime] | None:
    if not row.has("off_line_start") and not row.has("off_line_end"):
        return None
    start = row.instant("off_line_start")
    end = row.instant("off_line_end")
    if row.ok and end <= start:
        row.fault("the end is not after the start", "off_line_end")
    return start, end


def read_reservations(
    source: Source, context: Context, earlier: Sequence[Reservation]
) -> list[Reservation]:
    """Read transmission reservations, with a row for each block.

    The file replaces all earlier blocks of the reservations that it names. A market may send only
    reservations that have their source or sink in it.
    """
    table = Table(source, _RESERVATIONS_LAYOUT)
    grid = context.grid
    names_of_other_markets = {old.name for old in earlier if not _is_senders(old, context)}
    overlaps = OverlapCheck()
    reservations = []
    for row in table:
        name = row.name("reservation")
        start, end = row.utc_period()
        reservation = Reservation(
            name=name,
            start=start,
            end=end,
            source=row.parsed("source", grid.location, ""),
            sink=row.parsed("sink", grid.location, ""),
            firm=row.flag("firm", default=True),
            mw=row.real("mw", minimum=0),
        )
        if not row.ok:
            continue
        reservations.append(reservation)
        overlaps.add(name, start, end, row.number)
        if name in names_of_other_markets or not _is_senders(reservation, context):
            row.fault(f"neither end of {name} is in {context.owner}", "reservation")
        try:
            grid.check_transfer(reservation.source, reservation.sink)
        except ValueError as error:
            row.fault(str(error), "sink")
    overlaps.report(table, "reservation")
    table.faults.check()
    replaced = {reservation.name for reservation in reservations}
    kept = [old for old in earlier if old.name not in replaced and context.is_recent(old.end)]
    return kept + reservations


def _is_senders(reservation: Reservation, context: Context) -> bool:
    """Return whether the sender of the file may change this reservation."""
    grid = context.grid
    markets = [
        grid.authorities.market_of_ba.get(grid.ba_of_location(location))
        for location in (reservation.source, reservation.sink)
    ]
    return context.owner is None or context.owner in markets


def read_day_ahead(source: Source, context: Context, earlier: Sequence[DayAhead]) -> list[DayAhead]:
    """Read day-ahead unit schedules. They replace the same market's for the same time."""
    schedules = _read_unit_entries(source, context, DayAhead, "mw", read_bounded)
    return _not_superseded(earlier, schedules, context) + schedules


def read_marginal_units(
    source: Source, context: Context, earlier: Sequence[MarginalUnit]
) -> list[MarginalUnit]:
    """Read marginal units. They replace the same market's for the same time."""
    units = _read_unit_entries(source, context, MarginalUnit, "participation", _read_share)
    return _not_superseded(earlier, units, context) + units


def _read_share(row: Row, column: str) -> float:
    return row.real(column, minimum=0, percent=True)


def _read_unit_entries(
    source: Source,
    context: Context,
    entry_type: type[UnitEntry],
    value_column: str,
    read_value: Callable[[Row, str], float],
) -> list[UnitEntry]:
    """Read a table that has one number for each unit and period."""
    layout = Layout(required=("unit", "start", "end", value_column), numeric=(value_column,))
    table = Table(source, layout)
    overlaps = OverlapCheck()
    entries = []
    for row in table:
        value = read_value(row, value_column)
        unit = context.read_unit(row)
        start, end = row.utc_period()
        entries.append(entry_type(unit, start, end, value))
        if row.ok:
            overlaps.add(unit, start, end, row.number)
    overlaps.report(table, "unit")
    table.faults.check()
    return entries


def _not_superseded(
    earlier: Sequence[UnitEntry], new: Sequence[UnitEntry], context: Context
) -> list[UnitEntry]:
    """Return the recent earlier entries that no new entry of the same market overlaps in time."""
    network = context.grid.network

    def market_of(unit: str) -> str:
        return context.grid.market_of_bus(network.units.bus[network.unit_position[unit]])

    new_periods = {(market_of(entry.unit), entry.start, entry.end) for entry in new}

    def is_superseded(old: UnitEntry) -> bool:
        return any(
            start < old.end and old.start < end and market == market_of(old.unit)
            for market, start, end in new_periods
        )

    return [
        old
        for old in earlier
        if old.unit in network.unit_position
        and context.is_recent(old.end)
        and not is_superseded(old)
    ]


def read_party_limits(
    source: Source, context: Context, earlier: Sequence[PartyLimit]
) -> list[PartyLimit]:
    """Read each market's view of a flowgate's limit. An empty `limit_mw` withdraws it."""
    table = Table(source, _PARTY_LIMITS_LAYOUT)
    new_limits_mw: dict[tuple[str, str], float | None] = {}
    for row in table:
        flowgate, market = context.read_flowgate_and_market(row)
        if row.ok and (flowgate, market) in new_limits_mw:
            row.fault(f"{market} already has a limit for {flowgate}", "market")
        limit_mw = row.real("limit_mw", minimum=0) if row.has("limit_mw") else None
        new_limits_mw[flowgate, market] = limit_mw
    table.faults.check()
    earlier_limits_mw = {(limit.flowgate, limit.market): limit.limit_mw for limit in earlier}
    return [
        PartyLimit(flowgate, market, limit_mw)
        for (flowgate, market), limit_mw in (earlier_limits_mw | new_limits_mw).items()
        if limit_mw is not None
    ]


def read_reported_flows(
    source: Source, context: Context, earlier: Sequence[ReportedFlow]
) -> list[ReportedFlow]:
    """Read the market flows that markets report, and append them to the recent earlier ones."""
    table = Table(source, _REPORTED_FLOWS_LAYOUT)
    overlaps = OverlapCheck()
    flows = []
    for row in table:
        flowgate, market = context.read_flowgate_and_market(row)
        start, end = row.utc_period()
        flows_mw = tuple(row.real(column, minimum=0) for column in FLOW_COLUMNS)
        flows.append(ReportedFlow(flowgate, market, start, end, flows_mw))
        if row.ok:
            overlaps.add((flowgate, market), start, end, row.number)
    overlaps.report(table, "flowgate")
    table.faults.check()
    return [old for old in earlier if context.is_recent(old.end)] + flows


def read_history(source: Source, context: Context, _earlier: Sequence[Historic]) -> list[Historic]:
    """Read mean historic market flows by season and hour of the week, replacing all earlier ones.

    Hour 0 of the week starts on Monday at 00:00.
    """
    table = Table(source, _HISTORY_LAYOUT)
    history: dict[tuple[str, str, Season], dict[int, float]] = {}
    for row in table:
        flowgate, market = context.read_flowgate_and_market(row)
        season_name = row.text("season").casefold()
        hour = row.real("hour_of_week", minimum=0)
        mean_mw = read_bounded(row, "mean_mw")
        season = _SEASONS.get(season_name.replace("autumn", "fall"))
        if season_name and season is None:
            row.fault(f"{season_name!r} is not one of {', '.join(SEASONS)}", "season")
        if row.ok and hour not in _HOURS_OF_WEEK:
            row.fault("the hour must be a whole number from 0 to 167", "hour_of_week")
        if row.ok and season:
            mean_mw_by_hour = history.setdefault((flowgate, market, season), {})
            if int(hour) in mean_mw_by_hour:
                row.fault("an earlier row has this flowgate, market and hour", "hour_of_week")
            mean_mw_by_hour[int(hour)] = mean_mw
    table.faults.check()
    return [
        Historic(flowgate, market, season, mean_mw_by_hour)
        for (flowgate, market, season), mean_mw_by_hour in history.items()
    ]
