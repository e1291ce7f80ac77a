"""Half-open periods of time."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import pairwise

Period = tuple[datetime, datetime]


def split_period(start: datetime, end: datetime, edges: Iterable[datetime]) -> Iterator[Period]:
    """Return the parts of a period, split at each of the edges that falls inside it."""
    return pairwise(sorted({start, end} | {edge for edge in edges if start < edge < end}))
