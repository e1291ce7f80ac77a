"""Reads a command's model, flowgates and offers, and passes their warnings on."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from flowgates.flowgate import Flowgate, Season
from flowgates.grid import Grid, build_grid
from flowgates.network import NetworkError
from flowgates.operating_point import OperatingPoint, operating_point
from flowgates.topology import listed
from idc.factors import Factors, compute_factors
from seams.cli.common import read, warn
from seams.formats.faults import input_error
from seams.formats.grid.flowgates import read_flowgates
from seams.formats.market.offers import read_offers
from seams.formats.models import read_model
from seams.formats.source import Conventions
from seams.markets.dispatch.offers import Offer, model_offers


def load_grid(model: Path) -> Grid:
    try:
        grid = build_grid(read(model, read_model))
    except NetworkError as error:
        raise input_error(str(model), str(error)) from None
    warn(grid.warnings)
    return grid


def load_flowgates(
    path: Path, grid: Grid, given: Conventions, season: Season | None = None
) -> list[Flowgate]:
    """With no season, each flowgate has the lowest of its seasons' ratings."""
    flowgates = read(path, lambda source: read_flowgates(source, grid), given)
    return [each.rated(season) if season else each.at_lowest_rating() for each in flowgates]


def load_factors(model: Path, grid: Grid, flowgates: Sequence[Flowgate]) -> Factors:
    try:
        factors = compute_factors(grid, flowgates)
    except NetworkError as error:
        raise input_error(str(model), str(error)) from None
    warn(factors.warnings)
    return factors


def load_offers(model: Path, grid: Grid, path: Path | None, given: Conventions) -> dict[str, Offer]:
    offers = model_offers(grid.network)
    if path:
        offers |= read(path, lambda source: read_offers(source, grid), given)
    if not offers:
        raise input_error(str(model), "the model has no costs; give --offers, or see `seams init`")
    units = zip(grid.network.units.name, grid.topology.live_unit, strict=True)
    if fixed := [name for name, live in units if live and name not in offers]:
        warn([f"units with no offer keep their output: {listed(fixed)}"])
    return offers


def balanced_point(grid: Grid) -> OperatingPoint:
    point = operating_point(grid).balanced()
    warn(point.warnings)
    return point


def usable(factors: Factors) -> Iterator[tuple[int, str]]:
    """The column and name of each flowgate that has numbers."""
    return ((at, each.name) for at, each in enumerate(factors.flowgates) if factors.usable[at])
