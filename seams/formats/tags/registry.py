"""Registry codes for entities, points and products, and what the configuration maps them to."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from flowgates.grid import Grid
from tags.priority import parse_priority


@dataclass(frozen=True, eq=False)
class Registry:
    """A name that is not a code is looked for in the model. Each method raises ValueError."""

    grid: Grid
    entities: Mapping[str, str] = field(default_factory=dict)
    points: Mapping[str, str] = field(default_factory=dict)
    products: Mapping[str, str] = field(default_factory=dict)

    def ba(self, code: str) -> str:
        return self.grid.authorities.ba(self.entities.get(code, code))

    def location(self, code: str) -> str:
        return self.grid.location(self.points.get(code) or self.entities.get(code, code))

    def priority(self, code: str) -> int:
        return parse_priority(self.products.get(code, code))

    def named_ba(self, code: str) -> str | None:
        """The BA that a code or a name stands for. A bare number is not taken for an area here."""
        known = code in self.entities or (code in self.grid.authorities.bas and not code.isdigit())
        return self.ba(code) if known else None

    def check_ends(self, source: str, sink: str) -> None:
        self.grid.check_transfer(source, sink)
        if source == sink:
            raise ValueError("the sink is the source")
