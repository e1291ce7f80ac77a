"""The curtailment order, and the formula that shares relief within one step of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flowgates.arrays import Floats
from idc.curtailment_order import Standing, Step
from idc.transfers import ROUND_OFF, THRESHOLD


class Claim(NamedTuple):
    """MW that a TLR could take: a tag's, or with a TDF of one, a market's flow."""

    name: str
    mw: float
    tdf: float
    step: Step
    sub_priority: int = 1  # S1 to S4; within a step the highest is cut first
    is_market: bool = False


@dataclass(frozen=True)
class Curtailment:
    cut_mw: tuple[float, ...]  # for each claim
    redispatch_mw: float
    shortfall_mw: float


def curtail(
    claims: Sequence[Claim],
    relief_mw: float,
    *,
    cuts_firm: bool,
    redispatch_mw: float = 0.0,
    threshold: float = THRESHOLD,
) -> Curtailment:
    """Take `relief_mw` from the claims in order.

    Up to `redispatch_mw` is left to the monitor's dispatch before any WBT tag is cut.
    """
    groups: dict[tuple[Step, int], list[int]] = {}
    for at, claim in enumerate(claims):
        in_reach = cuts_firm or claim.step.standing is not Standing.FIRM
        if in_reach and claim.mw > 0 and claim.tdf >= threshold - ROUND_OFF:
            groups.setdefault((claim.step, -claim.sub_priority), []).append(at)

    cut_mw, wanted_mw, redispatched_mw = np.zeros(len(claims)), relief_mw, 0.0
    for (step, _), members in sorted(groups.items()):
        if step.standing is Standing.WBT and redispatched_mw == 0:
            redispatched_mw = min(wanted_mw, redispatch_mw)
            wanted_mw -= redispatched_mw
        if wanted_mw <= ROUND_OFF:
            break
        mw = np.array([claims[at].mw for at in members])
        tdf = np.array([claims[at].tdf for at in members])
        share = wanted_mw / float(mw @ tdf)
        if share >= 1:
            cuts = mw
        else:
            # Markets give in proportion to their impact, and the tags share the rest.
            cuts, tags = mw * share, np.array([not claims[at].is_market for at in members])
            if tags.any():
                cuts[tags] = _share(mw[tags], tdf[tags], share * float(mw[tags] @ tdf[tags]))
        cut_mw[members] = cuts
        wanted_mw = 0.0 if share < 1 else wanted_mw - float(mw @ tdf)
    shortfall_mw = wanted_mw if wanted_mw > ROUND_OFF else 0.0
    return Curtailment(tuple(cut_mw.tolist()), redispatched_mw, shortfall_mw)


def _share(mw: Floats, tdf: Floats, relief_mw: float) -> Floats:
    """cut = relief x MW x TDF / sum(MW x TDF^2), stopping at the schedule.

    Tags run out in order of TDF, highest first, so one pass finds how many do.
    """
    order = np.argsort(-tdf, kind="stable")
    impact_mw = (mw * tdf)[order]
    given_before_mw = np.cumsum(impact_mw) - impact_mw
    weight_from_here = np.cumsum((impact_mw * tdf[order])[::-1])[::-1]
    rate = np.max((relief_mw - given_before_mw) / weight_from_here)
    return np.asarray(mw * np.minimum(1.0, rate * tdf))
