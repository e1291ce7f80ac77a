"""Proxy bus prices: what a market pays or charges for power at a location outside it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from seams.markets.interchange.terms import ProxyKind


@dataclass(frozen=True)
class Proxy:
    """The buses at which a market prices another BA. A BA with no proxy is priced at its units."""

    market: str
    ba: str
    weights: Mapping[int, float]  # by bus number
    holding_weights: Mapping[int, float]  # if there are any, they apply while PARs regulate


@dataclass(frozen=True)
class ProxyPrice:
    """The components of the LMP at a proxy bus, in $/MWh."""

    energy: float
    losses: float
    congestion: float  # positive raises the price

    @property
    def lmp(self) -> float:
        return self.energy + self.losses + self.congestion


@dataclass(frozen=True)
class ProxyConstraint:
    """The limit that was binding on an interface when its schedules were set."""

    kind: Literal["transfer", "ramp", "market ramp"]
    importing: bool
    look_ahead_lmp: float  # at the proxy bus, including `congestion`
    congestion: float  # the external interface congestion


def proxy_price(
    dispatch: ProxyPrice, proxy: ProxyKind, constraint: ProxyConstraint | None, *, hourly: bool
) -> tuple[int | None, ProxyPrice]:
    """Return the number of the pricing rule that applies, and the real-time price that it gives.

    The rules are those of section 17.1.6 of NYISO's Services Tariff. Where the tariff has no rule
    the number is None, and the interface's congestion is added to the dispatch price.
    """
    if constraint is None:
        return 1, dispatch
    with_congestion = replace(dispatch, congestion=dispatch.congestion + constraint.congestion)
    if proxy == "ordinary":
        return (3 if hourly else 2), with_congestion

    kinds_with_a_rule = ("transfer", "ramp") if proxy == "non-competitive" else ("transfer",)
    if constraint.kind not in kinds_with_a_rule:
        return None, with_congestion

    if not constraint.importing:
        export_rule = 7 if hourly else 5
        return export_rule, (with_congestion if constraint.look_ahead_lmp < 0 else dispatch)

    import_rule = 6 if hourly else 4
    if constraint.look_ahead_lmp > 0:
        return import_rule, with_congestion
    if dispatch.lmp < 0:
        return import_rule, dispatch
    zero_lmp = replace(dispatch, congestion=-dispatch.energy - dispatch.losses)
    return import_rule, zero_lmp
