"""What a tag would load, where it would stand, and what it would cost."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import pairwise

import numpy as np

from idc.curtailment_order import step_of
from idc.tlr.levels import Level
from idc.tlr.order import in_force
from idc.transfers import ROUND_OFF, tdf_of
from seams.cycle.results import FlowgateResult
from seams.daemon.credit import Credit, hold_price, ineligible
from seams.daemon.service import Work
from seams.daemon.usage_quotes import UsageQuote, latest_prices, quote_usage
from seams.settlement import billing
from seams.settlement.money import to_cents, to_decimal
from seams.settlement.trading import Prices
from seams.store import archive
from tags.profile import energy_mwh
from tags.tag import Tag

_HISTORY = timedelta(days=30)
_NEAR_LIMIT = 0.9
_LEAST_SHARE = 0.01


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
    cost_now: Decimal  # of the whole tag, if a TLR and this price held throughout
    past_event_hours: float  # priced and under a TLR 3a or higher, in the last 30 days
    past_cost: Decimal  # of its peak MW through those hours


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


def quote(work: Work, tags: Sequence[Tag]) -> list[Quote]:
    events: dict[str, list[tuple[float, billing.PricedFlowgate]]] = defaultdict(list)
    start, now = work.now - _HISTORY, work.now
    orders = list(work.orders(start, now).values())
    for interval in billing.within(archive.billables(work.session, start, now), start, now):
        for first, last, priced, _ in billing.chargeable(interval, orders):
            events[priced.flowgate].append(((last - first).total_seconds() / 3600, priced))
    levels = {
        name: order.level
        for name, order in in_force(work.orders(now, now + _HISTORY).values(), now).items()
    }
    prices = latest_prices(work)
    return [_quote(work, tag, events, levels, prices) for tag in tags]


def _quote(
    work: Work,
    tag: Tag,
    events: dict[str, list[tuple[float, billing.PricedFlowgate]]],
    levels: dict[str, Level],
    proxy_prices: Sequence[Prices],
) -> Quote:
    factors, latest, who = work.inputs.factors, work.latest(), work.inputs.authorities
    results = {each.flowgate: each for each in latest.interval.results.flowgates} if latest else {}
    tdfs = factors.tdf(tag.source, tag.sink, tag.borders)
    threshold = work.config.tlr.threshold - ROUND_OFF
    mwh, peak_mw = energy_mwh(tag.profile), max(block.mw for block in tag.profile)
    loaded = np.flatnonzero(np.abs(tdfs) >= threshold)
    quotes, total = [], Decimal("0.00")
    for column in loaded[np.argsort(-tdfs[loaded])].tolist():
        flowgate, tdf = factors.flowgates[column], float(tdfs[column])
        name, bas = flowgate.name, who.members(flowgate.monitor)
        may_buy, buys = not ineligible(tag, flowgate.monitor, bas), tag.buys_through(bas, work.now)
        price, level = results[name].shadow_price if name in results else None, levels.get(name)
        past = [
            (hours, each.shadow_price, tdf_of(tag, each.gsf))
            for hours, each in events.get(name, ())
        ]
        past_cost = peak_mw * sum(h * p * f for h, p, f in past if abs(f) >= threshold)
        cost_now = to_cents(to_decimal(mwh * tdf * (price or 0.0) * may_buy))
        total += cost_now if buys and level and level.curtails else 0
        priority = tag.priority_on(bas)
        quotes.append(
            FlowgateQuote(
                flowgate=name,
                monitor=flowgate.monitor,
                tdf=tdf,
                on_path=bool(bas & set(tag.bas)),
                step=str(step_of(priority, buys)) if tdf > 0 else None,
                step_if_willing=str(step_of(priority, True)) if may_buy and tdf > 0 else None,
                tlr_level=level,
                shadow_price=price,
                cost_now=cost_now,
                past_event_hours=sum(hours for hours, _, _ in past),
                past_cost=to_cents(to_decimal(past_cost * may_buy)),
            )
        )
    monitors = dict.fromkeys(each.monitor for each in quotes)
    listed = work.config.timing.first_listed_hour(work.now)
    contract = set(pairwise(tag.bas))
    shares = work.inputs.interfaces.physical_path(tag.source, tag.sink, tag.bas)
    return Quote(
        tag=tag.name,
        energy_mwh=mwh,
        cost_now=total,
        contract_path=tag.bas,
        elections_from=listed,
        electable_mwh=energy_mwh(
            tuple(replace(at, start=max(at.start, listed)) for at in tag.profile if at.end > listed)
        ),
        flowgates=quotes,
        advice=[
            _advice(work, tag, [q for q in quotes if q.monitor == each], results)
            for each in monitors
        ],
        physical_path=[
            BorderShare(">".join(border), share, border in contract)
            for border, share in sorted(shares.items(), key=lambda pair: -pair[1])
            if share >= _LEAST_SHARE or border in contract
        ],
        usage=quote_usage(tag, proxy_prices),
    )


def _advice(
    work: Work, tag: Tag, quotes: list[FlowgateQuote], results: dict[str, FlowgateResult]
) -> ElectionAdvice:
    bas = work.inputs.authorities.members(quotes[0].monitor)
    registered = sorted(bas & Credit(work).limits(tag.author).keys()) if tag.author else []
    ba = (registered or sorted(bas))[0]

    def risk(each: FlowgateQuote) -> str | None:
        result = results.get(each.flowgate)
        if each.tlr_level:
            return f"{each.flowgate} is under TLR {each.tlr_level}"
        if each.past_event_hours:
            return f"{each.flowgate} had {each.past_event_hours:.1f} h of priced TLR in 30 days"
        near = (
            result
            and result.limit_mw
            and (result.economic_mw or 0) >= _NEAR_LIMIT * result.limit_mw
        )
        return f"{each.flowgate} is near its limit" if near else None

    risky = next(((each, why) for each in quotes if (why := risk(each))), None)
    if barred := ineligible(tag, ba, bas):
        reason = barred
    elif risky:
        gain = (
            "be cut before every willing tag" if risky[0].tdf > 0 else "earn no counter-flow credit"
        )
        reason = f"{risky[1]}; without an election the tag would {gain}"
    else:
        reason = (
            "none of its flowgates that the tag loads is near its limit or has had a TLR lately"
        )
    price = Decimal(0) if barred else hold_price(tag, ba, work.inputs.factors, work.config)
    needed = to_cents(price * to_decimal(energy_mwh(tag.profile)))
    standing = quotes[0].monitor, not barred, not barred and tag.buys_through(bas, work.now)
    return ElectionAdvice(
        ba, bool(risky) and not barred, reason, bool(registered), needed, *standing
    )
