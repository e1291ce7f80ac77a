"""What a tag would load, where it would be in the curtailment order, and what it would cost."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flowgates.flowgate import FlowgateDefinition
from idc.curtailment_order import step_of
from idc.tlr.levels import Level
from idc.tlr.order import in_force
from idc.transfers import ROUND_OFF, tdf_of
from seams.cycle.results import FlowgateResult
from seams.daemon.features.case.service import factors_of, interfaces_of
from seams.daemon.features.grid.topology import authorities_of
from seams.daemon.features.interchange.prices import latest_real_time_prices
from seams.daemon.features.intervals.archive import billables_between, latest_interval
from seams.daemon.features.look_ahead.service import Expected, LookAhead, look_ahead_for_quotes
from seams.daemon.features.quotes.election_advice import advise_election
from seams.daemon.features.quotes.expectation import energy_by_period, hour_quotes
from seams.daemon.features.tags.buy_through.credit import ineligibility
from seams.daemon.features.tags.intake import read_submission
from seams.daemon.features.tlr.orders import orders_between
from seams.daemon.runtime.errors import ConflictError
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.limits import TooManyTagsError
from seams.formats.source import Source
from seams.schemas.quotes import BorderShare, FlowgateQuote, Quote, UsageQuote
from seams.settlement import billing
from seams.settlement.billing import PricedFlowgate
from seams.settlement.money import ZERO, to_cents, to_decimal
from seams.settlement.trade_books import priced_ends
from seams.settlement.trading import Prices, usage_rates
from tags.profile import energy_mwh
from tags.tag import Tag
from tags.timing import HOUR

_MOST_TAGS = 100
_HISTORY = timedelta(days=30)
_LEAST_SHARE = 0.01


class _PastCharge(NamedTuple):
    """A time for which a flowgate was priced under a TLR."""

    hours: float
    priced: PricedFlowgate


@dataclass(frozen=True)
class _Congestion:
    """What every tag of a quote is set against, by flowgate."""

    results: Mapping[str, FlowgateResult]
    tlr_levels: Mapping[str, Level]
    past_charges: Mapping[str, Sequence[_PastCharge]]
    look_ahead: LookAhead | None


def quote_file(work: UnitOfWork, source: Source) -> list[Quote]:
    limits = replace(source.limits, tags=_MOST_TAGS)
    try:
        tags = read_submission(work, replace(source, limits=limits)).tags
    except TooManyTagsError:
        raise ConflictError(f"a quote is for at most {_MOST_TAGS} tags") from None
    congestion = _congestion(work)
    proxy_prices = latest_real_time_prices(work)
    return [_quote(work, tag, congestion, proxy_prices) for tag in tags]


def _congestion(work: UnitOfWork) -> _Congestion:
    now = work.now
    since = now - _HISTORY
    past_orders = orders_between(work, since, now)
    past_charges = defaultdict(list)
    for interval in billing.intervals_within(
        billables_between(work.session, since, now), since, now
    ):
        for start, end, priced, _ in billing.chargeable_periods(interval, past_orders):
            past_charges[priced.flowgate].append(_PastCharge((end - start) / HOUR, priced))
    orders = in_force(orders_between(work, now, now + HOUR), now)
    latest = latest_interval(work)
    return _Congestion(
        results={result.flowgate: result for result in latest.results.flowgates} if latest else {},
        tlr_levels={flowgate: order.level for flowgate, order in orders.items()},
        past_charges=past_charges,
        look_ahead=look_ahead_for_quotes(work) if latest else None,
    )


def _quote(
    work: UnitOfWork, tag: Tag, congestion: _Congestion, proxy_prices: Sequence[Prices]
) -> Quote:
    factors = factors_of(work.inputs)
    tdf = factors.tdf(tag.source, tag.sink, tag.borders)
    loaded = np.flatnonzero(np.abs(tdf) >= work.config.tlr.threshold - ROUND_OFF)
    size = energy_mwh(tag.profile), max(block.mw for block in tag.profile)
    periods = energy_by_period(congestion.look_ahead, tag)
    flowgates = [
        _quote_flowgate(
            work, tag, size, factors.flowgates[column], float(tdf[column]), congestion, periods
        )
        for column in loaded[np.argsort(-tdf[loaded])].tolist()
    ]
    by_monitor = defaultdict(list)
    for flowgate in flowgates:
        by_monitor[flowgate.monitor].append(flowgate)
    elections_from = work.config.timing.first_listed_hour(work.now)
    electable = tuple(
        replace(block, start=max(block.start, elections_from))
        for block in tag.profile
        if block.end > elections_from
    )
    return Quote(
        tag=tag.name,
        energy_mwh=energy_mwh(tag.profile),
        cost_now=sum((item.cost_now for item in flowgates if _is_billed(work, tag, item)), ZERO),
        flowgates=flowgates,
        advice=[
            advise_election(work, tag, of_monitor, congestion.results)
            for of_monitor in by_monitor.values()
        ],
        physical_path=_physical_path(work, tag),
        contract_path=tag.bas,
        elections_from=elections_from,
        electable_mwh=energy_mwh(electable),
        usage=_usage_quotes(tag, proxy_prices),
        expected_cost=sum((_expected_bill(work, tag, item) for item in flowgates), ZERO),
        forecast_mwh=sum(periods.values()),
    )


def _expected_bill(work: UnitOfWork, tag: Tag, quote: FlowgateQuote) -> Decimal:
    monitor_bas = authorities_of(work.inputs).members(quote.monitor)
    elected = (
        hour for hour in quote.hours if tag.buys_through(monitor_bas, max(hour.hour, work.now))
    )
    return sum((hour.cost for hour in elected), ZERO)


def _is_billed(work: UnitOfWork, tag: Tag, quote: FlowgateQuote) -> bool:
    monitor_bas = authorities_of(work.inputs).members(quote.monitor)
    is_under_tlr = quote.tlr_level is not None and quote.tlr_level.curtails
    return is_under_tlr and tag.buys_through(monitor_bas, work.now)


def _quote_flowgate(
    work: UnitOfWork,
    tag: Tag,
    size: tuple[float, float],
    flowgate: FlowgateDefinition,
    tdf: float,
    congestion: _Congestion,
    periods: Mapping[Expected, float],
) -> FlowgateQuote:
    mwh, peak_mw = size
    name = flowgate.name
    monitor_bas = authorities_of(work.inputs).members(flowgate.monitor)
    may_buy = not ineligibility(tag, flowgate.monitor, monitor_bas)
    priority = tag.priority_on(monitor_bas)
    result = congestion.results.get(name)
    price = result.shadow_price if result else None
    past_charges = congestion.past_charges.get(name, ())
    past_cost_per_mw = sum(
        hours * priced.shadow_price * past_tdf
        for hours, priced in past_charges
        if abs(past_tdf := tdf_of(tag, priced.gsf)) >= work.config.tlr.threshold - ROUND_OFF
    )
    past_cost = peak_mw * past_cost_per_mw
    cost_now = mwh * tdf * (price or 0.0)
    hours = hour_quotes(periods, name, tdf, may_buy=may_buy)
    return FlowgateQuote(
        flowgate=name,
        monitor=flowgate.monitor,
        tdf=tdf,
        on_path=not monitor_bas.isdisjoint(tag.bas),
        step=str(step_of(priority, tag.buys_through(monitor_bas, work.now))) if tdf > 0 else None,
        step_if_willing=str(step_of(priority, True)) if may_buy and tdf > 0 else None,
        tlr_level=congestion.tlr_levels.get(name),
        shadow_price=price,
        cost_now=to_cents(to_decimal(cost_now)) if may_buy else ZERO,
        past_event_hours=sum(charge.hours for charge in past_charges),
        past_cost=to_cents(to_decimal(past_cost)) if may_buy else ZERO,
        hours=tuple(hours),
        expected_cost=sum((hour.cost for hour in hours), ZERO),
    )


def _physical_path(work: UnitOfWork, tag: Tag) -> list[BorderShare]:
    contract_borders = set(pairwise(tag.bas))
    shares = interfaces_of(work.inputs).physical_path(tag.source, tag.sink, tag.bas)
    return [
        BorderShare(">".join(border), share, border in contract_borders)
        for border, share in sorted(shares.items(), key=lambda pair: -pair[1])
        if share >= _LEAST_SHARE or border in contract_borders
    ]


def _usage_quotes(tag: Tag, proxy_prices: Iterable[Prices]) -> list[UsageQuote]:
    """What the tag would pay the markets on its path, at their latest proxy prices."""
    mwh = to_decimal(energy_mwh(tag.profile))
    quotes = []
    for prices in proxy_prices:
        if prices.bas.intersection(tag.bas) and {tag.source, tag.sink} <= prices.at.keys():
            source, sink = priced_ends(tag, prices)
            rates = dict(usage_rates(source, sink, prices))
            congestion = to_cents(rates["congestion"] * mwh)
            losses = to_cents(rates["losses"] * mwh)
            quotes.append(UsageQuote(prices.market, source, sink, congestion, losses))
    return quotes
