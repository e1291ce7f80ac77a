"""Tag blocks, prices, factors and TLR times, each on its own clock, aligned by the second."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from seams.settlement.buy_through import THRESHOLD, Usage
from tags.priority import FIRM


class Step(NamedTuple):
    start: datetime
    end: datetime
    value: Decimal


class Series:
    """A figure over time. Its steps do not overlap, and between them it is unknown."""

    def __init__(self, steps: Sequence[Step] = ()) -> None:
        self._steps = sorted(steps)
        self._starts = [step.start for step in self._steps]
        self._edges = sorted({edge for step in steps for edge in (step.start, step.end)})

    def edges(self, start: datetime, end: datetime) -> list[datetime]:
        return self._edges[bisect_right(self._edges, start) : bisect_left(self._edges, end)]

    def at(self, instant: datetime) -> Decimal | None:
        before = bisect_right(self._starts, instant) - 1
        covered = before >= 0 and instant < self._steps[before].end
        return self._steps[before].value if covered else None


@dataclass(frozen=True)
class Schedule:
    """One block of a tag, as curtailed."""

    tag: str
    start: datetime
    end: datetime
    mw: Decimal
    priority: int
    elected: frozenset[str] | None  # the BAs that it buys through; none for any
    path: frozenset[str]
    transfer: tuple[str, str] | None = None  # source and sink


@dataclass(frozen=True)
class Event:
    """A time at TLR level 3a or higher."""

    flowgate: str
    monitor: str
    start: datetime
    end: datetime


@dataclass(frozen=True)
class Missing:
    flowgate: str
    what: str
    start: datetime
    end: datetime

    def __str__(self) -> str:
        period = f"from {self.start.isoformat()} to {self.end.isoformat()}"
        return f"{self.flowgate} has no {self.what} {period}"


Factors = Mapping[tuple[str, str | tuple[str, str] | None], Series]  # by flowgate, tag or transfer


def align(
    schedules: Sequence[Schedule],
    events: Sequence[Event],
    prices: Mapping[str, Series],
    factors: Factors,
    unlisted_price: Decimal | None = None,
) -> tuple[list[Usage], list[Missing]]:
    """A gap is a time that could be billed, and that has no price or no factor."""
    usages, gaps, unknown = [], set[Missing](), Series()
    for event in events:
        flowgate, priced = event.flowgate, prices.get(event.flowgate, unknown)
        for block in (each for each in schedules if _buys_through(each, event)):
            tdfs = factors.get((flowgate, block.tag)) or factors.get(
                (flowgate, block.transfer), unknown
            )
            period = max(block.start, event.start), min(block.end, event.end)
            for start, end in pairwise(
                sorted({*period, *priced.edges(*period), *tdfs.edges(*period)})
            ):
                price, tdf = priced.at(start), tdfs.at(start)
                price = unlisted_price if price is None else price
                if price is not None and tdf is not None:
                    terms = block.mw, tdf, price, block.priority
                    usages.append(Usage(start, end, flowgate, block.tag, *terms, True))
                if price is None and (tdf is None or abs(tdf) >= THRESHOLD):
                    gaps.add(Missing(flowgate, "price", start, end))
                if tdf is None and price != 0:
                    gaps.add(Missing(flowgate, f"factor for {block.tag}", start, end))
    return usages, list(_joined(gaps))


def _buys_through(block: Schedule, event: Event) -> bool:
    return (
        block.start < event.end
        and event.start < block.end
        and block.mw > 0
        and block.priority < FIRM
        and event.monitor not in block.path
        and (block.elected is None or event.monitor in block.elected)
    )


def _joined(gaps: set[Missing]) -> Iterator[Missing]:
    last = None
    for gap in sorted(gaps, key=lambda each: (each.flowgate, each.what, each.start)):
        if (
            last
            and (last.flowgate, last.what) == (gap.flowgate, gap.what)
            and gap.start <= last.end
        ):
            gap = Missing(gap.flowgate, gap.what, last.start, max(last.end, gap.end))
        elif last:
            yield last
        last = gap
    if last:
        yield last
