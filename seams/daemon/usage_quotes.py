"""What a tag would pay the markets on its path, at their latest proxy prices."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from seams.daemon.journals import REAL_TIME
from seams.daemon.service import Work
from seams.settlement.money import to_cents, to_decimal
from seams.settlement.trade_books import priced_ends
from seams.settlement.trading import Prices, usage
from tags.profile import energy_mwh
from tags.tag import Tag


@dataclass(frozen=True)
class UsageQuote:
    """An up-to-congestion position in that market, between the same ends, hedges the congestion."""

    market: str
    source: str  # as that market prices it
    sink: str
    congestion: Decimal  # for the whole tag
    losses: Decimal


def latest_prices(work: Work) -> list[Prices]:
    """Each market's, for the latest interval."""
    if (latest := work.latest()) is None:
        return []
    results = latest.interval.results
    return [*{p.market: p for p in REAL_TIME.between(work, results.start, results.end)}.values()]


def quote_usage(tag: Tag, latest: Iterable[Prices]) -> list[UsageQuote]:
    mwh, quotes = to_decimal(energy_mwh(tag.profile)), []
    for prices in latest:
        if prices.bas.intersection(tag.bas) and {tag.source, tag.sink} <= prices.at.keys():
            ends = priced_ends(tag, prices)
            amounts = (to_cents(rate * mwh) for _, rate in usage(*ends, prices))
            quotes.append(UsageQuote(prices.market, *ends, *amounts))
    return quotes
