"""Ratings for periods of time, as columns: ten days of hourly ratings are half a million rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

import numpy as np

from flowgates.arrays import Flags, Floats, Ints
from flowgates.ratings import RatingKind

_SECONDS_BITS = 34  # enough for any time before the year 2500


@dataclass(frozen=True)
class RatingSeries:
    """One party's ratings of one thing. A later rating replaces an earlier one of its series."""

    subject: str  # a flowgate, or a branch in one direction
    kind: RatingKind
    party: str = ""
    resource: str = ""  # the party's own name for the equipment
    is_branch: bool = False
    power_factor: float = 1.0  # by which its MVA were turned into MW


@dataclass(frozen=True)
class RatedResource:
    """What a TROLIE resource rates, and how its limits become MW."""

    resource: str
    subjects: tuple[str, ...]  # a flowgate, or a branch in each direction that is rated
    is_branch: bool = False
    power_factor: float = 1.0
    kv: float | None = None
    duration: str | None = None  # the emergency limit that counts; by default, the longest


def _no_rows() -> Ints:
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class RatingTable:
    """The rows are in the order of their arrival. Times are in seconds since 1970."""

    labels: Sequence[RatingSeries] = ()
    series: Ints = field(default_factory=_no_rows)
    start: Ints = field(default_factory=_no_rows)
    end: Ints = field(default_factory=_no_rows)
    # A row of the normal and the emergency MW. The first is NaN where a rating is cancelled, and
    # the second where there is none.
    limit_mw: Floats = field(default_factory=lambda: np.zeros((0, 2)))

    def __len__(self) -> int:
        return len(self.series)

    @cached_property
    def boundaries(self) -> Ints:
        """Every time at which some rating starts or ends, in order."""
        return np.unique(np.concatenate((self.start, self.end)))

    def stretch_at(self, at: datetime) -> int:
        """Return a number that is the same for two times only if no rating changes between them."""
        return int(np.searchsorted(self.boundaries, at.timestamp(), side="right"))

    def in_force(self, second: float) -> list[tuple[RatingSeries, float, float]]:
        """Return each series that has a rating at a time, with its normal and emergency MW."""
        rows = np.flatnonzero((self.start <= second) & (second < self.end))
        latest = dict(zip(self.series[rows].tolist(), self.limit_mw[rows].tolist(), strict=True))
        return [
            (self.labels[series], normal_mw, emergency_mw)
            for series, (normal_mw, emergency_mw) in latest.items()
            if not math.isnan(normal_mw)
        ]

    def about(self, flowgate: str) -> "RatingTable":
        """Return the rows that could rate a flowgate: its own, and those of every branch."""
        flags = [label.is_branch or label.subject == flowgate for label in self.labels]
        return self._only(np.array(flags, dtype=bool)[self.series])

    def of_kinds(self, kinds: Sequence[RatingKind]) -> "RatingTable":
        is_wanted = np.array([label.kind in kinds for label in self.labels], dtype=bool)
        return self._only(is_wanted[self.series])

    def updated(self, new: "RatingTable", ended_before: datetime) -> "RatingTable":
        """Return this table and then the new rows, less those that are over or replaced."""
        number_of = {label: number for number, label in enumerate(self.labels)}
        numbers = [number_of.setdefault(label, len(number_of)) for label in new.labels]
        new_series = np.array(numbers, dtype=np.int64)[new.series]
        is_kept = (self.end > ended_before.timestamp()) & ~self._covered_by(new_series, new)
        joined = RatingTable(
            labels=list(number_of),
            series=np.concatenate((self.series, new_series)),
            start=np.concatenate((self.start, new.start)),
            end=np.concatenate((self.end, new.end)),
            limit_mw=np.concatenate((self.limit_mw, new.limit_mw)),
        )
        return joined._only(np.concatenate((is_kept, np.ones(len(new), dtype=bool))))

    def _covered_by(self, new_series: Ints, new: "RatingTable") -> Flags:
        """Each series gets its own range on one line of time, so that one search serves all."""
        if not len(new):
            return np.zeros(len(self), dtype=bool)
        offset = new_series << _SECONDS_BITS
        order = np.argsort(offset + new.start, kind="stable")
        starts, ends = (offset + new.start)[order], np.maximum.accumulate((offset + new.end)[order])
        is_after_gap = np.r_[True, starts[1:] > ends[:-1]]
        span_start, span_end = starts[is_after_gap], ends[np.r_[is_after_gap[1:], True]]
        own_offset = self.series << _SECONDS_BITS
        span = np.searchsorted(span_start, own_offset + self.start, side="right") - 1
        return np.asarray((span >= 0) & (own_offset + self.end <= span_end[span]))

    def _only(self, is_kept: Flags) -> "RatingTable":
        used, series = np.unique(self.series[is_kept], return_inverse=True)
        labels = [self.labels[number] for number in used.tolist()]
        return RatingTable(
            labels, series, self.start[is_kept], self.end[is_kept], self.limit_mw[is_kept]
        )
