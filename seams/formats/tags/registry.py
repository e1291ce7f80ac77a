"""Translates e-Tag registry codes to the model's BAs and locations, and to priorities."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from flowgates.grid import Grid
from tags.priority import parse_priority


@dataclass(frozen=True, eq=False)
class Registry:
    """The configured meanings of entity, point and product codes.

    A code that is not configured is looked up as a name in the model. The methods raise
    ValueError, with a message for the user, if that fails too.
    """

    grid: Grid
    entities: Mapping[str, str] = field(default_factory=dict)
    points: Mapping[str, str] = field(default_factory=dict)
    products: Mapping[str, str] = field(default_factory=dict)

    def ba(self, code: str) -> str:
        """Return the BA for an entity code."""
        return self.grid.authorities.ba(self.entities.get(code, code))

    def location(self, code: str) -> str:
        """Return the source or sink for a point code or an entity code."""
        return self.grid.location(self.points.get(code) or self.entities.get(code, code))

    def priority(self, code: str) -> int:
        """Return the curtailment priority of a transmission product."""
        return parse_priority(self.products.get(code, code))

    def named_ba(self, code: str) -> str | None:
        """Return the BA that a PSE code refers to, or None if the PSE is not a BA.

        A number counts only if it is a configured code, as it may match an area by accident.
        """
        is_ba_name = code in self.grid.authorities.bas and not code.isdigit()
        return self.ba(code) if code in self.entities or is_ba_name else None

    def check_ends(self, source: str, sink: str) -> None:
        """Raise ValueError unless power can be scheduled from this source to this sink."""
        self.grid.check_transfer(source, sink)
        if source == sink:
            raise ValueError("the sink is the same as the source")
