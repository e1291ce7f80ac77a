"""Planned and forced outages of branches."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from flowgates.flowgate import Element


@dataclass(frozen=True)
class Outage:
    branch: Element
    start: datetime
    end: datetime


def branches_out_at(outages: Iterable[Outage], at: datetime) -> frozenset[Element]:
    """Return the branches that are out of service at a time."""
    return frozenset(outage.branch for outage in outages if outage.start <= at < outage.end)
