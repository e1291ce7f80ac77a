"""All that a period's money depends on, and the lines and gaps that come of it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from typing import TypeVar
from zoneinfo import ZoneInfo

from idc.tlr.order import Order
from seams.cycle.quality import Quality, worst
from seams.settlement import billing
from seams.settlement.billing import Billable
from seams.settlement.buy_through import Usage, settle_buy_through
from seams.settlement.choices import Figure, Pricing
from seams.settlement.correcting import corrected
from seams.settlement.corrections import Correction
from seams.settlement.ledger import NO_AUTHOR, Line, LineKind, Terms, tax_lines
from seams.settlement.m2m import Coordinated, Method, hours_of
from seams.settlement.money import SECONDS_PER_HOUR, exactly, seconds_between, to_cents
from seams.settlement.par import Deviation, owed_for_pars
from seams.settlement.trade_books import Piece, TradeBooks, Unpriced
from seams.settlement.trading import Failure, Position, Prices
from tags.tag import Tag
from tags.timing import HOUR

_OfMarket = TypeVar("_OfMarket", Prices, Position, Failure)


@dataclass(frozen=True)
class Rules:
    timezone: str
    threshold: Decimal
    buy_through_method: Pricing
    m2m_method: Method
    terms: Mapping[str, Terms]  # by market
    peers: tuple[str, ...] = ()  # markets that bill from daemons of their own

    def terms_of(self, market: str) -> Terms:
        return self.terms.get(market, Terms())


@dataclass(frozen=True)
class Gap:
    """A time with an input missing. That is not zero, and nothing is billed for it."""

    start: datetime
    end: datetime
    flowgate: str | None = None  # none if it is not about one
    missing: str = "interval"  # or `price`, `factor`, or a market's day-ahead or real-time price
    waived_by: int | None = None  # the correction

    def __str__(self) -> str:
        what = f"no {self.missing}" + (f" for {self.flowgate}" if self.flowgate else "")
        waived = f", waived by correction {self.waived_by}" if self.waived_by else ""
        return f"{what} from {self.start.isoformat()} to {self.end.isoformat()}{waived}"


@dataclass(frozen=True)
class Books:
    market: str | None  # whose bills these are; none for every market's
    start: datetime
    end: datetime
    rules: Rules
    intervals: Sequence[Billable]  # in order of running
    peer_records: Sequence[Billable]
    orders: Mapping[int, Order]  # by id
    tags: Mapping[int, Tag]  # by version
    corrections: Sequence[Correction]
    real_time: Sequence[Prices] = ()
    day_ahead: Sequence[Prices] = ()
    positions: Sequence[Position] = ()
    failures: Sequence[Failure] = ()

    @cached_property
    def _ran(self) -> list[Billable]:
        return billing.within(self.intervals, self.start, self.end)

    @cached_property
    def billables(self) -> list[Billable]:
        """As corrected, in order of time, and covering the whole period."""
        empty = (Billable(*gap, (), ()) for gap in billing.gaps(self._ran, self.start, self.end))
        whole = sorted([*self._ran, *empty], key=lambda each: each.start)
        return list(corrected(whole, self.corrections, list(self.orders.values())))

    def _bills(self, market: str, party: str | None = None) -> bool:
        """A market also keeps account of what a peer bills it, since that run is elsewhere."""
        return self.market in (None, market) or (
            party == self.market and market in self.rules.peers
        )

    def usages(self, monitor: str, flowgate: str | None = None) -> Iterator[Usage]:
        own = (
            replace(at, priced=priced)
            for at in self.billables
            if (
                priced := tuple(
                    each
                    for each in at.priced
                    if each.monitor == monitor and flowgate in (None, each.flowgate)
                )
            )
        )
        tags, orders = list(self.tags.values()), list(self.orders.values())
        return billing.usages(own, tags, orders, self.rules.buy_through_method)

    def coordinated(self) -> list[Coordinated]:
        agreed = billing.within(self.peer_records, self.start, self.end)
        every = [*self.billables, *corrected(agreed, self.corrections, ())]
        rows = billing.coordinated(every, ZoneInfo(self.rules.timezone))
        return [each for each in rows if self._bills(each.monitoring, each.non_monitoring)]

    def deviations(self) -> list[Deviation]:
        rows = billing.deviations(self.billables, ZoneInfo(self.rules.timezone))
        return [each for each in rows if self.market in (None, each.payee)]

    def buy_through_lines(self) -> Iterator[Line]:
        authors = {tag.name: tag.author or NO_AUTHOR for tag in self.tags.values()}
        qualities: dict[tuple[str, str], Quality] = {}
        for priced in (each for at in self.billables for each in at.priced):
            key = priced.monitor, priced.flowgate
            qualities[key] = worst([priced.telemetry, qualities.get(key, Quality.GOOD)])
        for market in filter(self._bills, dict.fromkeys(monitor for monitor, _ in qualities)):
            terms = self.rules.terms_of(market)
            usages = self.usages(market)
            for each in settle_buy_through(usages, self.rules.threshold, terms.exchange_rate):
                if each.amount:
                    yield Line(
                        LineKind.BUY_THROUGH,
                        market,
                        authors[each.tag],
                        False,
                        each.flowgate,
                        each.tag,
                        self.start,
                        self.end,
                        terms.currency,
                        each.amount,
                        qualities[market, each.flowgate],
                    )

    def _hourly_lines(self) -> list[Line]:
        def line(kind: LineKind, about: tuple[str, str, datetime, str, str], owed: Decimal) -> Line:
            item, flowgate, hour, party, market = about
            terms = self.rules.terms_of(market)
            money = terms.currency, to_cents(owed * terms.exchange_rate)
            return Line(kind, market, party, True, flowgate, item, hour, hour + HOUR, *money)

        hours = hours_of(self.coordinated(), self.rules.m2m_method)
        with exactly():
            lines = [
                line(LineKind.M2M, ("", flowgate, hour, party, market), its.owed_to_monitor)
                for (flowgate, hour, market, party), its in hours.items()
            ]
            lines += [line(LineKind.PAR, *at) for at in owed_for_pars(self.deviations()).items()]
        return [each for each in lines if each.amount]

    def trades(self) -> Iterator[Piece | Unpriced]:
        books = TradeBooks(
            self._own(self.real_time),
            self._own(self.day_ahead),
            self._own(self.positions),
            self._own(self.failures),
        )
        return books.entries(self.start, self.end, self.tags.values(), [*self.orders.values()])

    def _own(self, records: Sequence[_OfMarket]) -> list[_OfMarket]:
        return [each for each in records if self.market in (None, each.market)]

    @cached_property
    def _traded(self) -> tuple[dict[tuple[LineKind, str, str, str], Decimal], set[Unpriced]]:
        """Each line's dollars, and the times that lack a price."""
        owed, unpriced = defaultdict[tuple[LineKind, str, str, str], Decimal](Decimal), set()
        with exactly():
            for each in self.trades():
                if isinstance(each, Unpriced):
                    unpriced.add(each)
                else:
                    owed[each.line] += each.mw * each.rate * seconds_between(each.start, each.end)
            return {key: total / SECONDS_PER_HOUR for key, total in owed.items()}, unpriced

    def _trade_lines(self) -> Iterator[Line]:
        for (kind, market, party, item), owed in self._traded[0].items():
            terms = self.rules.terms_of(market)
            with exactly():
                amount = to_cents(owed * terms.exchange_rate)
            if amount:
                period = self.start, self.end
                yield Line(kind, market, party, False, "", item, *period, terms.currency, amount)

    def lines(self) -> list[Line]:
        lines = [*self.buy_through_lines(), *self._trade_lines(), *self._hourly_lines()]
        lines += tax_lines(lines, self.rules.terms, self.start, self.end)
        return sorted(lines, key=lambda line: line.key)

    def gaps(self) -> list[Gap]:
        found: dict[tuple[str | None, str | None, str], list[billing.Period]] = {}

        def add(period: billing.Period, *key: str | None, missing: str) -> None:
            periods = found.setdefault((key[0], key[1], missing), [])
            if periods and periods[-1][0] <= period[0] <= periods[-1][1]:
                periods[-1] = periods[-1][0], max(periods[-1][1], period[1])
            else:
                periods.append(period)

        idle = billing.gaps(self._ran, self.start, self.end)
        for period in idle:
            add(period, self.market, None, missing="interval")
        for each in sorted(self._traded[1], key=lambda at: (at.start, at.market, at.stage)):
            said = any(start <= each.start and each.end <= end for start, end in idle)
            if not said or each.stage == "day-ahead":
                missing = f"{each.stage} price of {each.market}"
                add((each.start, each.end), each.market, None, missing=missing)
        for at in self.billables:
            for flowgate, monitor in at.unpriced:
                add((at.start, at.end), monitor, flowgate, missing="price")
        tags, orders = list(self.tags.values()), list(self.orders.values())
        for start, end, priced in billing.without_factors(self.billables, tags, orders):
            add((start, end), priced.monitor, priced.flowgate, missing="factor")
        return [
            gap
            for (monitor, flowgate, missing), periods in found.items()
            if self.market in (None, monitor)
            for period in periods
            for gap in self._waived(Gap(*period, flowgate, missing), monitor)
        ]

    def _waived(self, gap: Gap, monitor: str | None) -> Iterator[Gap]:
        """A gap, cut where waivers begin and end."""
        waivers = [
            each
            for each in self.corrections
            if each.figure is Figure.WAIVER
            and each.monitor in (None, monitor)
            and each.flowgate in (None, gap.flowgate)
        ]
        edges = (edge for each in waivers for edge in (each.start, each.end))
        for start, end in billing.pieces(gap.start, gap.end, edges):
            covering = (each.id for each in waivers if each.start <= start < each.end)
            yield replace(gap, start=start, end=end, waived_by=next(covering, None))
