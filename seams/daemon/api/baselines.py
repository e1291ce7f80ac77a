"""Firm flow limits, entitlements, the market flow report and transfer capability."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime

from pydantic import Field, model_validator

from idc.capability import Capability, find_atc, find_capability
from seams.daemon.api.inputs import Receipt
from seams.daemon.api.routing import (
    ADMINISTRATOR,
    ANALYST,
    COORDINATOR,
    EVERYONE,
    OPERATOR,
    PEER,
    Instant,
    Page,
    Paging,
    Period,
    Routes,
    RowId,
    Strict,
    Text,
)
from seams.daemon.baselines import FirmLimit, entitlements_now, firm_limits
from seams.daemon.cycling import transfers_then
from seams.daemon.errors import ConflictError, NotFoundError
from seams.daemon.flow_history import flow_history
from seams.daemon.flow_report import FlowLine, moved_point, report_lines
from seams.daemon.inputs import Inputs
from seams.daemon.service import Work
from seams.daemon.uploads import take
from seams.formats.faults import input_error
from seams.formats.source import Source
from seams.markets.m2m.entitlements import Entitlement, Historic
from tags.timing import HOUR, hour_of

routes = Routes()

_OVERSEERS = ADMINISTRATOR, COORDINATOR, OPERATOR, ANALYST
_MOST_HOURS = 168


class Hours(Period):
    @model_validator(mode="after")
    def _short(self) -> "Hours":
        if self.end - self.start > _MOST_HOURS * HOUR:
            raise ValueError(f"ask for at most {_MOST_HOURS} hours at once")
        return self

    def each(self, work: Work) -> Iterator[Inputs]:
        inputs, hour = work.inputs.later(work.now), hour_of(self.start)
        while hour < self.end:
            yield replace(inputs, at=hour)
            hour += HOUR


class HistoryRequest(Strict):
    start: Instant
    end: Instant


class FlowgatePage(Paging):
    """`limit` counts flowgates, and each has several rows."""

    limit: int = Field(default=20, ge=1, le=200)
    flowgate: Text | None = None

    def names(self, inputs: Inputs) -> Page[str]:
        names = [each.name for each in inputs.flowgates if self.flowgate in (None, each.name)]
        if self.flowgate and not names:
            raise NotFoundError(f"there is no flowgate {self.flowgate!r}")
        return self.of(names)


class HourlyQuery(Hours, FlowgatePage):
    pass


class ReportQuery(FlowgatePage):
    interval: RowId | None = None
    tolerance_mw: float = Field(default=5, ge=0, description="A larger difference is flagged.")


class Service(Hours):
    firm: bool = True
    counterflow: float = Field(default=0, ge=0, le=1, description="The share of it that counts.")


class AfcQuery(Service, FlowgatePage):
    pass


class AtcQuery(Service):
    source: Text
    sink: Text


@dataclass(frozen=True)
class Afc:
    flowgate: str
    hour: datetime
    limit_mw: float  # the lowest of any party's
    base_mw: float
    committed_mw: float
    margins_mw: float
    afc_mw: float


@dataclass(frozen=True)
class Atc:
    hour: datetime
    atc_mw: float | None  # none if no flowgate limits the path
    limiting_flowgate: str | None


@dataclass(frozen=True)
class HistoryReceipt:
    intervals: int
    purged: int  # intervals whose flows are no longer kept
    means: list[Historic]


@routes("POST", "/resources", ADMINISTRATOR, OPERATOR)
def post_resources(work: Work, file: Source) -> Receipt:
    """Designate the units named, or shares of them, for the load of BAs."""
    return Receipt(take(work, "resources", file), file.warnings)


@routes("POST", "/reservations", ADMINISTRATOR, OPERATOR)
def post_reservations(work: Work, file: Source) -> Receipt:
    """Add or replace transmission reservations."""
    return Receipt(take(work, "reservations", file), file.warnings)


@routes("POST", "/day-ahead-dispatch", ADMINISTRATOR, OPERATOR)
def post_day_ahead_dispatch(work: Work, file: Source) -> Receipt:
    """Replace a market's day-ahead dispatch for the hours named."""
    return Receipt(take(work, "day_ahead", file), file.warnings)


@routes("POST", "/marginal-units", ADMINISTRATOR, OPERATOR)
def post_marginal_units(work: Work, file: Source) -> Receipt:
    """Replace a market's marginal units for the hours named. They set its TDFs."""
    return Receipt(take(work, "marginal_units", file), file.warnings)


@routes("POST", "/party-limits", ADMINISTRATOR, OPERATOR)
def post_party_limits(work: Work, file: Source) -> Receipt:
    """Say what a market holds flowgates' limits to be. AFC uses the lowest."""
    return Receipt(take(work, "party_limits", file), file.warnings)


