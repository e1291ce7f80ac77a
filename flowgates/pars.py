"""Phase angle regulators (PARs), and the interfaces that they regulate."""

from dataclasses import dataclass

from flowgates.flowgate import Element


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
