"""What a tag should cost on a flowgate in its own hours, by the look-ahead."""

from collections.abc import Mapping
from itertools import groupby

from seams.daemon.features.look_ahead.advice import with_expected_tlrs
from seams.daemon.features.look_ahead.service import Expected, LookAhead
from seams.schemas.quotes import HourQuote
from seams.settlement.money import ZERO, to_cents, to_decimal
from tags.profile import energy_mwh, within
from tags.tag import Tag
from tags.timing import hour_of


def energy_by_period(look_ahead: LookAhead | None, tag: Tag) -> dict[Expected, float]:
    """Return a tag's MWh in each period that it runs in, after the TLRs that it would call for."""
    if look_ahead is None:
        return {}
    return {
        with_expected_tlrs(look_ahead, period): mwh
        for period in look_ahead.periods
        if (mwh := energy_mwh(within(tag.profile, period.start, period.end)))
    }


def hour_quotes(
    periods: Mapping[Expected, float], flowgate: str, tdf: float, *, may_buy: bool
) -> list[HourQuote]:
    """`periods` has the tag's MWh. It pays only under a TLR, and does not move the price."""
    if not any(flowgate in expected.congested for expected in periods):
        return []
    quotes = []
    rated = (expected for expected in periods if flowgate in expected.period.column)
    for hour, in_hour in groupby(rated, lambda expected: hour_of(expected.period.start)):
        mwh = price_mwh = charged = 0.0
        levels = []
        for expected in in_hour:
            period, order = expected.period, expected.orders.get(flowgate)
            period_mwh = periods[expected]
            price = period.view(flowgate).shadow_price or 0.0
            mwh += period_mwh
            price_mwh += price * period_mwh
            if order:
                levels.append(order.level)
                charged += price * period_mwh * tdf * order.level.curtails
        cost = to_cents(to_decimal(charged)) if may_buy else ZERO
        quotes.append(HourQuote(hour, mwh, price_mwh / mwh, max(levels, default=None), cost))
    return quotes
