"""The inputs that each stand until replaced, and all that is worked out from them.

Each is known by the hash of its content, so what was worked out before is found again, whether
the content came from an upload, a restart, another daemon or the past.
"""

import threading
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, Literal, NamedTuple, TypeVar

from flowgates.authorities import Authorities, find_authorities
from flowgates.flowgate import Flowgate
from flowgates.grid import Grid, build_grid
from flowgates.network import Network, NetworkError
from flowgates.operating_point import Reading, latest_readings, metered_points
from flowgates.outages import Outage, out_at, without_branches
from idc.factors import Factors, compute_factors
from idc.interfaces import Interfaces, find_interfaces, ties
from seams.daemon.errors import ConflictError
from seams.formats.config import Config
from seams.formats.faults import refusal
from seams.formats.flowgate_table import read_flowgates
from seams.formats.market_tables import read_entitlements, read_offers, read_telemetry
from seams.formats.models import read_model
from seams.formats.outage_table import read_outages
from seams.formats.registry import Registry
from seams.formats.source import Source
from seams.markets.agreement import Agreement
from seams.markets.entitlements import Entitlement
from seams.markets.m2m_life import Approval, Life
from seams.markets.offers import Offer, model_offers
from seams.store.codec import decode, digest, encode
from tags.paths import PathRules, Prohibition

Kind = Literal[
    "model",
    "flowgates",
    "outages",
    "offers",
    "entitlements",
    "telemetry",
    "forecast",
    "lives",
    "approvals",
    "agreement",
]
Value = TypeVar("Value")

# The model is stored as the user's own file, the rest as their values.
SHAPES: dict[Kind, Any] = {
    "model": bytes,
    "flowgates": Sequence[Flowgate],
    "outages": Sequence[Outage],
    "offers": Mapping[str, Offer],
    "entitlements": Sequence[Entitlement],
    "telemetry": Sequence[Reading],
    "forecast": Sequence[Reading],
    "lives": Sequence[Life],
    "approvals": Sequence[Approval],
    "agreement": Agreement,
}
_OUTAGES_KEPT = timedelta(days=7)


class Memo:
    """The last two results of each kind of work: the one in force, and one being tried."""

    def __init__(self) -> None:
        self._kept: dict[str, dict[Hashable, Any]] = defaultdict(dict)
        self._locks: dict[str, threading.Lock] = defaultdict(threading.Lock)

    def get(self, work: str, key: Hashable, build: Callable[[], Value]) -> Value:
        found: Value | None = self._kept[work].get(key)
        if found is None:
            with self._locks[work]:
                found = self._kept[work].get(key)
                found = build() if found is None else found
        kept = {other: value for other, value in self._kept[work].items() if other != key}
        self._kept[work] = dict([*list(kept.items())[-1:], (key, found)])
        return found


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

    def _key(self, *kinds: Kind) -> tuple[str | None, ...]:
        return tuple(
            self.references[kind].sha256 if kind in self.references else None for kind in kinds
        )

    def _value(self, kind: Kind, default: Any) -> Any:
        if kind not in self.references:
            return default
        sha256 = self.references[kind].sha256
        return self.memo.get(kind, sha256, lambda: decode(SHAPES[kind], self.fetch(sha256)))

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
        return self._key("model"), repr((self.config.markets, self.config.points))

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
    def factors(self) -> Factors:
        key = self._topology, self._key("flowgates")
        return self.memo.get("factors", key, lambda: compute_factors(self.grid, self.flowgates))

    @property
    def interfaces(self) -> Interfaces:
        return self.memo.get("interfaces", self._topology, lambda: find_interfaces(self.factors))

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
    def flowgates(self) -> Sequence[Flowgate]:
        return tuple(self._value("flowgates", ()))

    @property
    def outages(self) -> Sequence[Outage]:
        return tuple(self._value("outages", ()))

    @property
    def entitlements(self) -> Sequence[Entitlement]:
        return tuple(self._value("entitlements", ()))

    @property
    def telemetry(self) -> Sequence[Reading]:
        return tuple(self._value("telemetry", ()))

    @property
    def forecast(self) -> Sequence[Reading]:
        return tuple(self._value("forecast", ()))

    @property
    def lives(self) -> Sequence[Life]:
        return tuple(self._value("lives", ()))

    @property
    def approvals(self) -> Sequence[Approval]:
        return tuple(self._value("approvals", ()))

    @property
    def agreement(self) -> Agreement | None:
        agreement: Agreement | None = self._value("agreement", None)
        return agreement

    @property
    def live_offers(self) -> Mapping[str, Offer]:
        """A market's offer replaces the model's cost curve. A unit that is off line has none."""

        def build() -> dict[str, Offer]:
            costs = self.memo.get("costs", self._key("model"), lambda: model_offers(self.network))
            offers = {**costs, **self._value("offers", {})}
            units = zip(self.network.units.name, self.grid.topology.live_unit, strict=True)
            return {name: offers[name] for name, live in units if live and name in offers}

        return self.memo.get("live offers", (self._topology, self._key("offers")), build)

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
        sha256 = digest(content)
        changed = replace(
            self,
            references={**self.references, kind: Reference(0, source.name, sha256)},
            fetch=lambda wanted: content if wanted == sha256 else self.fetch(wanted),
        )
        if kind in ("model", "flowgates", "outages"):
            changed.check(source)
        return changed, content

    def check(self, source: Source) -> None:
        """Raise unless the network solves and the configuration fits it."""
        try:
            source.warnings.extend(self.grid.warnings + self.factors.warnings)
            named = [*(self.config.dispatch.hosted or ()), *self.config.named_markets]
            for market in (each for each in named if each not in self.authorities.markets):
                raise NetworkError(f"the configuration names {market}, which is not a market")
            for ba in self.config.buy_through.default_answer.keys() - set(self.authorities.bas):
                raise NetworkError(f"the configuration names {ba}, which is not a BA")
            for hub, weights in self.config.hubs.items():
                for bus in weights.keys() - self.network.bus_at.keys():
                    raise NetworkError(f"hub {hub}: no bus {bus} in the model")
            self.path_rules  # noqa: B018  (building them checks their names)
        except ValueError as error:
            raise refusal(source.name, str(error)) from None

    def _read_table(self, kind: Kind, source: Source, owner: str | None) -> Any:
        match kind:
            case "flowgates":
                return read_flowgates(source, self.grid)
            case "outages":
                recent = [each for each in self.outages if each.end > self.at - _OUTAGES_KEPT]
                return read_outages(source, self.grid, recent, owner)
            case "offers":
                return {**self._value("offers", {}), **read_offers(source, self.grid, owner)}
            case "entitlements":
                monitors = {each.name: each.monitor for each in self.flowgates}
                return read_entitlements(source, self.grid, monitors)
            case "forecast":
                given = read_telemetry(source, self.grid, None, owner)
                renewed = {(each.kind, each.name) for each in given}
                return [
                    each for each in self.forecast if (each.kind, each.name) not in renewed
                ] + given
            case _:
                known = metered_points(self.grid)
                kept = (each for each in self.telemetry if each.name in known[each.kind])
                return latest_readings([*kept, *read_telemetry(source, self.grid, self.at, owner)])
