"""Available flowgate capability (AFC), and the transfer capability (ATC) that it leaves a path."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from flowgates.arrays import Floats
from flowgates.ratings import Ratings
from idc.case import limits_mw
from idc.factors import Factors
from idc.firm_flow import Reservation
from idc.transfers import ROUND_OFF


@dataclass(frozen=True)
class PartyLimit:
    """What another party holds a flowgate's limit to be."""

    flowgate: str
    market: str
    limit_mw: float


@dataclass(frozen=True, eq=False)
class Capability:
    """A column for each flowgate. AFC is infinite for one with no limit."""

    limit_mw: Floats
    base_mw: Floats
    committed_mw: Floats  # with the counterflow that counts taken off
    margins_mw: Floats

    @property
    def afc_mw(self) -> Floats:
        return self.limit_mw - self.base_mw - self.committed_mw - self.margins_mw


def find_capability(
    factors: Factors,
    ratings: Ratings,
    base_mw: Floats,
    period: tuple[datetime, datetime],
    reservations: Sequence[Reservation] = (),
    party_limits: Sequence[PartyLimit] = (),
    *,
    counterflow: float = 0.0,
    firm: bool = True,
) -> Capability:
    """A reservation loads a flowgate if it runs at any time in the period, and relieves it only
    if it runs throughout. Firm service ignores non-firm reservations; non-firm may use the CBM."""
    limit_mw, committed_mw = limits_mw(factors, ratings), np.zeros(len(base_mw))
    for other in party_limits:
        if (at := factors.column.get(other.flowgate)) is not None and factors.usable[at]:
            limit_mw[at] = min(limit_mw[at], other.limit_mw)
    for each in reservations:
        if (each.firm or not firm) and each.start < period[1] and period[0] < each.end:
            impact_mw = each.mw * direct_tdf(factors, each.source, each.sink)
            throughout = each.start <= period[0] and period[1] <= each.end
            committed_mw += np.where(impact_mw > 0, impact_mw, counterflow * throughout * impact_mw)
    in_order = (ratings[flowgate.name] for flowgate in factors.flowgates)
    margins_mw = np.array([rating.trm_mw + firm * rating.cbm_mw for rating in in_order])
    return Capability(limit_mw, base_mw, committed_mw, margins_mw)


def direct_tdf(factors: Factors, source: str, sink: str) -> Floats:
    """Of a transfer scheduled straight from its source's BA to its sink's."""
    return factors.tdf(source, sink, [">".join(map(factors.grid.ba_of_location, (source, sink)))])


def find_atc(
    factors: Factors, afc_mw: Floats, path: tuple[str, str], threshold: float
) -> Mapping[str, float]:
    """The MW that each flowgate leaves a path, the limiting one first."""
    tdf = direct_tdf(factors, *path)
    loaded = np.flatnonzero((tdf >= max(threshold - ROUND_OFF, ROUND_OFF)) & np.isfinite(afc_mw))
    room_mw = afc_mw[loaded] / tdf[loaded]
    return {
        factors.flowgates[loaded[at]].name: max(float(room_mw[at]), 0.0)
        for at in np.argsort(room_mw, kind="stable")
    }
