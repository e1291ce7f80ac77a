"""The balancing authorities (BAs), and the markets that they make up."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flowgates.network import Network, NetworkError
from flowgates.topology import join_names


@dataclass(frozen=True)
class Authorities:
    ba_of_area: Mapping[int, str]
    market_of_ba: Mapping[str, str]

    @cached_property
    def bas(self) -> tuple[str, ...]:
        return tuple(self.ba_of_area.values())

    @cached_property
    def markets(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.market_of_ba[ba] for ba in self.bas))

    @cached_property
    def _ba_by_spelling(self) -> dict[str, str]:
        by_area_number = {str(area): ba for area, ba in self.ba_of_area.items()}
        return by_area_number | {ba.casefold(): ba for ba in self.bas}

    def ba(self, text: str) -> str:
        """Return the BA with this name or area number, in any case. Raises ValueError."""
        found = self._ba_by_spelling.get(text.strip().casefold())
        if found is None:
            raise ValueError(f"no BA {text!r} in the model; it has {join_names(self.bas, 12)}")
        return found

    def market(self, text: str) -> str:
        """Return the market with this name, or else the market of the BA with this name."""
        for market in self.markets:
            if market.casefold() == text.strip().casefold():
                return market
        return self.market_of_ba[self.ba(text)]

    def members(self, market: str) -> frozenset[str]:
        """Return the BAs of a market."""
        return frozenset(ba for ba, owner in self.market_of_ba.items() if owner == market)


def find_authorities(network: Network, markets: Mapping[str, Sequence[str]]) -> Authorities:
    """Make each area a BA, and each BA a market unless `markets` groups it with others."""
    areas = np.unique(network.buses.area).tolist()
    names = {area: network.area_names.get(area) or str(area) for area in areas}
    # Areas that share a name are told apart by their numbers.
    uses = Counter(name.casefold() for name in names.values())
    names = {
        area: name if uses[name.casefold()] == 1 else f"{name}_{area}"
        for area, name in names.items()
    }
    ungrouped = Authorities(names, {ba: ba for ba in names.values()})
    grouped: dict[str, str] = {}
    for market, members in markets.items():
        for member in members:
            try:
                ba = ungrouped.ba(member)
            except ValueError as error:
                raise NetworkError(f"market {market}: {error}") from None
            if grouped.setdefault(ba, market) != market:
                raise NetworkError(f"BA {ba} is in two markets, {grouped[ba]} and {market}")
    for market in markets:
        if market in ungrouped.bas and grouped.get(market) != market:
            raise NetworkError(f"market {market} has the name of a BA that is not in it")
    return Authorities(names, {**ungrouped.market_of_ba, **grouped})
