"""Settles a period from what the daemon stored."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal

from sqlmodel import Session, col, select

from seams.cycle import billing
from seams.cycle.quality import Quality
from seams.daemon.access import Caller
from seams.daemon.peers import records
from seams.daemon.service import Work
from seams.settlement.buy_through import settle_buy_through
from seams.settlement.m2m import Method, Payment, settle_m2m
from seams.store import archive
from seams.store.codec import encode, put_blob
from seams.store.tables import CreditHold, SettlementRun


@dataclass(frozen=True)
class Bill:
    flowgate: str
    monitor: str
    tag: str
    party: str | None
    amount: Decimal  # positive is paid by the participant
    telemetry: Quality  # the worst that its prices came from


@dataclass(frozen=True)
class Gap:
    """A time with no price, so nothing is billed for it."""

    start: datetime
    end: datetime
    flowgate: str | None = None  # none if no interval ran at all


@dataclass(frozen=True)
class Settlement:
    start: datetime
    end: datetime
    m2m_method: Method
    buy_through: list[Bill]
    m2m: list[Payment]
    gaps: list[Gap]

    def seen_by(self, caller: Caller) -> "Settlement":
        bills = [
            each
            for each in self.buy_through
            if caller.acts_for(each.monitor) or caller.is_author(each.party)
        ]
        payments = [
            each for each in self.m2m if caller.acts_for(each.payer) or caller.acts_for(each.payee)
        ]
        return replace(self, buy_through=bills, m2m=payments)


def settle(work: Work, start: datetime, end: datetime, method: Method | None = None) -> Settlement:
    config, method = work.config, method or work.config.m2m.settlement
    intervals = billing.within(archive.billables(work.session, start, end), start, end)
    tags, orders = work.service.tags(start, end)[0], list(work.orders(start, end).values())
    charges = settle_buy_through(
        billing.usages(intervals, tags, orders), Decimal(str(config.tlr.threshold))
    )
    agreed = billing.within(records.between(work.session, start, end), start, end)
    authors = {tag.name: tag.author for tag in tags}
    worst_first = sorted(
        (each for at in intervals for each in at.priced),
        key=lambda each: list(Quality).index(each.telemetry),
    )
    priced = {each.flowgate: each for each in worst_first}
    gaps = [Gap(*gap) for gap in billing.gaps(intervals, start, end)]
    gaps += [Gap(at.start, at.end, name) for at in intervals for name, _ in at.unpriced]
    return Settlement(
        start=start,
        end=end,
        m2m_method=method,
        buy_through=[
            Bill(
                each.flowgate,
                priced[each.flowgate].monitor,
                each.tag,
                authors[each.tag],
                each.amount,
                priced[each.flowgate].telemetry,
            )
            for each in charges
            if each.amount
        ],
        m2m=settle_m2m(billing.coordinated(intervals + agreed, config.timezone), method),
        gaps=gaps,
    )


def close_period(work: Work, start: datetime, end: datetime) -> tuple[int, Settlement]:
    """Keep the caller's settlement of a period, and release the credit of the tags that it ends."""
    session, market = (
        work.write(),
        None if work.caller.is_administrator else work.caller.organisation,
    )
    settlement = settle(work, start, end).seen_by(work.caller)
    content = put_blob(session, encode(Settlement, settlement).encode())
    run = SettlementRun(
        market=market, kind="final", start=start, end=end, content=content, received_at=work.now
    )
    session.add(run)
    session.flush()
    runs, who = final_runs(session), work.inputs.authorities
    unsettled = select(CreditHold).where(
        col(CreditHold.released_by).is_(None), col(CreditHold.end) <= work.now
    )
    for hold in session.exec(unsettled):
        if is_settled(runs, who.market_of_ba.get(hold.ba), hold.start, hold.end):
            hold.released_by = run.number
    work.detail = f"run {run.id}: {start.isoformat()} to {end.isoformat()}"
    return run.number, settlement


def final_runs(session: Session) -> Sequence[SettlementRun]:
    query = select(SettlementRun).where(SettlementRun.kind == "final")
    return session.exec(query.order_by(col(SettlementRun.start))).all()


def is_settled(
    runs: Sequence[SettlementRun], market: str | None, start: datetime, end: datetime
) -> bool:
    """Whether runs, in order of start, cover a period for a market; or with none, for any."""
    for run in runs:
        if (market is None or run.market in (None, market)) and run.start <= start:
            start = max(start, run.end)
    return start >= end
