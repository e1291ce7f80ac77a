"""Phase angle regulators (PARs), and the interfaces that they regulate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from flowgates.flowgate import Element
from flowgates.readings import Reading

# For each PAR's name, the number of tap moves on each day of the month.
TapCounts = Mapping[str, Mapping[date, int]]


@dataclass(frozen=True)
class Par:
    """A PAR's range of angles, in the model's sign, and its budget of tap moves."""

    branch: Element  # as the model orients it
    min_deg: float
    max_deg: float
    taps: int | None = None  # the number of evenly spaced positions; None if continuous
    daily_taps: int = 20
    monthly_taps: int = 400

    @property
    def name(self) -> str:
        return f"{self.branch.from_bus}_{self.branch.to_bus}_{self.branch.circuit}"

    @property
    def step_deg(self) -> float:
        return (self.max_deg - self.min_deg) / (self.taps - 1) if self.taps else 0.0

    def tap(self, shift_deg: float) -> int | None:
        """Return the tap position nearest to an angle, counted from 1 at `min_deg`."""
        return 1 + round((shift_deg - self.min_deg) / self.step_deg) if self.taps else None

    def at_end_of_range(self, shift_deg: float, direction: float) -> bool:
        """Return whether the angle can rise no further or, for a negative direction, fall."""
        remaining_deg = self.max_deg - shift_deg if direction > 0 else shift_deg - self.min_deg
        return remaining_deg <= self.step_deg / 2 + 1e-6


@dataclass(frozen=True)
class ParGroup:
    """The PARs on one interface, which move together. The first BA's market operates them."""

    border: tuple[str, str]
    pars: tuple[Par, ...]
    holding: bool = False  # whether the group regulates the flow to its target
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
    """Return the counts with the tap moves between two sets of readings added to today's."""
    old_deg = _par_angles(before)
    new_deg = _par_angles(after)
    updated = dict(counts)
    for par in _all_pars(groups):
        if par.name not in old_deg or par.name not in new_deg:
            continue
        moves = abs((par.tap(new_deg[par.name]) or 0) - (par.tap(old_deg[par.name]) or 0))
        if moves:
            days = _this_month(counts.get(par.name, {}), today)
            updated[par.name] = days | {today: days.get(today, 0) + moves}
    return updated


def taps_left(groups: Sequence[ParGroup], counts: TapCounts, today: date) -> dict[str, int]:
    """Return how many more tap moves each PAR with taps may make today."""
    remaining = {}
    for par in _all_pars(groups):
        if par.taps:
            days = _this_month(counts.get(par.name, {}), today)
            left_today = par.daily_taps - days.get(today, 0)
            left_this_month = par.monthly_taps - sum(days.values())
            remaining[par.name] = max(min(left_today, left_this_month), 0)
    return remaining


def _all_pars(groups: Sequence[ParGroup]) -> list[Par]:
    return [par for group in groups for par in group.pars]


def _par_angles(readings: Sequence[Reading]) -> dict[str, float]:
    return {
        reading.name: reading.value
        for reading in readings
        if reading.kind == "par" and reading.is_usable
    }


def _this_month(days: Mapping[date, int], today: date) -> dict[date, int]:
    return {day: count for day, count in days.items() if day.replace(day=1) == today.replace(day=1)}
