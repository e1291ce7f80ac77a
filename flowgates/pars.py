"""Phase angle regulators (PARs), and the interfaces that they regulate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from flowgates.flowgate import Element
from flowgates.operating_point import Reading

TapCounts = Mapping[str, Mapping[date, int]]  # of each PAR, on each day of the month


@dataclass(frozen=True)
class Par:
    """A phase shifter's travel, in the model's own sign."""

    branch: Element  # as the model orients it
    min_deg: float
    max_deg: float
    taps: int | None = None  # positions, evenly spaced; none for a shift that moves smoothly
    daily_taps: int = 20
    monthly_taps: int = 400

    @property
    def name(self) -> str:
        return f"{self.branch.from_bus}_{self.branch.to_bus}_{self.branch.circuit}"

    @property
    def step_deg(self) -> float:
        return (self.max_deg - self.min_deg) / (self.taps - 1) if self.taps else 0.0

    def tap(self, shift_deg: float) -> int | None:
        """The nearest position, counted from 1 at `min_deg`."""
        return 1 + round((shift_deg - self.min_deg) / self.step_deg) if self.taps else None

    def at_end(self, shift_deg: float, direction: float) -> bool:
        """Whether it can go no further up (or, for a negative direction, down)."""
        room_deg = self.max_deg - shift_deg if direction > 0 else shift_deg - self.min_deg
        return room_deg <= self.step_deg / 2 + 1e-6


@dataclass(frozen=True)
class ParGroup:
    """The PARs on one interface, which move together. The first BA's market operates them."""

    border: tuple[str, str]
    pars: tuple[Par, ...]
    holding: bool = False
    base_mw: float = 0.0  # the target is the net schedule plus this
    dead_band_mw: float = 50.0
    settled: bool = False

    @property
    def name(self) -> str:
        return ">".join(self.border)


def count_taps(
    groups: Sequence[ParGroup],
    counts: TapCounts,
    before: Sequence[Reading],
    after: Sequence[Reading],
    today: date,
) -> TapCounts:
    """Add the taps that lie between two sets of readings."""
    old, new = ({r.name: r.value for r in each if r.kind == "par"} for each in (before, after))
    counted = dict(counts)
    for par in (par for group in groups for par in group.pars if par.name in old.keys() & new):
        if moved := abs((par.tap(new[par.name]) or 0) - (par.tap(old[par.name]) or 0)):
            days = _this_month(counts.get(par.name, {}), today)
            counted[par.name] = days | {today: days.get(today, 0) + moved}
    return counted


def taps_left(groups: Sequence[ParGroup], counts: TapCounts, today: date) -> dict[str, int]:
    """For each PAR that has taps."""
    left = {}
    for par in (par for group in groups for par in group.pars if par.taps):
        days = _this_month(counts.get(par.name, {}), today)
        budgets = par.daily_taps - days.get(today, 0), par.monthly_taps - sum(days.values())
        left[par.name] = max(min(budgets), 0)
    return left


def _this_month(days: Mapping[date, int], today: date) -> dict[date, int]:
    return {day: count for day, count in days.items() if day.replace(day=1) == today.replace(day=1)}
