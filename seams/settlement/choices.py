"""What an analyst chooses between. Every command loads this, so it holds nothing else."""

from enum import StrEnum


class Pricing(StrEnum):
    SHADOW_PRICE = "shadow-price"  # MW x TDF x shadow price
    LMP_DIFFERENCE = "lmp-difference"  # MW x the monitor's congestion price, sink less source


class RunKind(StrEnum):
    PRELIMINARY = "preliminary"  # for information; it may have gaps, and bills nothing
    FINAL = "final"
    CORRECTED = "corrected"  # bills the difference from the run before it


class Figure(StrEnum):
    SHADOW_PRICE = "shadow_price"  # the monitor's
    MARKET_PRICE = "market_price"  # this and the next three are one neighbour's, in M2M
    MARKET_FLOW_MW = "market_flow_mw"
    ENTITLEMENT_MW = "entitlement_mw"
    APPROVED_MW = "approved_mw"
    WAIVER = "waiver"  # the gaps in the period are known, and nothing is billed for them

    @property
    def is_a_neighbours(self) -> bool:
        return self not in (Figure.SHADOW_PRICE, Figure.WAIVER)
