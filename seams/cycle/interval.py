"""One interval in full: its named results, and who loaded each flowgate."""

from dataclasses import dataclass
from functools import cached_property

from idc.impacts import Impacts
from seams.cycle.results import Results


@dataclass(frozen=True, eq=False)
class Interval:
    """The columns of `impacts` are in the order of `results.flowgates`."""

    results: Results
    impacts: Impacts

    @cached_property
    def column(self) -> dict[str, int]:
        return {each.flowgate: at for at, each in enumerate(self.results.flowgates)}

    @cached_property
    def flowing_mw(self) -> dict[str, float]:
        return {each.tag: each.flowing_mw for each in self.results.tags}
