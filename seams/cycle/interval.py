"""The whole outcome of one interval: its results, and the impacts on each flowgate."""

from dataclasses import dataclass
from functools import cached_property

from idc.impacts import Impacts
from seams.cycle.results import Results


@dataclass(frozen=True, eq=False)
class Interval:
    """An interval that has been run. The columns of `impacts` follow `results.flowgates`."""

    results: Results
    impacts: Impacts

    @cached_property
    def column(self) -> dict[str, int]:
        """Each flowgate's column, by name."""
        return {result.flowgate: column for column, result in enumerate(self.results.flowgates)}

    @cached_property
    def flowing_mw(self) -> dict[str, float]:
        """Each tag's MW after curtailment, by name."""
        return {result.tag: result.flowing_mw for result in self.results.tags}