@routes("POST", "/market-flows", ADMINISTRATOR, OPERATOR, PEER)
def post_market_flows(work: Work, file: Source) -> Receipt:
    """A market's own report of its flows, to be set beside ours."""
    return Receipt(take(work, "reported_flows", file), file.warnings)


@routes("GET", "/market-flows", *_OVERSEERS, PEER)
def get_market_flows(work: Work, query: ReportQuery) -> Page[FlowLine]:
    """Firm and non-firm market flow in each direction, at 0% and 5%, this hour and next."""
    stored = work.interval(query.interval)
    names = query.names(work.inputs_of(stored))
    return Page(list(report_lines(work, stored, names.items, query.tolerance_mw)), names.next)


@routes("GET", "/firm-flow-limits", *_OVERSEERS, PEER)
def get_firm_flow_limits(work: Work, query: HourlyQuery) -> Page[FirmLimit]:
    """For each hour and direction, with allocations, from the inputs now in force."""
    if not work.config.firm_flow:
        raise ConflictError("no market has a method; name them under [firm_flow] in seams.toml")
    names = query.names(work.inputs)
    limits = [each for inputs in query.each(work) for each in firm_limits(inputs, names.items)]
    return Page(limits, names.next)


@routes("GET", "/entitlements", *_OVERSEERS, PEER)
def get_entitlements(work: Work, query: Paging) -> Page[Entitlement]:
    """Those of this hour, each with the basis that it came from."""
    return query.of(entitlements_now(work.inputs))


@routes("POST", "/entitlements/history", ADMINISTRATOR)
def make_history(work: Work, body: HistoryRequest) -> HistoryReceipt:
    """Set the historic entitlements: mean archived flow by season and hour of the week."""
    pairs = [(each.flowgate, each.market) for each in work.inputs.entitlements]
    found = flow_history(work.session, (body.start, body.end), pairs, work.config.timezone)
    if not found.intervals:
        raise ConflictError("no interval of that period is in the archive with its flows")
    work.keep("history", means := found.means)
    return HistoryReceipt(found.intervals, found.purged, means)


@routes("PUT", "/historic-flows", ADMINISTRATOR)
def put_historic_flows(work: Work, file: Source) -> Receipt:
    """Set the historic entitlements from a table, such as `seams history` prints."""
    return Receipt(take(work, "history", file), file.warnings)


def _capabilities(work: Work, query: Service) -> Iterator[tuple[Inputs, Capability]]:
    """The base is the metered flow with its tags taken out, moved to the hour's forecast."""
    stored = work.interval()
    metered_at = stored.interval.results.metered_at
    tagged = [each for each in transfers_then(work, stored, metered_at) if not each.pseudo_tie]
    for inputs in query.each(work):
        factors, period = inputs.factors, (inputs.at, inputs.at + HOUR)
        point = moved_point(inputs, metered_at, tagged, ())
        base_mw = factors.flow_mw(point)
        if held := factors.held:  # with no tags, its PARs hold it at its base
            base_mw_of = {group.name: group.base_mw for group in inputs.pars}
            beyond_mw = held.interfaces.flow_mw(point) - [base_mw_of[name] for name in held.names]
            base_mw -= beyond_mw @ held.per_mw
        tables = inputs.value("reservations", ()), inputs.value("party_limits", ())
        yield (
            inputs,
            find_capability(
                factors,
                inputs.ratings,
                base_mw,
                period,
                *tables,
                counterflow=query.counterflow,
                firm=query.firm,
            ),
        )


@routes("GET", "/afc", *EVERYONE)
def get_afc(work: Work, query: AfcQuery) -> Page[Afc]:
    """Available flowgate capability for each hour, with what it is made of."""
    names, rows = query.names(work.inputs), []
    for inputs, found in _capabilities(work, query):
        parts = found.limit_mw, found.base_mw, found.committed_mw, found.margins_mw, found.afc_mw
        for name, at in ((name, inputs.factors.column.get(name)) for name in names.items):
            if at is not None and found.limit_mw[at] < float("inf"):
                rows.append(Afc(name, inputs.at, *(float(part[at]) for part in parts)))
    return Page(rows, names.next)


@routes("GET", "/atc", *EVERYONE)
def get_atc(work: Work, query: AtcQuery) -> list[Atc]:
    """Available transfer capability of a path for each hour, and the flowgate that limits it."""
    rows = []
    for inputs, found in _capabilities(work, query):
        try:
            path = inputs.registry.location(query.source), inputs.registry.location(query.sink)
            inputs.registry.check_ends(*path)
        except ValueError as error:
            raise input_error("query", str(error)) from None
        room = find_atc(inputs.factors, found.afc_mw, path, work.config.tlr.threshold)
        limiting = next(iter(room), None)
        rows.append(Atc(inputs.at, room[limiting] if limiting else None, limiting))
    return rows
