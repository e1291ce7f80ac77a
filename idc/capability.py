"""Available flowgate capability (AFC), and the available transfer capability (ATC) of a path."""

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
    """The limit that another party has for a flowgate. The lowest of all limits applies."""

    flowgate: str
    market: str
    limit_mw: float


@dataclass(frozen=True, eq=False)
class Capability:
    """The terms of AFC, with a value for each flowgate. AFC is infinite if there is no limit."""

    limit_mw: Floats
    base_mw: Floats
    committed_mw: Floats  # the reservations' impact, net of the counterflow that is credited
    margins_mw: Floats  # TRM, and CBM for firm service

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
    """Return each flowgate's capability for firm or non-firm service over a period.

    A reservation loads a flowgate if it runs at any time in the period. It relieves one only if it
    runs throughout, and then by the fraction `counterflow` of its impact. Firm service ignores
    non-firm reservations, and non-firm service may use the capacity benefit margin (CBM).
    """
    start, end = period
    limit_mw = limits_mw(factors, ratings)
    for party_limit in party_limits:
        column = factors.column.get(party_limit.flowgate)
        if column is not None and factors.usable[column]:
            limit_mw[column] = min(limit_mw[column], party_limit.limit_mw)
    committed_mw = np.zeros(len(base_mw))
    for reservation in reservations:
        if (reservation.firm or not firm) and reservation.start < end and start < reservation.end:
            impact_mw = reservation.mw * direct_tdf(factors, reservation.source, reservation.sink)
            throughout = reservation.start <= start and end <= reservation.end
            committed_mw += np.where(impact_mw > 0, impact_mw, counterflow * throughout * impact_mw)
    column_ratings = (ratings[flowgate.name] for flowgate in factors.flowgates)
    margins_mw = np.array([rating.trm_mw + firm * rating.cbm_mw for rating in column_ratings])
    return Capability(limit_mw, base_mw, committed_mw, margins_mw)


def direct_tdf(factors: Factors, source: str, sink: str) -> Floats:
    """Return the TDFs of a transfer scheduled directly from its source's BA to its sink's."""
    border = f"{factors.grid.ba_of_location(source)}>{factors.grid.ba_of_location(sink)}"
    return factors.tdf(source, sink, [border])


def find_atc(
    factors: Factors, afc_mw: Floats, path: tuple[str, str], threshold: float
) -> Mapping[str, float]:
    """Return the transfer that each flowgate allows on a path, the most limiting first."""
    source, sink = path
    tdf = direct_tdf(factors, source, sink)
    loaded = np.flatnonzero((tdf >= max(threshold - ROUND_OFF, ROUND_OFF)) & np.isfinite(afc_mw))
    atc_mw = afc_mw[loaded] / tdf[loaded]
    return {
        factors.flowgates[loaded[index]].name: max(float(atc_mw[index]), 0.0)
        for index in np.argsort(atc_mw, kind="stable")
    }
