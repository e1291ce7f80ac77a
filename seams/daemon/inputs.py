"""The inputs that each stand until replaced: model, flowgates, offers, entitlements, telemetry."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Literal

from flowgates.flowgate import Flowgate
from flowgates.grid import Grid, build_grid
from flowgates.network import NetworkError
from flowgates.operating_point import Reading, latest_readings, metered_points
from idc.factors import Factors, compute_factors
from seams.daemon.errors import ConflictError
from seams.formats.config import Config
from seams.formats.faults import refusal
from seams.formats.flowgate_table import read_flowgates
from seams.formats.market_tables import read_entitlements, read_offers, read_telemetry
from seams.formats.models import read_model
from seams.formats.source import Source
from seams.markets.entitlements import Entitlement
from seams.markets.offers import Offer, model_offers
from seams.store.codec import decode, encode

Kind = Literal["model", "flowgates", "offers", "entitlements", "telemetry"]

# The model is stored as the user's own file, the rest as their values. Later ones need earlier.
SHAPES: dict[Kind, Any] = {
    "model": bytes,
    "flowgates": Sequence[Flowgate],
    "offers": Mapping[str, Offer],
    "entitlements": Sequence[Entitlement],
    "telemetry": Sequence[Reading],
}


@dataclass(frozen=True, eq=False)
class Inputs:
    config: Config
    loaded: Factors | None = None
    cost_offers: Mapping[str, Offer] = field(default_factory=dict)  # from the model's cost curves
    flowgates: Sequence[Flowgate] = ()
    offers: Mapping[str, Offer] = field(default_factory=dict)
    entitlements: Sequence[Entitlement] = ()
    telemetry: Sequence[Reading] = ()
    ids: Mapping[str, int] = field(default_factory=dict)  # of each kind's stored row

    @property
    def factors(self) -> Factors:
        if self.loaded is None:
            raise ConflictError("there is no network model yet; PUT one to /v1/model")
        return self.loaded

    @property
    def grid(self) -> Grid:
        return self.factors.grid

    @property
    def live_offers(self) -> dict[str, Offer]:
        """A market's offer replaces the model's cost curve. A unit that is off line has none."""
        grid = self.grid
        offers = {**self.cost_offers, **self.offers}
        units = zip(grid.network.units.name, grid.topology.live_unit, strict=True)
        return {name: offers[name] for name, live in units if live and name in offers}

    def read(self, kind: Kind, source: Source, now: datetime) -> "tuple[Inputs, bytes]":
        """These inputs with a user's file applied, and what to store of it."""
        if kind == "model":
            return self._with_model(source), source.content
        readers: dict[Kind, Callable[[], Any]] = {
            "flowgates": lambda: read_flowgates(source, self.grid),
            "offers": lambda: {**self.offers, **read_offers(source, self.grid)},
            "entitlements": lambda: read_entitlements(
                source, self.grid, {each.name: each.monitor for each in self.flowgates}
            ),
            "telemetry": lambda: self._merged(read_telemetry(source, self.grid, now)),
        }
        value = readers[kind]()
        changed = self._with(kind, value)
        if kind == "flowgates":
            source.warnings.extend(changed.factors.warnings)
        return changed, encode(SHAPES[kind], value).encode()

    def restored(self, kind: Kind, name: str, content: bytes) -> "Inputs":
        """These inputs with what was stored of a file."""
        if kind == "model":
            return self._with_model(Source(name, content))
        return self._with(kind, decode(SHAPES[kind], content))

    def _with(self, kind: Kind, value: Any) -> "Inputs":
        changed = replace(self, **{kind: value})
        if kind == "flowgates":
            return replace(changed, loaded=compute_factors(self.grid, value))
        return changed

    def _merged(self, readings: Sequence[Reading]) -> Sequence[Reading]:
        known = metered_points(self.grid)
        kept = (each for each in self.telemetry if each.name in known[each.kind])
        return latest_readings([*kept, *readings])

    def _with_model(self, source: Source) -> "Inputs":
        network = read_model(source)
        try:
            grid = build_grid(network, self.config.markets, self.config.points)
            for market in self.config.dispatch.hosted or ():
                if market not in grid.authorities.markets:
                    raise NetworkError(f"the configuration hosts {market}, which is not a market")
            factors = compute_factors(grid, self.flowgates)
        except NetworkError as error:
            raise refusal(source.name, str(error)) from None
        source.warnings.extend(grid.warnings + factors.warnings)
        return replace(self, loaded=factors, cost_offers=model_offers(network))
