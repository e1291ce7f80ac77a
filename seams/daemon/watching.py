"""After each cycle: charges accrue, alerts go out, and a tag past its up-to price is withdrawn."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

from sqlmodel import col, select

from idc.tlr.order import Order
from seams.daemon.access import parties
from seams.daemon.service import Work
from seams.daemon.tag_desk import TagDesk
from seams.daemon.tagging import request_change
from seams.settlement import billing
from seams.settlement.billing import Billable
from seams.settlement.buy_through import settle_buy_through
from seams.settlement.money import to_cents
from seams.store import tag_book
from seams.store.tables import CreditHold
from tags.lifecycle import Record
from tags.messages import Action, Change
from tags.tag import Tag


def watch(
    work: Work, before: Billable | None, now: Billable, tags: Sequence[Tag], orders: Sequence[Order]
) -> None:
    """`before` is the interval that `now` follows. `orders` cover both."""
    tags = [tag for tag in tags if tag.author and tag.buy_through]
    accrued = (
        _accrue(work, replace(before, end=min(before.end, now.start)), orders) if before else {}
    )
    threshold = Decimal(str(work.config.tlr.threshold))
    by_flowgate = {(each.tag, each.flowgate): each for each in billing.usages([now], tags, orders)}
    prices: dict[str, Decimal] = defaultdict(Decimal)
    for usage in (each for each in by_flowgate.values() if abs(each.tdf) >= threshold):
        prices[usage.tag] += usage.tdf * usage.shadow_price

    said = tag_book.messages_of(work.session, prices.keys() | accrued.keys())
    desk = TagDesk(
        work, [name for name, its in sorted(said.items()) if any(m.kind == "watch" for m in its)]
    )
    for name in desk.said:
        if record := desk.record(name):
            _act(desk, record, to_cents(prices[name]), accrued.get(name), now)
    desk.close()


def _accrue(work: Work, interval: Billable, orders: Sequence[Order]) -> dict[str, Decimal]:
    """Add a finished interval's charges to the credit holds. Gives each charged tag's total."""
    if not interval.priced or interval.end <= interval.start:
        return {}
    tags = work.service.tags(interval.start, interval.end)[0]
    threshold = Decimal(str(work.config.tlr.threshold))
    charges = settle_buy_through(billing.usages([interval], tags, orders), threshold)
    holds: dict[str, list[CreditHold]] = defaultdict(list)
    for batch in tag_book.in_batches({each.tag for each in charges if each.amount}):
        for hold in work.session.exec(select(CreditHold).where(col(CreditHold.tag).in_(batch))):
            holds[hold.tag].append(hold)
    monitor_bas = {each.flowgate: each.monitor_bas for each in interval.priced}
    for charge in charges:
        billed = (
            each for each in holds.get(charge.tag, ()) if each.ba in monitor_bas[charge.flowgate]
        )
        if first := min(billed, key=lambda each: each.ba, default=None):
            first.accrued = str(Decimal(first.accrued) + charge.amount)
    return {
        name: sum((Decimal(each.accrued) for each in its), Decimal(0))
        for name, its in holds.items()
    }


def _act(
    desk: TagDesk, record: Record, price: Decimal, accrued: Decimal | None, interval: Billable
) -> None:
    work, name, triggers = desk.work, record.terms.name, record.watch
    if triggers is None:
        return

    def alert(trigger: str, text: str) -> None:
        once = f"{trigger} {triggers.at.isoformat()} {name}"
        work.emit("alert", text, parties(record.terms.author), tag=name, once=once)

    if triggers.alert_price is not None and 0 < price >= triggers.alert_price:
        alert("price", f"{name} is paying ${price}/MWh; your alert is at ${triggers.alert_price}.")
    if (
        triggers.alert_amount is not None
        and accrued is not None
        and accrued >= triggers.alert_amount
    ):
        alert("amount", f"{name} has run up ${accrued}; your alert is at ${triggers.alert_amount}.")
    from_at = max(interval.end, work.now)
    runs_on = record.market_profile[-1].end > from_at
    if triggers.up_to_price is not None and 0 < price >= triggers.up_to_price and runs_on:
        change = Change(name, work.now, desk.next_request(name), Action.TERMINATE, (), from_at)
        if request_change(desk, change, approve=True) is None:
            reached = f"${price}/MWh has reached its up-to price of ${triggers.up_to_price}"
            alert("up-to", f"{name} is withdrawn from {from_at.isoformat()}: {reached}.")
