"""Routes that take files. A table may be CSV, xlsx or a JSON list of objects."""

from dataclasses import dataclass

from seams.daemon.api.routing import Period, Routes
from seams.daemon.service import Service
from seams.formats.source import Source
from seams.store import archive
from tags.tag import Tag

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
    warnings: tuple[str, ...]


@routes("PUT", "/model")
def put_model(service: Service, file: Source) -> Receipt:
    """Replace the network model: MATPOWER, PSS/E RAW or pandapower."""
    return Receipt(service.take("model", file), file.warnings)


@routes("GET", "/model")
def get_model(service: Service) -> ModelSummary:
    """The model in force, with the names that telemetry and offers use."""
    factors = service.inputs.factors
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


@routes("PUT", "/flowgates")
def put_flowgates(service: Service, file: Source) -> Receipt:
    """Replace all flowgates."""
    return Receipt(service.take("flowgates", file), file.warnings)


@routes("PUT", "/entitlements")
def put_entitlements(service: Service, file: Source) -> Receipt:
    """Replace all entitlements, which also say who coordinates on what."""
    return Receipt(service.take("entitlements", file), file.warnings)


@routes("POST", "/offers")
def post_offers(service: Service, file: Source) -> Receipt:
    """Replace the offers of the units named."""
    return Receipt(service.take("offers", file), file.warnings)


@routes("POST", "/telemetry")
def post_telemetry(service: Service, file: Source) -> Receipt:
    """Add readings. The newest of each point stands."""
    return Receipt(service.take("telemetry", file), file.warnings)


@routes("POST", "/tags")
def post_tags(service: Service, file: Source) -> Receipt:
    """Add tags, or new versions of them."""
    return Receipt(service.take_tags(file), file.warnings)


@routes("GET", "/tags")
def list_tags(service: Service, query: Period) -> list[Tag]:
    """The tags that run in a period."""
    with service.database.transaction() as session:
        return archive.tags_between(session, query.start, query.end)
