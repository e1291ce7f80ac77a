"""Proxy bus prices: what a market pays or charges for power at a place outside it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from seams.markets.interchange.terms import ProxyKind


@dataclass(frozen=True)
class Proxy:
    """The buses by which one market prices another BA. With none, that BA's units stand for it."""

    market: str
    ba: str
    weights: Mapping[int, float]
    holding_weights: Mapping[int, float]  # in place of those while PARs hold, if it has any


@dataclass(frozen=True)
class ProxyPrice:
    energy: float
    losses: float
    congestion: float  # positive raises the price

    @property
    def lmp(self) -> float:
        return self.energy + self.losses + self.congestion


@dataclass(frozen=True)
class ProxyConstraint:
    """What bound the interface when its schedules were set."""

    kind: Literal["transfer", "ramp", "market ramp"]
    importing: bool
    look_ahead_lmp: float  # at the proxy, with this congestion
    congestion: float  # external interface congestion


def proxy_price(
    dispatch: ProxyPrice, proxy: ProxyKind, constraint: ProxyConstraint | None, *, hourly: bool
) -> tuple[int | None, ProxyPrice]:
    """The real-time price by 17.1.6 of NYISO's Services Tariff, and the rule's number there."""
    if constraint is None:
        return 1, dispatch
    added = replace(dispatch, congestion=dispatch.congestion + constraint.congestion)
    if proxy == "ordinary":
        return 2 + hourly, added
    if constraint.kind not in (
        ("transfer", "ramp") if proxy == "non-competitive" else ("transfer",)
    ):
        return None, added  # the tariff has no rule
    if not constraint.importing:
        return 5 + 2 * hourly, added if constraint.look_ahead_lmp < 0 else dispatch
    if constraint.look_ahead_lmp > 0:
        return 4 + 2 * hourly, added
    zero = replace(dispatch, congestion=-dispatch.energy - dispatch.losses)
    return 4 + 2 * hourly, dispatch if dispatch.lmp < 0 else zero
