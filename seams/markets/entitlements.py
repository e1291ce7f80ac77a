"""Entitlements: the flow that a market may put on another's flowgate without paying."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Entitlement:
    """Having one is also the market's agreement to coordinate on that flowgate."""

    flowgate: str
    market: str
    entitlement_mw: float
    approved_mw: float = 0.0  # granted a day ahead
    firm_limit_mw: float | None = None  # forward market flow above this is non-firm in a TLR
