"""Whether a tag should elect to buy through one market."""

from collections.abc import Iterator, Mapping, Sequence

from seams.cycle.results import FlowgateResult
from seams.daemon.features.case.service import factors_of
from seams.daemon.features.grid.topology import authorities_of
from seams.daemon.features.tags.buy_through.credit import (
    CreditLedger,
    ineligibility,
    reservation_price,
)
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.quotes import ElectionAdvice, FlowgateQuote
from seams.settlement.money import ZERO, to_cents, to_decimal
from tags.profile import energy_mwh
from tags.tag import Tag

_NEAR_LIMIT = 0.9


def advise_election(
    work: UnitOfWork,
    tag: Tag,
    flowgates: Sequence[FlowgateQuote],
    results: Mapping[str, FlowgateResult],
) -> ElectionAdvice:
    """`flowgates` are those of one monitor that the tag loads."""
    market = flowgates[0].monitor
    bas = authorities_of(work.inputs).members(market)
    registered_bas = bas & CreditLedger(work).limits(tag.author).keys() if tag.author else set()
    ba = min(registered_bas or bas)
    barred = ineligibility(tag, ba, bas)
    risk = next(_risks(flowgates, results), None)
    no_risk = "none of its flowgates that the tag loads is near its limit or has had a TLR lately"
    price = ZERO if barred else reservation_price(tag, ba, factors_of(work.inputs), work.config)
    return ElectionAdvice(
        ba=ba,
        worth_electing=bool(risk) and not barred,
        reason=barred or risk or no_risk,
        registered=bool(registered_bas),
        credit_needed=to_cents(price * to_decimal(energy_mwh(tag.profile))),
        market=market,
        eligible=not barred,
        elected=not barred and tag.buys_through(bas, work.now),
    )


def _risks(
    flowgates: Sequence[FlowgateQuote], results: Mapping[str, FlowgateResult]
) -> Iterator[str]:
    for quote in flowgates:
        name = quote.flowgate
        if quote.tlr_level:
            risk = f"{name} is under TLR {quote.tlr_level}"
        elif hours := [hour.hour for hour in quote.hours if hour.tlr_level]:
            risk = f"{name} is expected to need a TLR from {hours[0].isoformat()}"
        elif quote.past_event_hours:
            risk = f"{name} had {quote.past_event_hours:.1f} h of priced TLR in 30 days"
        elif name in results and _is_near_limit(results[name]):
            risk = f"{name} is near its limit"
        else:
            continue
        loss = "be cut before every willing tag" if quote.tdf > 0 else "earn no counter-flow credit"
        yield f"{risk}; without an election the tag would {loss}"


def _is_near_limit(result: FlowgateResult) -> bool:
    if not result.limit_mw:
        return False
    return (result.economic_mw or 0) >= _NEAR_LIMIT * result.limit_mw
