"""After each interval, charges accrue, alerts go out, and a tag past its up-to price is ended."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal

from sqlmodel import col, select

from idc.tlr.order import Order
from seams.cycle.quality import Quality
from seams.daemon.features.schedules.service import tags_between
from seams.daemon.features.tags.buy_through.tables import CreditReservation
from seams.daemon.features.tags.editor import TagEditor
from seams.daemon.features.tags.messages import messages_of
from seams.daemon.features.tlr.orders import orders_between
from seams.daemon.runtime.application import NewInterval
from seams.daemon.runtime.visibility import Audience
from seams.daemon.runtime.work import UnitOfWork
from seams.settlement import billing
from seams.settlement.billing import Billable
from seams.settlement.buy_through import settle_buy_through
from seams.settlement.extraction import billable
from seams.settlement.money import ZERO, to_cents
from seams.store.rows import in_batches
from tags.lifecycle import Record
from tags.messages import Action, Change, Watch


def accrue_and_alert(work: UnitOfWork, new: NewInterval) -> None:
    current = billable(new.interval)
    previous = billable(new.previous) if new.previous else None
    since = min(previous.start, current.start) if previous else current.start
    orders = orders_between(work, since, current.end)
    accrued = {}
    if previous:
        accrued = _accrue(work, replace(previous, end=min(previous.end, current.start)), orders)
    prices = _prices_per_mwh(work, current, orders)
    # A price that rests on suspect telemetry may raise an alert, but it never ends a tag.
    sound = tuple(item for item in current.priced if item.telemetry is not Quality.SUSPECT)
    sound_prices = prices
    if len(sound) < len(current.priced):
        sound_prices = _prices_per_mwh(work, replace(current, priced=sound), orders)

    messages = messages_of(work.session, prices.keys() | accrued.keys())
    watched = [
        name
        for name in sorted(messages)
        if any(isinstance(message, Watch) for message in messages[name])
    ]
    editor = TagEditor(work, watched)
    for name in watched:
        if record := editor.record(name):
            price = to_cents(prices.get(name, ZERO))
            sound_price = to_cents(sound_prices.get(name, ZERO))
            _check_triggers(editor, record, price, sound_price, accrued.get(name), current.end)
    editor.save()


def _threshold(work: UnitOfWork) -> Decimal:
    return Decimal(str(work.config.tlr.threshold))


def _prices_per_mwh(
    work: UnitOfWork, interval: Billable, orders: Sequence[Order]
) -> dict[str, Decimal]:
    """What each tag that buys through is paying for a MWh, over all flowgates."""
    running = tags_between(work, interval.start, interval.end)
    tags = [tag for tag in running if tag.author and tag.buy_through]
    last_usages = {
        (usage.tag, usage.flowgate): usage for usage in billing.usages([interval], tags, orders)
    }
    prices: dict[str, Decimal] = defaultdict(Decimal)
    threshold = _threshold(work)
    for usage in last_usages.values():
        if abs(usage.tdf) >= threshold:
            prices[usage.tag] += usage.tdf * usage.shadow_price
    return prices


def _accrue(work: UnitOfWork, interval: Billable, orders: Sequence[Order]) -> dict[str, Decimal]:
    """Add a finished interval's charges to the reservations. Returns each charged tag's total."""
    if not interval.priced or interval.end <= interval.start:
        return {}
    tags = tags_between(work, interval.start, interval.end)
    charges = settle_buy_through(billing.usages([interval], tags, orders), _threshold(work))
    reservations: dict[str, list[CreditReservation]] = defaultdict(list)
    for batch in in_batches({charge.tag for charge in charges if charge.amount}):
        query = select(CreditReservation).where(col(CreditReservation.tag).in_(batch))
        for reservation in work.session.exec(query):
            reservations[reservation.tag].append(reservation)

    monitor_bas = {priced.flowgate: priced.monitor_bas for priced in interval.priced}
    for charge in charges:
        with_monitor = {
            reservation.ba: reservation
            for reservation in reservations.get(charge.tag, ())
            if reservation.ba in monitor_bas[charge.flowgate]
        }
        if with_monitor:  # a tag that elected several of the monitor's BAs is charged once
            first = with_monitor[min(with_monitor)]
            first.accrued = str(Decimal(first.accrued) + charge.amount)
    return {
        tag: sum((Decimal(reservation.accrued) for reservation in of_tag), Decimal(0))
        for tag, of_tag in reservations.items()
    }


def _check_triggers(
    editor: TagEditor,
    record: Record,
    price: Decimal,
    sound_price: Decimal,
    accrued: Decimal | None,
    interval_end: datetime,
) -> None:
    work = editor.work
    name = record.terms.name
    watch = record.watch
    if watch is None:
        return

    def alert(trigger: str, text: str) -> None:
        once = f"{trigger} {watch.at.isoformat()} {name}"
        work.publish("alert", text, Audience.of(record.terms.author), tag=name, once=once)

    def has_reached(trigger_price: Decimal | None) -> bool:
        return trigger_price is not None and price > 0 and price >= trigger_price

    if has_reached(watch.alert_price):
        alert("price", f"{name} is paying ${price}/MWh; your alert is at ${watch.alert_price}.")
    if watch.alert_amount is not None and accrued is not None and accrued >= watch.alert_amount:
        alert("amount", f"{name} has run up ${accrued}; your alert is at ${watch.alert_amount}.")
    ends_at = max(interval_end, work.now)
    if not has_reached(watch.up_to_price) or record.market_profile[-1].end <= ends_at:
        return
    if sound_price <= 0 or sound_price < (watch.up_to_price or ZERO):
        reached = f"${price}/MWh has reached its up-to price"
        alert("suspect", f"{name} is still running: {reached}, but on suspect telemetry.")
    else:
        change = Change(name, work.now, editor.next_request(name), Action.TERMINATE, (), ends_at)
        if editor.request_change(change, approve=True) is None:
            reached = f"${price}/MWh has reached its up-to price of ${watch.up_to_price}"
            alert("up-to", f"{name} is withdrawn from {ends_at.isoformat()}: {reached}.")
