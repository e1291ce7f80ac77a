"""Routes that take files. A table may be CSV, xlsx or a JSON list of objects."""

from collections.abc import Sequence
from dataclasses import dataclass

from flowgates.outages import Outage
from seams.daemon.api.routing import (
    ADMINISTRATOR,
    COORDINATOR,
    EVERYONE,
    OPERATOR,
    FileOptions,
    Instant,
    Page,
    Paging,
    Routes,
)
from seams.daemon.kinds import Kind
from seams.daemon.service import Work
from seams.daemon.uploads import take
from seams.formats.operators.nyiso_interfaces import is_nyiso_report
from seams.formats.source import Source

routes = Routes()


@dataclass(frozen=True)
class Receipt:
    id: int
    warnings: list[str]


@dataclass(frozen=True)
class ModelSummary:
    buses: int
    branches: int
    islands: int
    markets: dict[str, list[str]]
    units: list[str]
    phase_shifters: list[str]
    dc_lines: list[str]
    warnings: Sequence[str]


class ModelOptions(FileOptions):
    effective_at: Instant | None = None


@routes("PUT", "/model", ADMINISTRATOR)
def put_model(work: Work, file: Source, query: ModelOptions) -> Receipt:
    """Replace the network model, now or from a later time: MATPOWER, PSS/E RAW or pandapower."""
    return Receipt(take(work, "model", file, query.effective_at), file.warnings)


@routes("GET", "/model", ADMINISTRATOR, COORDINATOR, OPERATOR)
def get_model(work: Work) -> ModelSummary:
    """The model in force, with the names that telemetry and offers use."""
    factors = work.inputs.factors
    grid, network, who = factors.grid, factors.grid.network, factors.grid.authorities
    return ModelSummary(
        buses=len(network.buses.number),
        branches=len(network.branches.circuit),
        islands=grid.topology.islands,
        markets={market: sorted(who.members(market)) for market in who.markets},
        units=list(network.units.name),
        phase_shifters=[network.branch_name(branch) for branch in factors.shifters],
        dc_lines=list(network.dc_lines.name),
        warnings=grid.warnings,
    )


@routes("GET", "/markets", *EVERYONE)
def get_markets(work: Work) -> dict[str, list[str]]:
    """The BAs of each market."""
    who = work.inputs.authorities
    return {market: sorted(who.members(market)) for market in who.markets}


@routes("PUT", "/flowgates", ADMINISTRATOR)
def put_flowgates(work: Work, file: Source) -> Receipt:
    """Replace all flowgates."""
    return Receipt(take(work, "flowgates", file), file.warnings)


@routes("PUT", "/entitlements", ADMINISTRATOR)
def put_entitlements(work: Work, file: Source) -> Receipt:
    """Replace all entitlements, which also say who coordinates on what."""
    return Receipt(take(work, "entitlements", file), file.warnings)


@routes("POST", "/outages", ADMINISTRATOR, COORDINATOR, OPERATOR)
def post_outages(work: Work, file: Source) -> Receipt:
    """Add, change or cancel outages. A market operator may name its own branches."""
    return Receipt(take(work, "outages", file), file.warnings)


@routes("GET", "/outages", ADMINISTRATOR, COORDINATOR, OPERATOR)
def list_outages(work: Work, query: Paging) -> Page[Outage]:
    """Present, planned and recent outages."""
    return query.of(work.inputs.outages)


@routes("POST", "/offers", ADMINISTRATOR, OPERATOR)
def post_offers(work: Work, file: Source) -> Receipt:
    """Replace the offers of the units named. A market operator may name its own."""
    return Receipt(take(work, "offers", file), file.warnings)


@routes("POST", "/forecast", ADMINISTRATOR, COORDINATOR, OPERATOR)
def post_forecast(work: Work, file: Source) -> Receipt:
    """Replace the forecasts of the loads and wind units named, as readings ahead of time."""
    return Receipt(take(work, "forecast", file), file.warnings)


@routes("POST", "/telemetry", ADMINISTRATOR, COORDINATOR, OPERATOR)
def post_telemetry(work: Work, file: Source) -> Receipt:
    """Add readings, or NYISO's interface file. A market operator may name its own points."""
    kind: Kind = "interface_readings" if is_nyiso_report(file) else "telemetry"
    return Receipt(take(work, kind, file), file.warnings)
