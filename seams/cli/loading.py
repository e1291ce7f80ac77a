"""Loads a command's model, flowgates and offers, and prints the warnings that they raise."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

from flowgates.bus_loads import with_metered_loads
from flowgates.flowgate import Flowgate, Season
from flowgates.grid import Grid, build_grid
from flowgates.network import NetworkError
from flowgates.operating_point import OperatingPoint, is_connected, metered_points, operating_point
from flowgates.points import Points
from flowgates.readings import Reading, latest_readings
from flowgates.statuses import statuses_in, switched, switching_of
from flowgates.topology import join_names
from idc.factors import Factors, compute_factors
from idc.measured import MeasuredFlows, flow_meters, measure_flows
from idc.plausibility.screen import screen_readings
from seams.cli.common import read_file, warn
from seams.cli.model_file import ModelFile
from seams.formats.faults import input_error
from seams.formats.grid.flowgates import read_flowgates
from seams.formats.grid.telemetry import read_telemetry
from seams.formats.market.offers import read_offers
from seams.formats.models import read_model
from seams.formats.source import Conventions
from seams.markets.dispatch.offers import Offer, model_offers


def load_grid(model: ModelFile) -> Grid:
    """Read a network model and build its grid."""
    try:
        grid = build_grid(read_file(model.path, read_model, model.conventions))
    except NetworkError as error:
        raise input_error(str(model), str(error)) from None
    warn(grid.warnings)
    return grid


def load_flowgates(
    path: Path, grid: Grid, conventions: Conventions, season: Season | None = None
) -> list[Flowgate]:
    """Read flowgates at their ratings for a season, or with no season, at their lowest ratings."""
    flowgates = read_file(path, lambda source: read_flowgates(source, grid), conventions)
    if season:
        return [flowgate.for_season(season) for flowgate in flowgates]
    return [flowgate.at_lowest_rating() for flowgate in flowgates]


def load_factors(model: ModelFile, grid: Grid, flowgates: Sequence[Flowgate]) -> Factors:
    """Compute the flowgates' shift factors. `model` is named if the network cannot be solved."""
    try:
        factors = compute_factors(grid, flowgates)
    except NetworkError as error:
        raise input_error(str(model), str(error)) from None
    warn(factors.warnings)
    return factors


def load_offers(
    model: ModelFile, grid: Grid, path: Path | None, conventions: Conventions
) -> tuple[dict[str, Offer], set[str]]:
    """Return each unit's offer, and the units whose offers are the model's and not the file's."""
    from_model = model_offers(grid.network)
    from_file = (
        read_file(path, lambda source: read_offers(source, grid), conventions) if path else {}
    )
    offers = from_model | from_file
    if len(offers) <= grid.stand_ins:
        raise input_error(str(model), "the model has no costs; give --offers, or see `seams init`")
    units = zip(grid.network.units.name, grid.topology.live_unit, strict=True)
    without_offer = [name for name, in_service in units if in_service and name not in offers]
    if without_offer:
        warn([f"units with no offer keep their output: {join_names(without_offer)}"])
    return offers, from_model.keys() - from_file.keys()


def balanced_point(grid: Grid) -> OperatingPoint:
    """Return the model's own operating point, with generation and load brought into balance."""
    point = operating_point(grid).balanced()
    warn(point.warnings)
    return point


def load_metered_grid(
    grid: Grid, flowgates: Sequence[Flowgate], path: Path, conventions: Conventions
) -> tuple[Grid, Sequence[Reading]]:
    """Apply a file's statuses and loads, however old. Returns its latest readings, as screened."""
    points = Points(grid, {flowgate.name: flowgate.monitor for flowgate in flowgates})
    now = datetime.now(UTC)
    readings = read_file(path, lambda source: read_telemetry(source, points, now), conventions)
    statuses = statuses_in(latest_readings(readings))
    try:
        switching = switching_of(grid.network, statuses)
        grid = build_grid(switched(grid.network, switching, units_out=()))
    except NetworkError as error:
        raise input_error(str(path), str(error)) from None
    connected = metered_points(grid)
    in_service = [
        reading
        for reading in readings
        if is_connected(reading, connected)
        and (reading.kind != "unit" or statuses.units.get(reading.name, True))
    ]
    limits_mw = {flowgate.name: flowgate.limit_mw for flowgate in flowgates}
    screened = latest_readings(
        screen_readings(
            grid, (), in_service, limits_mw=limits_mw, believed=(), frozen_after=timedelta.max
        )
    )
    return with_metered_loads(grid, screened), screened


def load_metered_case(
    model: ModelFile,
    grid: Grid,
    flowgates: Sequence[Flowgate],
    path: Path,
    conventions: Conventions,
) -> tuple[Factors, OperatingPoint, MeasuredFlows]:
    """Apply a file of readings to the model. Suspect ones are left out."""
    grid, screened = load_metered_grid(grid, flowgates, path, conventions)
    warn(reading.describe_set_aside() for reading in screened if not reading.is_usable)
    point = operating_point(grid, screened).balanced()
    warn(point.warnings)
    factors = load_factors(model, grid, flowgates)
    never = datetime.min.replace(tzinfo=UTC)
    return factors, point, measure_flows(factors, point, flow_meters(screened, flowgates), never)


def usable_flowgates(factors: Factors) -> Iterator[tuple[int, str]]:
    """Yield the column and name of each flowgate whose shift factors could be computed."""
    for column, flowgate in enumerate(factors.flowgates):
        if factors.usable[column]:
            yield column, flowgate.name
