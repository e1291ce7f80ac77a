"""Aligns tags, prices, factors and TLR times from separate files into buy-through usages."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from seams.settlement.buy_through import THRESHOLD, Usage
from tags.priority import FIRM


class Step(NamedTuple):
    """A value that applies from `start` until just before `end`."""

    start: datetime
    end: datetime
    value: Decimal


class Series:
    """A value over time. Its steps do not overlap, and between them the value is unknown."""

    def __init__(self, steps: Sequence[Step] = ()) -> None:
        self._steps = sorted(steps)
        self._starts = [step.start for step in self._steps]
        self._edges = sorted({edge for step in steps for edge in (step.start, step.end)})

    def edges(self, start: datetime, end: datetime) -> list[datetime]:
        """Return the instants strictly inside a period at which a step starts or ends."""
        return self._edges[bisect_right(self._edges, start) : bisect_left(self._edges, end)]

    def at(self, instant: datetime) -> Decimal | None:
        """Return the value at an instant, or None if it is unknown."""
        index = bisect_right(self._starts, instant) - 1
        is_covered = index >= 0 and instant < self._steps[index].end
        return self._steps[index].value if is_covered else None


@dataclass(frozen=True)
class TagBlock:
    """One block of a tag, after curtailment."""

    tag: str
    start: datetime
    end: datetime
    mw: Decimal
    priority: int
    elected: frozenset[str] | None  # the BAs that it buys through; None for all of them
    path: frozenset[str]
    transfer: tuple[str, str] | None = None  # source and sink


@dataclass(frozen=True)
class TlrPeriod:
    """A period in which a flowgate was under a TLR at level 3a or higher."""

    flowgate: str
    monitor: str
    start: datetime
    end: datetime


@dataclass(frozen=True)
class Missing:
    """A gap: a period that could be billed, but that lacks a price or a factor."""

    flowgate: str
    what: str
    start: datetime
    end: datetime

    def __str__(self) -> str:
        period = f"from {self.start.isoformat()} to {self.end.isoformat()}"
        return f"{self.flowgate} has no {self.what} {period}"


# TDFs, by flowgate and either a tag's name or a source and sink.
TdfSeries = Mapping[tuple[str, str | tuple[str, str] | None], Series]

_UNKNOWN = Series()


def align(
    schedules: Sequence[TagBlock],
    events: Sequence[TlrPeriod],
    prices: Mapping[str, Series],
    factors: TdfSeries,
    unlisted_price: Decimal | None = None,
) -> tuple[list[Usage], list[Missing]]:
    """Return the usages to bill and the gaps, splitting time wherever any input changes.

    `prices` is by flowgate. If `unlisted_price` is given, it applies wherever there is no price.
    """
    usages = []
    gaps: set[Missing] = set()
    for event in events:
        flowgate = event.flowgate
        price_series = prices.get(flowgate, _UNKNOWN)
        for block in schedules:
            if not _buys_through(block, event):
                continue
            tdf_series = _tdf_series(factors, flowgate, block)
            first = max(block.start, event.start)
            last = min(block.end, event.end)
            edges = {first, last, *price_series.edges(first, last), *tdf_series.edges(first, last)}
            for start, end in pairwise(sorted(edges)):
                tdf = tdf_series.at(start)
                price = price_series.at(start)
                if price is None:
                    price = unlisted_price
                if price is not None and tdf is not None:
                    usages.append(  # keywords would slow this loop over millions of rows
                        Usage(
                            start,
                            end,
                            flowgate,
                            block.tag,
                            block.mw,
                            tdf,
                            price,
                            block.priority,
                            True,
                        )
                    )
                # A missing figure is no gap if the other one shows that there is nothing to bill.
                if price is None and (tdf is None or abs(tdf) >= THRESHOLD):
                    gaps.add(Missing(flowgate, "price", start, end))
                if tdf is None and price != 0:
                    gaps.add(Missing(flowgate, f"factor for {block.tag}", start, end))
    return usages, _join_adjoining(gaps)


def _buys_through(block: TagBlock, event: TlrPeriod) -> bool:
    return (
        block.start < event.end
        and event.start < block.end
        and block.mw > 0
        and block.priority < FIRM
        and event.monitor not in block.path
        and (block.elected is None or event.monitor in block.elected)
    )


def _tdf_series(factors: TdfSeries, flowgate: str, block: TagBlock) -> Series:
    """Return the TDFs given for the tag itself, or else those for its source and sink."""
    return factors.get((flowgate, block.tag)) or factors.get((flowgate, block.transfer), _UNKNOWN)


def _join_adjoining(gaps: set[Missing]) -> list[Missing]:
    joined: list[Missing] = []
    for gap in sorted(gaps, key=lambda gap: (gap.flowgate, gap.what, gap.start)):
        last = joined[-1] if joined else None
        if (
            last
            and last.flowgate == gap.flowgate
            and last.what == gap.what
            and gap.start <= last.end
        ):
            joined[-1] = replace(last, end=max(last.end, gap.end))
        else:
            joined.append(gap)
    return joined
