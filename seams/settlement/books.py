"""The books of a settlement period: all of its inputs, and the lines and gaps that they give."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple, TypeVar
from zoneinfo import ZoneInfo

from idc.tlr.order import Order
from seams.cycle.quality import Quality, worst
from seams.settlement import billing
from seams.settlement.billing import Billable
from seams.settlement.buy_through import Usage, settle_buy_through
from seams.settlement.choices import Figure, Pricing
from seams.settlement.correcting import apply_corrections
from seams.settlement.corrections import Correction
from seams.settlement.late_changes import LateChange, with_notes
from seams.settlement.ledger import NO_AUTHOR, Line, LineKind, Terms, tax_lines
from seams.settlement.m2m import CoordinatedInterval, Method, hourly_totals
from seams.settlement.money import (
    SECONDS_PER_HOUR,
    ZERO,
    exact_arithmetic,
    seconds_between,
    to_cents,
)
from seams.settlement.par import Deviation, owed_for_pars
from seams.settlement.periods import Period, split_period
from seams.settlement.trade_books import LineKey, TradeBooks, TradeCharge, Unpriced
from seams.settlement.trading import Failure, Position, Prices
from tags.profile import Block
from tags.tag import Tag
from tags.timing import HOUR

_MarketRecord = TypeVar("_MarketRecord", Prices, Position, Failure)


@dataclass(frozen=True)
class Rules:
    """The configuration that a settlement run uses."""

    timezone: str
    threshold: Decimal  # the smallest TDF that is billed
    buy_through_method: Pricing
    m2m_method: Method
    terms: Mapping[str, Terms]  # by market
    peers: tuple[str, ...] = ()  # markets that bill from daemons of their own

    def terms_of(self, market: str) -> Terms:
        """Return a market's billing terms, or the default ones."""
        return self.terms.get(market, Terms())


@dataclass(frozen=True)
class Gap:
    """A period for which an input is missing. It is not taken as zero, and nothing is billed."""

    start: datetime
    end: datetime
    flowgate: str | None = None  # None if the gap is not about one flowgate
    missing: str = "interval"  # or `price`, `factor`, or a market's day-ahead or real-time price
    waived_by: int | None = None  # the id of the correction

    def __str__(self) -> str:
        what = f"no {self.missing}" + (f" for {self.flowgate}" if self.flowgate else "")
        waived = f", waived by correction {self.waived_by}" if self.waived_by else ""
        return f"{what} from {self.start.isoformat()} to {self.end.isoformat()}{waived}"


class _TradeTotals(NamedTuple):
    owed: dict[LineKey, Decimal]  # unrounded
    unpriced: set[Unpriced]


