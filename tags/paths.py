"""Checks contract paths against the ties between BAs and the prohibited circuitous paths."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

import networkx as nx

from tags.tag import Tag

Path = tuple[str, ...]  # BAs, from source to sink
Chain = tuple[tuple[str, ...], str]  # the names of some tags, and what is wrong with them together

_LONGEST_CHAIN = 4


@dataclass(frozen=True)
class Prohibition:
    """A ban on crossing a border in one direction, from a given source or to a given sink."""

    over: tuple[str, str]
    source: str | None = None
    sink: str | None = None

    def forbids(self, path: Path) -> bool:
        """Return whether the ban applies to a path."""
        ends_match = self.source in (None, path[0]) and self.sink in (None, path[-1])
        return ends_match and self.over in pairwise(path)

    def __str__(self) -> str:
        source = f" from a source in {self.source}" if self.source else ""
        sink = f" to a sink in {self.sink}" if self.sink else ""
        return f"{'>'.join(self.over)}{source}{sink}"


class PathRules:
    """The rules that a contract path must meet on one grid."""

    def __init__(
        self, ties: Iterable[tuple[str, str, bool]], prohibitions: Sequence[Prohibition]
    ) -> None:
        """`ties` has the two BAs of each tie line, and whether it is in service."""
        self._prohibitions = prohibitions
        self._all_ties = nx.Graph()
        self._live_ties = nx.Graph()
        for first, second, in_service in ties:
            self._all_ties.add_edge(first, second)
            if in_service:
                self._live_ties.add_edge(first, second)

    def fault(self, path: Path) -> str | None:
        """Return why a contract path is not allowed, or None if it is."""
        for first, second in pairwise(path):
            if not self._all_ties.has_edge(first, second):
                return f"{first} and {second} are not adjacent{self._route_hint(first, second)}"
            if not self._live_ties.has_edge(first, second):
                return f"every tie between {first} and {second} is out of service"
        if prohibition := self._prohibition_of(path):
            return f"{'>'.join(path)} is a prohibited circuitous path: {prohibition}"
        return None

    def _route_hint(self, first: str, second: str) -> str:
        ties = self._live_ties
        if first in ties and second in ties and nx.has_path(ties, first, second):
            return f"; one way is {'>'.join(nx.shortest_path(ties, first, second))}"
        return ", and no ties connect them"

    def _prohibition_of(self, path: Path) -> Prohibition | None:
        return next((rule for rule in self._prohibitions if rule.forbids(path)), None)

    def chains(self, tags: Iterable[Tag]) -> Iterator[Chain]:
        """Yield each chain of tags that together make a prohibited path or a loop.

        The tags of a chain have one author, overlap in time, and each starts where the last ends.
        """
        starting_at = _by_author_and_first_ba(tags)

        def extend(chain: tuple[Tag, ...], path: Path) -> Iterator[Chain]:
            names = tuple(tag.name for tag in chain)
            if len(chain) > 1 and path[0] == path[-1]:
                if names[0] == min(names):  # a loop is found from each of its tags; report it once
                    yield names, f"together they return to their source: {'>'.join(path)}"
            elif len(chain) > 1 and (rule := self._prohibition_of(path)):
                yield names, f"together they make the prohibited path {'>'.join(path)}: {rule}"
            elif len(chain) < _LONGEST_CHAIN:
                start = max(tag.start for tag in chain)
                end = min(tag.end for tag in chain)
                for tag in starting_at.get((chain[0].author, path[-1]), ()):
                    if tag.start < end and start < tag.end and tag.bas[-1] not in path[1:]:
                        yield from extend((*chain, tag), path + tag.bas[1:])

        for first_tags in starting_at.values():
            for tag in first_tags:
                yield from extend((tag,), tag.bas)


def _by_author_and_first_ba(tags: Iterable[Tag]) -> dict[tuple[str | None, str], list[Tag]]:
    """Group the tags that have an author and cross a border.

    Tags with the same author, path and times make the same chains, so only the first is included.
    """
    grouped: dict[tuple[str | None, str], list[Tag]] = {}
    seen: set[tuple[str, Path, datetime, datetime]] = set()
    for tag in tags:
        bas = tag.bas
        if not tag.author or len(bas) < 2:
            continue
        key = tag.author, bas, tag.start, tag.end
        if key not in seen:
            seen.add(key)
            grouped.setdefault((tag.author, bas[0]), []).append(tag)
    return grouped
