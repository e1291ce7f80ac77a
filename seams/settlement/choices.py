"""The options that an analyst chooses between.

Every command imports this module, so it must stay quick to load.
"""

from enum import StrEnum


class Pricing(StrEnum):
    """How a buy-through charge is computed."""

    SHADOW_PRICE = "shadow-price"  # MW x TDF x shadow price
    LMP_DIFFERENCE = "lmp-difference"  # MW x the monitor's congestion price, sink less source


class RunKind(StrEnum):
    """The kind of a settlement run."""

    PRELIMINARY = "preliminary"  # for information; it may have gaps, and bills nothing
    FINAL = "final"
    CORRECTED = "corrected"  # bills the difference from the run before it


class Figure(StrEnum):
    """What a correction changes."""

    SHADOW_PRICE = "shadow_price"  # the monitoring market's
    MARKET_PRICE = "market_price"  # this and the next three are a non-monitoring market's, in M2M
    MARKET_FLOW_MW = "market_flow_mw"
    ENTITLEMENT_MW = "entitlement_mw"
    APPROVED_MW = "approved_mw"
    WAIVER = "waiver"  # accepts the gaps in a period, for which nothing is billed

    @property
    def is_a_neighbours(self) -> bool:
        """Whether the figure belongs to a non-monitoring market, which a correction must name."""
        return self not in (Figure.SHADOW_PRICE, Figure.WAIVER)