@dataclass(frozen=True)
class Books:
    """Everything that the amounts of a settlement period depend on."""

    market: str | None  # the market that bills; None for every market
    start: datetime
    end: datetime
    rules: Rules
    intervals: Sequence[Billable]  # in the order in which they ran
    peer_records: Sequence[Billable]  # the convener's records of M2M between daemons
    orders: Mapping[int, Order]  # by id
    tags: Mapping[int, Tag]  # by version
    corrections: Sequence[Correction]
    real_time: Sequence[Prices] = ()
    day_ahead: Sequence[Prices] = ()
    positions: Sequence[Position] = ()
    failures: Sequence[Failure] = ()
    late_changes: Sequence[LateChange] = ()  # these only add notes

    def lines(self) -> list[Line]:
        """Return every statement line of the period, in statement order."""
        lines = [
            *self.buy_through_lines(),
            *self._noted(self._trade_lines()),
            *self._hourly_lines(),
        ]
        lines += tax_lines(lines, self.rules.terms, self.start, self.end)
        return sorted(lines, key=lambda line: line.key)

    def gaps(self) -> list[Gap]:
        """Return the period's gaps. Adjoining ones are joined, and waived ones are marked."""
        periods: dict[tuple[str | None, str | None, str], list[Period]] = defaultdict(list)
        for market, gap in self._missing_inputs():
            if self.market in (None, market):
                _append_or_join(periods[market, gap.flowgate, gap.missing], gap.start, gap.end)
        return [
            part
            for (market, flowgate, missing), joined in periods.items()
            for start, end in joined
            for part in _mark_waived(Gap(start, end, flowgate, missing), market, self.corrections)
        ]

    @cached_property
    def billables(self) -> list[Billable]:
        """The corrected intervals in order of time, with empty ones for any time not covered."""
        empty = [Billable(start, end, priced=(), coordination=()) for start, end in self._uncovered]
        whole = sorted([*self._in_period, *empty], key=lambda interval: interval.start)
        return list(apply_corrections(whole, self.corrections, list(self.orders.values())))

    def usages(self, monitor: str, flowgate: str | None = None) -> Iterator[Usage]:
        """Return the buy-through usages of one market's flowgates, or of just one of them."""
        intervals = _priced_by(monitor, flowgate, self.billables)
        tags = list(self.tags.values())
        orders = list(self.orders.values())
        return billing.usages(intervals, tags, orders, self.rules.buy_through_method)

    def coordinated(self) -> list[CoordinatedInterval]:
        """Return the M2M rows of the period, from this daemon's intervals and the convener's."""
        peer_records = billing.intervals_within(self.peer_records, self.start, self.end)
        intervals = [*self.billables, *apply_corrections(peer_records, self.corrections, ())]
        rows = billing.coordinated(intervals, ZoneInfo(self.rules.timezone))
        return [row for row in rows if self._includes(row.monitoring, row.non_monitoring)]

    def deviations(self) -> list[Deviation]:
        """Return the PAR deviations that these books bill."""
        rows = billing.deviations(self.billables, ZoneInfo(self.rules.timezone))
        return [row for row in rows if self.market in (None, row.payee)]

    def trades(self) -> Iterator[TradeCharge | Unpriced]:
        """Return the usage, hedge and impact charges, and the times that lack a price for them."""
        books = TradeBooks(
            real_time=self._own(self.real_time),
            day_ahead=self._own(self.day_ahead),
            positions=self._own(self.positions),
            failures=self._own(self.failures),
        )
        return books.entries(self.start, self.end, self.tags.values(), list(self.orders.values()))

    def buy_through_lines(self) -> Iterator[Line]:
        """Yield a line for each flowgate and tag that has a buy-through charge or credit.

        A charge that a late change has taken away altogether still gets a line, to show that.
        """
        lines = list(self._charged_lines())
        return self._noted([*lines, *self._erased_lines({line.item for line in lines})])

    def _noted(self, lines: Iterable[Line]) -> Iterator[Line]:
        return with_notes(lines, self.late_changes, ZoneInfo(self.rules.timezone))

    def _erased_lines(self, charged: Collection[str]) -> Iterator[Line]:
        """A tag has such a line if it would have been charged for a MW where it was changed."""
        tags = {tag.name: tag for tag in self.tags.values() if tag.buy_through}
        changed = {
            number: replace(tags[change.name], profile=(Block(change.start, change.end, 1.0),))
            for number, change in enumerate(self.late_changes)
            if change.input == "tag" and change.name in tags and change.name not in charged
        }
        if changed:
            lines = replace(self, tags=changed)._charged_lines()
            yield from (replace(line, amount=ZERO) for line in lines)

    def _charged_lines(self) -> Iterator[Line]:
        authors = {tag.name: tag.author or NO_AUTHOR for tag in self.tags.values()}
        telemetry = _worst_telemetry(self.billables)
        for market in dict.fromkeys(monitor for monitor, _ in telemetry):
            if not self._includes(market):
                continue
            terms = self.rules.terms_of(market)
            usages = self.usages(market)
            for charge in settle_buy_through(usages, self.rules.threshold, terms.exchange_rate):
                if charge.amount:
                    yield Line(
                        kind=LineKind.BUY_THROUGH,
                        market=market,
                        party=authors[charge.tag],
                        party_is_market=False,
                        flowgate=charge.flowgate,
                        item=charge.tag,
                        start=self.start,
                        end=self.end,
                        currency=terms.currency,
                        amount=charge.amount,
                        telemetry=telemetry[market, charge.flowgate],
                    )

    def _trade_lines(self) -> Iterator[Line]:
        for (kind, market, party, item), owed in self._trade_totals.owed.items():
            terms = self.rules.terms_of(market)
            with exact_arithmetic():
                amount = to_cents(owed * terms.exchange_rate)
            if amount:
                yield Line(
                    kind=kind,
                    market=market,
                    party=party,
                    party_is_market=False,
                    flowgate="",
                    item=item,
                    start=self.start,
                    end=self.end,
                    currency=terms.currency,
                    amount=amount,
                )

    def _hourly_lines(self) -> list[Line]:
        """Return the lines between markets, which are those of M2M and of PARs."""
        lines = []
        telemetry = _hourly_telemetry(self.billables, ZoneInfo(self.rules.timezone))

        def add_line(
            kind: LineKind,
            market: str,
            party: str,
            flowgate: str,
            item: str,
            hour: datetime,
            owed: Decimal,
        ) -> None:
            terms = self.rules.terms_of(market)
            if amount := to_cents(owed * terms.exchange_rate):
                line = Line(
                    kind=kind,
                    market=market,
                    party=party,
                    party_is_market=True,
                    flowgate=flowgate,
                    item=item,
                    start=hour,
                    end=hour + HOUR,
                    currency=terms.currency,
                    amount=amount,
                    telemetry=telemetry.get((flowgate, hour.timestamp()), Quality.GOOD),
                )
                lines.append(line)

        m2m_totals = hourly_totals(self.coordinated(), self.rules.m2m_method)
        par_amounts = owed_for_pars(self.deviations())
        with exact_arithmetic():
            for (flowgate, hour, monitor, party), totals in m2m_totals.items():
                add_line(LineKind.M2M, monitor, party, flowgate, "", hour, totals.owed_to_monitor)
            for (par, flowgate, hour, payer, payee), owed in par_amounts.items():
                add_line(LineKind.PAR, payee, payer, flowgate, par, hour, owed)
        return lines

    def _missing_inputs(self) -> Iterator[tuple[str | None, Gap]]:
        """Yield each period that lacks an input, with the market whose bills that affects."""
        for start, end in self._uncovered:
            yield self.market, Gap(start, end, missing="interval")

        for unpriced in sorted(self._trade_totals.unpriced, key=_time_order):
            has_no_interval = any(
                start <= unpriced.start and unpriced.end <= end for start, end in self._uncovered
            )
            # A missing interval is already a gap, and explains a missing real-time price.
            if not has_no_interval or unpriced.stage == "day-ahead":
                missing = f"{unpriced.stage} price of {unpriced.market}"
                yield unpriced.market, Gap(unpriced.start, unpriced.end, missing=missing)

        for interval in self.billables:
            for flowgate, monitor in interval.unpriced:
                yield monitor, Gap(interval.start, interval.end, flowgate, missing="price")

        tags = list(self.tags.values())
        orders = list(self.orders.values())
        for start, end, priced in billing.without_factors(self.billables, tags, orders):
            yield priced.monitor, Gap(start, end, priced.flowgate, missing="factor")

    @cached_property
    def _in_period(self) -> list[Billable]:
        return billing.intervals_within(self.intervals, self.start, self.end)

    @cached_property
    def _uncovered(self) -> list[Period]:
        return billing.uncovered_periods(self._in_period, self.start, self.end)

    @cached_property
    def _trade_totals(self) -> _TradeTotals:
        totals: dict[LineKey, Decimal] = defaultdict(Decimal)  # $/h x seconds
        unpriced = set()
        with exact_arithmetic():
            for entry in self.trades():
                if isinstance(entry, Unpriced):
                    unpriced.add(entry)
                else:
                    seconds = seconds_between(entry.start, entry.end)
                    totals[entry.line_key] += entry.mw * entry.rate * seconds
            owed = {key: total / SECONDS_PER_HOUR for key, total in totals.items()}
        return _TradeTotals(owed, unpriced)

    def _includes(self, market: str, party: str | None = None) -> bool:
        """Return whether these books include what `market` bills `party`.

        A market's books also show what a peer bills it, since that run is in another daemon.
        """
        is_billed_by_peer = party == self.market and market in self.rules.peers
        return self.market in (None, market) or is_billed_by_peer

    def _own(self, records: Sequence[_MarketRecord]) -> list[_MarketRecord]:
        return [record for record in records if self.market in (None, record.market)]


