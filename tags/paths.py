"""Contract paths on the graph of BAs."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

import networkx as nx

from tags.tag import Tag

Path = tuple[str, ...]

_LONGEST_CHAIN = 4


@dataclass(frozen=True)
class Prohibition:
    """A circuitous path: over this border in this direction, from that source or to that sink."""

    over: tuple[str, str]
    source: str | None = None
    sink: str | None = None

    def forbids(self, path: Path) -> bool:
        ends_match = self.source in (None, path[0]) and self.sink in (None, path[-1])
        return ends_match and self.over in pairwise(path)

    def __str__(self) -> str:
        source = f" from a source in {self.source}" if self.source else ""
        sink = f" to a sink in {self.sink}" if self.sink else ""
        return f"{'>'.join(self.over)}{source}{sink}"


class PathRules:
    def __init__(
        self, ties: Iterable[tuple[str, str, bool]], prohibitions: Sequence[Prohibition]
    ) -> None:
        """`ties` has the two BAs of each tie line, and whether it is in service."""
        self._built, self._live, self._prohibitions = nx.Graph(), nx.Graph(), prohibitions
        for first, second, in_service in ties:
            self._built.add_edge(first, second)
            if in_service:
                self._live.add_edge(first, second)

    def fault(self, path: Path) -> str | None:
        for first, second in pairwise(path):
            if self._built.has_edge(first, second) and not self._live.has_edge(first, second):
                return f"every tie between {first} and {second} is out of service"
            if not self._built.has_edge(first, second):
                return f"{first} and {second} are not adjacent{self._way_round(first, second)}"
        if rule := self._prohibited(path):
            return f"{'>'.join(path)} is a prohibited circuitous path: {rule}"
        return None

    def _way_round(self, first: str, second: str) -> str:
        if first in self._live and second in self._live and nx.has_path(self._live, first, second):
            return f"; one way is {'>'.join(nx.shortest_path(self._live, first, second))}"
        return ", and no ties connect them"

    def _prohibited(self, path: Path) -> Prohibition | None:
        return next((rule for rule in self._prohibitions if rule.forbids(path)), None)

    def chains(self, tags: Iterable[Tag]) -> Iterator[tuple[tuple[str, ...], str]]:
        """Tags of one author that run end to end at one time, and together do what one may not."""
        # Tags that differ only in name and MW make the same chains, so one stands for them all.
        starting: dict[tuple[str, str], dict[tuple[Path, datetime, datetime], Tag]] = {}
        for tag in tags:
            if tag.author and len(tag.bas) > 1:
                alike = starting.setdefault((tag.author, tag.bas[0]), {})
                alike.setdefault((tag.bas, tag.start, tag.end), tag)

        def extend(chain: tuple[Tag, ...], path: Path) -> Iterator[tuple[tuple[str, ...], str]]:
            names = tuple(tag.name for tag in chain)
            if len(chain) > 1 and path[0] == path[-1]:
                if names[0] == min(names):  # a loop is found from each of its tags
                    yield names, f"together they return to their source: {'>'.join(path)}"
            elif len(chain) > 1 and (rule := self._prohibited(path)):
                yield names, f"together they make the prohibited path {'>'.join(path)}: {rule}"
            elif len(chain) < _LONGEST_CHAIN:
                start, end = max(tag.start for tag in chain), min(tag.end for tag in chain)
                for tag in starting.get((chain[0].author or "", path[-1]), {}).values():
                    if tag.start < end and start < tag.end and tag.bas[-1] not in path[1:]:
                        yield from extend((*chain, tag), path + tag.bas[1:])

        for alike in starting.values():
            for tag in alike.values():
                yield from extend((tag,), tag.bas)
