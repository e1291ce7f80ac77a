"""What a tag would load, where it would be in the curtailment order, and what it would cost."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from idc.tlr.levels import Level


@dataclass(frozen=True)
class HourQuote:
    """One of a tag's hours on a flowgate, as the look-ahead expects it."""

    hour: datetime
    energy_mwh: float
    shadow_price: float  # after any TLR that the hour will call for
    tlr_level: Level | None  # in force, or expected
    cost: Decimal  # if the tag buys through


@dataclass(frozen=True)
class FlowgateQuote:
    flowgate: str
    monitor: str
    tdf: float
    on_path: bool
    step: str | None  # its place in the curtailment order as asked; none for counter-flow
    step_if_willing: str | None  # none where it cannot buy through
    tlr_level: Level | None
    shadow_price: float | None
    cost_now: Decimal  # of the whole tag, if a TLR and this price lasted throughout
    past_event_hours: float  # priced and under a TLR 3a or higher, in the last 30 days
    past_cost: Decimal  # what its peak MW would have paid in those hours
    hours: tuple[HourQuote, ...] = ()  # those within the look-ahead, if any will be congested
    expected_cost: Decimal = Decimal("0.00")  # their sum


@dataclass(frozen=True)
class ElectionAdvice:
    ba: str
    worth_electing: bool
    reason: str
    registered: bool
    credit_needed: Decimal
    market: str
    eligible: bool
    elected: bool  # in the tag as it was given


@dataclass(frozen=True)
class BorderShare:
    border: str
    share: float
    on_contract_path: bool


@dataclass(frozen=True)
class UsageQuote:
    """An up-to-congestion position in that market, between the same ends, hedges the congestion."""

    market: str
    source: str  # as that market prices it
    sink: str
    congestion: Decimal  # for the whole tag
    losses: Decimal


@dataclass(frozen=True)
class Quote:
    """A credit is shown in full, as a negative cost. It is paid only so far as charges cover it."""

    tag: str
    energy_mwh: float
    cost_now: Decimal  # under the TLRs now in force, with the elections asked for
    flowgates: list[FlowgateQuote]
    advice: list[ElectionAdvice]
    physical_path: list[BorderShare]
    contract_path: tuple[str, ...]
    elections_from: datetime  # the first hour whose approved list is still open
    electable_mwh: float  # its energy from then
    usage: list[UsageQuote]  # to the markets on its path, on top of any buy-through
    expected_cost: Decimal = Decimal("0.00")  # by the look-ahead, with the elections asked for
    forecast_mwh: float = 0.0  # its energy within the look-ahead, which is all that that covers
