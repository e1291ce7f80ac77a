"""Planned and forced outages of branches and units."""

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


@dataclass(frozen=True)
class UnitOutage:
    unit: str
    start: datetime
    end: datetime
    max_mw: float | None = None  # for a derate; with none, the unit is out


def units_out_at(outages: Iterable[UnitOutage], at: datetime) -> dict[str, datetime]:
    """Return the units that are out of service at a time, each with the start of its outage."""
    return {
        outage.unit: outage.start
        for outage in outages
        if outage.max_mw is None and outage.start <= at < outage.end
    }


def derates_at(outages: Iterable[UnitOutage], at: datetime) -> dict[str, float]:
    """Return the most that each derated unit can generate at a time."""
    max_mw: dict[str, float] = {}
    for outage in outages:
        if outage.max_mw is not None and outage.start <= at < outage.end:
            max_mw[outage.unit] = min(outage.max_mw, max_mw.get(outage.unit, outage.max_mw))
    return max_mw