def _priced_by(
    monitor: str, flowgate: str | None, intervals: Iterable[Billable]
) -> Iterator[Billable]:
    """Yield the intervals with only one market's priced flowgates, or with only the one named."""
    for interval in intervals:
        selected = tuple(
            priced
            for priced in interval.priced
            if priced.monitor == monitor and flowgate in (None, priced.flowgate)
        )
        if selected:
            yield replace(interval, priced=selected)


def _worst_telemetry(intervals: Iterable[Billable]) -> dict[tuple[str, str], Quality]:
    """Return the worst telemetry that any price came from, by monitor and flowgate."""
    telemetry: dict[tuple[str, str], Quality] = {}
    for interval in intervals:
        for priced in interval.priced:
            key = priced.monitor, priced.flowgate
            telemetry[key] = worst([priced.telemetry, telemetry.get(key, Quality.GOOD)])
    return telemetry


def _hourly_telemetry(
    intervals: Iterable[Billable], zone: ZoneInfo
) -> dict[tuple[str, float], Quality]:
    """Return the worst telemetry behind each flowgate's prices, by the timestamp of the hour."""
    telemetry: dict[tuple[str, float], Quality] = {}
    for interval in intervals:
        doubtful = [priced for priced in interval.priced if priced.telemetry != Quality.GOOD]
        if not doubtful:
            continue
        hour = interval.start.astimezone(zone).replace(minute=0, second=0, microsecond=0)
        for priced in doubtful:
            key = priced.flowgate, hour.timestamp()
            telemetry[key] = worst([priced.telemetry, telemetry.get(key, Quality.GOOD)])
    return telemetry


def _time_order(unpriced: Unpriced) -> tuple[datetime, str, str]:
    return unpriced.start, unpriced.market, unpriced.stage


def _append_or_join(periods: list[Period], start: datetime, end: datetime) -> None:
    """Append a period, or extend the last one if the new one starts within it or at its end."""
    if periods:
        last_start, last_end = periods[-1]
        if last_start <= start <= last_end:
            periods[-1] = last_start, max(last_end, end)
            return
    periods.append((start, end))


def _mark_waived(gap: Gap, market: str | None, corrections: Sequence[Correction]) -> Iterator[Gap]:
    """Yield a market's gap in parts, split where waivers start and end, each with its waiver."""
    waivers = [
        correction
        for correction in corrections
        if correction.figure is Figure.WAIVER
        and correction.monitor in (None, market)
        and correction.flowgate in (None, gap.flowgate)
    ]
    edges = (edge for waiver in waivers for edge in (waiver.start, waiver.end))
    for start, end in split_period(gap.start, gap.end, edges):
        covering = (waiver.id for waiver in waivers if waiver.start <= start < waiver.end)
        yield replace(gap, start=start, end=end, waived_by=next(covering, None))
