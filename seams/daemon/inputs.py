"""The inputs that each stand until replaced, and all that is worked out from them.

Each is known by the hash of its content, so what was worked out before is found again, whether
the content came from an upload, a restart, another daemon or the past.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from flowgates.authorities import Authorities, find_authorities
from flowgates.flowgate import Flowgate, season_of
from flowgates.grid import Grid, build_grid
from flowgates.network import Network, NetworkError
from flowgates.operating_point import (
    OperatingPoint,
    Reading,
    latest_readings,
    metered_points,
    operating_point,
)
from flowgates.outages import Outage, out_at
from flowgates.pars import ParGroup, TapCounts, taps_left
from flowgates.ratings import Ratings, ratings_of
from flowgates.topology import without_branches
from idc.circulation import ring_members
from idc.factors import Factors, compute_factors, with_marginal_units
from idc.interfaces import Interfaces, find_interfaces, ties
from idc.pars import ParGroups, ParState, regulate
from seams.config import Config
from seams.daemon.errors import ConflictError
from seams.daemon.kinds import SHAPES, Kind, read_table
from seams.daemon.memo import Memo
from seams.formats.context import Context
from seams.formats.faults import input_error
from seams.formats.grid.flowgates import read_flowgates
from seams.formats.grid.outages import read_outages
from seams.formats.grid.telemetry import read_telemetry
from seams.formats.market.baselines import MarginalUnit
from seams.formats.market.entitlements import read_entitlements
from seams.formats.market.offers import read_offers
from seams.formats.models import read_model
from seams.formats.source import Source
from seams.formats.tags.registry import Registry
from seams.markets.dispatch.offers import Offer, model_offers
from seams.markets.interchange.terms import Interface
from seams.markets.m2m.agreement import Agreement
from seams.markets.m2m.approvals import Approval
from seams.markets.m2m.entitlements import Entitlement
from seams.markets.m2m.events import M2MEvent
from seams.store.codec import decode, digest, encode
from tags.paths import PathRules, Prohibition

_KEPT = timedelta(days=7)  # after it ends, for an outage or a temporary flowgate


class Reference(NamedTuple):
    id: int
    name: str
    sha256: str


@dataclass(frozen=True, eq=False)
class Inputs:
    config: Config
    at: datetime
    references: Mapping[str, Reference]
    fetch: Callable[[str], bytes]
    memo: Memo

    @classmethod
    def empty(cls, config: Config, at: datetime) -> "Inputs":
        return cls(config, at, {}, dict[str, bytes]().__getitem__, Memo())

    def key(self, *kinds: Kind) -> tuple[str | None, ...]:
        return tuple(
            self.references[kind].sha256 if kind in self.references else None for kind in kinds
        )

    def value(self, kind: Kind, default: Any) -> Any:
        if kind not in self.references:
            return default
        sha256 = self.references[kind].sha256
        return self.memo.get(kind, sha256, lambda: decode(SHAPES[kind], self.fetch(sha256)))

    def later(self, at: datetime) -> "Inputs":
        """For a study of another time. It does not push out what the cycle needs."""
        return replace(self, at=at, memo=Memo(self.memo))

    def trying(self, kind: Kind, value: Any) -> "Inputs":
        """For a study of an input that is not stored."""
        return self.later(self.at)._with(kind, kind, encode(SHAPES[kind], value).encode())

    def _with(self, kind: Kind, name: str, content: bytes) -> "Inputs":
        sha256 = digest(content)
        return replace(
            self,
            references={**self.references, kind: Reference(0, name, sha256)},
            fetch=lambda wanted: content if wanted == sha256 else self.fetch(wanted),
        )

    @property
    def has_model(self) -> bool:
        return "model" in self.references

    @property
    def network(self) -> Network:
        if not self.has_model:
            raise ConflictError("there is no network model yet; PUT one to /v1/model")
        _, name, sha256 = self.references["model"]
        return self.memo.get("model", sha256, lambda: read_model(Source(name, self.fetch(sha256))))

    @property
    def _grouping(self) -> Hashable:
        return self.key("model"), repr((self.config.markets, self.config.points))

    @property
    def authorities(self) -> Authorities:
        markets = self.config.markets
        return self.memo.get("who", self._grouping, lambda: find_authorities(self.network, markets))

    @property
    def _topology(self) -> Hashable:
        return self._grouping, out_at(self.outages, self.at)

    @property
    def grid(self) -> Grid:
        def build() -> Grid:
            out = out_at(self.outages, self.at)
            network = without_branches(self.network, out) if out else self.network
            return build_grid(network, self.config.markets, self.config.points)

        return self.memo.get("grid", self._topology, build)

    @property
    def _marginal(self) -> tuple[tuple[str, float], ...]:
        named: Sequence[MarginalUnit] = self.value("marginal_units", ())
        return tuple(
            (each.unit, each.participation) for each in named if each.start <= self.at < each.end
        )

    @property
    def _free(self) -> Hashable:
        return self._topology, self._listing, self._marginal

    @property
    def free_factors(self) -> Factors:
        """With no PAR holding."""
        key = self._topology, self._listing
        factors = self.memo.get("factors", key, lambda: compute_factors(self.grid, self.flowgates))
        return self.memo.get("marginal", self._free, lambda: self._marginally(factors))

    def _marginally(self, factors: Factors) -> Factors:
        return with_marginal_units(factors, dict(self._marginal)) if self._marginal else factors

    def _regulate(self, factors: Factors) -> ParGroups | None:
        found = regulate(factors, self.pars)
        return found and replace(found, interfaces=self._marginally(found.interfaces))

    @property
    def pars(self) -> Sequence[ParGroup]:
        return tuple(self.value("pars", ()))

    @property
    def taps_left(self) -> dict[str, int]:
        counts: TapCounts = self.value("taps", {})
        return taps_left(self.pars, counts, self.local.date())

    @property
    def regulated(self) -> ParGroups | None:
        if not self.pars:
            return None
        key = self._free, self.key("pars")
        return self.memo.get("regulated", key, lambda: [self._regulate(self.free_factors)])[0]

    @property
    def point(self) -> OperatingPoint:
        """As metered."""
        key = self._topology, self.key("telemetry")
        return self.memo.get(
            "point", key, lambda: operating_point(self.grid, self.telemetry).balanced()
        )

    @property
    def par_states(self) -> tuple[ParState, ...]:
        regulated, spent = self.regulated, [name for name, n in self.taps_left.items() if n <= 0]
        return regulated.states(self.point, spent) if regulated else ()

    @property
    def factors_key(self) -> Hashable:
        return self._free, self.key("pars"), self.par_states

    @property
    def factors(self) -> Factors:
        if (regulated := self.regulated) is None:
            return self.free_factors
        return self.memo.get("held", self.factors_key, lambda: regulated.hold(self.par_states))

    @property
    def has_plain_factors(self) -> bool:
        """No PAR holds, and no market has named its marginal units."""
        return self.factors.held is None and not self._marginal

    @property
    def free_interfaces(self) -> Interfaces:
        def build() -> Interfaces:
            found = find_interfaces(self.free_factors)
            return replace(found, factors=self._marginally(found.factors))

        return self.memo.get("free interfaces", (self._topology, self._marginal), build)

    @property
    def interfaces(self) -> Interfaces:
        def build() -> Interfaces:
            regulated = self._regulate(free.factors)
            return replace(free, factors=regulated.hold(self.par_states)) if regulated else free

        free = self.free_interfaces
        return self.memo.get("held interfaces", self.factors_key, build) if self.pars else free

    @property
    def registry(self) -> Registry:
        codes = self.config.registry
        return Registry(self.grid, codes.entities, codes.points, codes.products)

    @property
    def path_rules(self) -> PathRules:
        def build() -> PathRules:
            ba, rules = self.registry.ba, []
            for rule in self.config.tags.prohibited:
                first, second = map(ba, rule.over.split(">"))
                ends = (end and ba(end) for end in (rule.source, rule.sink))
                rules.append(Prohibition((first, second), *ends))
            return PathRules(ties(self.grid), rules)

        return self.memo.get("paths", self._topology, build)

    @property
    def local(self) -> datetime:
        return self.at.astimezone(self.config.timezone)

    @property
    def _temporary(self) -> tuple[Flowgate, ...]:
        return tuple(each for each in self.value("temporary", ()) if self.at < each.until)

    @property
    def _listing(self) -> Hashable:
        names = tuple(each.name for each in self._temporary)
        return self.key("flowgates", "temporary"), names, season_of(self.local)

    @property
    def flowgates(self) -> Sequence[Flowgate]:
        """With the season's limits. One that a substitute stands in for has none meanwhile."""

        def build() -> tuple[Flowgate, ...]:
            # A temporary flowgate that is then made permanent is listed once.
            every = {each.name: each for each in (*self.value("flowgates", ()), *self._temporary)}
            every |= {each.name: each for each in self.value("flowgates", ())}
            relieved, season = (
                {each.substitute_for for each in every.values()},
                season_of(self.local),
            )
            return tuple(
                replace(each, limit_mw=None) if name in relieved else each.rated(season)
                for name, each in every.items()
            )

        return self.memo.get("listed", self._listing, build)

    @property
    def ratings(self) -> Ratings:
        return ratings_of(self.flowgates)

    @property
    def scheduled_interfaces(self) -> Sequence[Interface]:
        known = self.grid.zone_of_location.keys() if self.has_model else set()
        return tuple(each for each in self.value("interfaces", ()) if set(each.border) <= known)

    @property
    def outages(self) -> Sequence[Outage]:
        return tuple(self.value("outages", ()))

    @property
    def entitlements(self) -> Sequence[Entitlement]:
        """As the table has them. A substitute takes over those of the flowgate it stands in for."""
        stand_in = {each.substitute_for: each.name for each in self._temporary}
        return tuple(
            replace(each, flowgate=stand_in[each.flowgate]) if each.flowgate in stand_in else each
            for each in self.value("entitlements", ())
        )

    @property
    def telemetry(self) -> Sequence[Reading]:
        return tuple(self.value("telemetry", ()))

    @property
    def forecast(self) -> Sequence[Reading]:
        return tuple(self.value("forecast", ()))

    @property
    def lives(self) -> Sequence[M2MEvent]:
        return tuple(self.value("lives", ()))

    @property
    def approvals(self) -> Sequence[Approval]:
        return tuple(self.value("approvals", ()))

    @property
    def agreement(self) -> Agreement | None:
        agreement: Agreement | None = self.value("agreement", None)
        return agreement

    @property
    def live_offers(self) -> Mapping[str, Offer]:
        """A market's offer replaces the model's cost curve. A unit that is off line has none."""

        def build() -> dict[str, Offer]:
            costs = self.memo.get("costs", self.key("model"), lambda: model_offers(self.network))
            offers = {**costs, **self.value("offers", {})}
            units = zip(self.network.units.name, self.grid.topology.live_unit, strict=True)
            return {name: offers[name] for name, live in units if live and name in offers}

        return self.memo.get("live offers", (self._topology, self.key("offers")), build)

    def read(self, kind: Kind, source: Source, owner: str | None = None) -> "tuple[Inputs, bytes]":
        """These inputs with a user's file applied, and what to store of it.

        An `owner` may send only what is its own market's.
        """
        content = source.content
        if kind == "model":
            self.memo.get(kind, digest(content), lambda: read_model(source))
        else:
            value = self._read_table(kind, source, owner)
            content = encode(SHAPES[kind], value).encode()
            self.memo.get(kind, digest(content), lambda: value)
        changed = self._with(kind, source.name, content)
        if kind in ("model", "flowgates", "outages", "temporary", "pars"):
            changed.check(source)
        return changed, content

    def check(self, source: Source) -> None:
        """Raise unless the network solves and the configuration fits it."""
        try:
            source.warnings.extend(self.grid.warnings + self.factors.warnings)
            named = [
                *(self.config.dispatch.hosted or ()),
                *self.config.named_markets,
                *self.config.firm_flow,
            ]
            for market in (each for each in named if each not in self.authorities.markets):
                raise NetworkError(f"the configuration names {market}, which is not a market")
            for ba in self.config.buy_through.default_answer.keys() - set(self.authorities.bas):
                raise NetworkError(f"the configuration names {ba}, which is not a BA")
            for hub, weights in self.config.hubs.items():
                for bus in weights.keys() - self.network.bus_at.keys():
                    raise NetworkError(f"hub {hub}: no bus {bus} in the model")
            for ring, members in self.config.rings.items():
                try:
                    ring_members(self.authorities, members)
                except ValueError as error:
                    raise NetworkError(f"ring {ring}: {error}") from None
            self.path_rules  # noqa: B018  (building them checks their names)
        except ValueError as error:
            raise input_error(source.name, str(error)) from None

    def _read_table(self, kind: Kind, source: Source, owner: str | None) -> Any:
        match kind:
            case "flowgates":
                return read_flowgates(source, self.grid)
            case "outages":
                recent = [each for each in self.outages if each.end > self.at - _KEPT]
                return read_outages(source, self.grid, recent, owner)
            case "offers":
                return {**self.value("offers", {}), **read_offers(source, self.grid, owner)}
            case "entitlements":
                monitors = {each.name: each.monitor for each in self.flowgates}
                return read_entitlements(source, self.grid, monitors)
            case "forecast":
                given = read_telemetry(source, self.grid, None, owner)
                renewed = {(each.kind, each.name) for each in given}
                return [
                    each for each in self.forecast if (each.kind, each.name) not in renewed
                ] + given
            case "temporary":
                return self._with_temporary(source, owner)
            case "telemetry":
                known = metered_points(self.grid)
                kept = (each for each in self.telemetry if each.name in known[each.kind])
                return latest_readings([*kept, *read_telemetry(source, self.grid, self.at, owner)])
            case _:
                monitors = {each.name: each.monitor for each in self.flowgates}
                return read_table(
                    kind, source, Context(self.grid, monitors, self.at, owner), self.value(kind, ())
                )

    def _with_temporary(self, source: Source, owner: str | None) -> list[Flowgate]:
        """One of the same name is replaced, so an `until` that has passed ends it."""
        lasting = {each.name: each.monitor for each in self.value("flowgates", ())}
        kept = {
            each.name: each for each in self.value("temporary", ()) if each.until > self.at - _KEPT
        }
        for each in read_flowgates(source, self.grid, temporary=True):
            others = (other for other in kept.values() if other.name != each.name)
            taken = {other.substitute_for for other in others if other.until > self.at} - {None}
            monitors = {each.monitor, kept.get(each.name, each).monitor}
            if each.name in lasting:
                cause = "a permanent flowgate has that name"
            elif owner and monitors != {owner}:
                cause = f"{owner} is not its monitor"
            elif each.substitute_for and lasting.get(each.substitute_for) != each.monitor:
                cause = f"{each.monitor} monitors no permanent flowgate {each.substitute_for!r}"
            elif each.substitute_for in taken:
                cause = f"{each.substitute_for} already has a substitute"
            elif each.name not in kept and each.until and each.until <= self.at:
                cause = "its `until` has already passed"
            else:
                kept[each.name] = each
                continue
            raise input_error(source.name, f"flowgate {each.name}: {cause}")
        return list(kept.values())
