"""Shares the relief that a TLR needs among tags and markets, in the curtailment order."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flowgates.arrays import Floats
from idc.curtailment_order import Standing, Step
from idc.transfers import ROUND_OFF, THRESHOLD


class CurtailableFlow(NamedTuple):
    """MW that a TLR could curtail: part of a tag, or a market's flow with a TDF of one."""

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
    claims: Sequence[CurtailableFlow],
    relief_mw: float,
    *,
    cuts_firm: bool,
    redispatch_mw: float = 0.0,
    threshold: float = THRESHOLD,
) -> Curtailment:
    """Curtail the claims, step by step, until they give `relief_mw`.

    The monitoring market redispatches up to `redispatch_mw` before any tag that is willing to buy
    through (WBT) is cut.
    """
    groups: dict[tuple[Step, int], list[int]] = {}
    for index, claim in enumerate(claims):
        curtailable = cuts_firm or claim.step.standing is not Standing.FIRM
        if curtailable and claim.mw > 0 and claim.tdf >= threshold - ROUND_OFF:
            groups.setdefault((claim.step, -claim.sub_priority), []).append(index)

    cut_mw = np.zeros(len(claims))
    needed_mw = relief_mw
    redispatched_mw = 0.0
    for (step, _), members in sorted(groups.items()):
        if step.standing is Standing.WBT and redispatched_mw == 0:
            redispatched_mw = min(needed_mw, redispatch_mw)
            needed_mw -= redispatched_mw
        if needed_mw <= ROUND_OFF:
            break
        mw = np.array([claims[index].mw for index in members])
        tdf = np.array([claims[index].tdf for index in members])
        impact_mw = float(mw @ tdf)
        fraction = needed_mw / impact_mw
        if fraction >= 1:
            cut_mw[members] = mw
            needed_mw -= impact_mw
            continue
        # Each market gives relief in proportion to its impact, and the tags share the rest.
        cuts = mw * fraction
        is_tag = np.array([not claims[index].is_market for index in members])
        if is_tag.any():
            tag_relief_mw = fraction * float(mw[is_tag] @ tdf[is_tag])
            cuts[is_tag] = _share_among_tags(mw[is_tag], tdf[is_tag], tag_relief_mw)
        cut_mw[members] = cuts
        needed_mw = 0.0
    shortfall_mw = needed_mw if needed_mw > ROUND_OFF else 0.0
    return Curtailment(tuple(cut_mw.tolist()), redispatched_mw, shortfall_mw)


def _share_among_tags(mw: Floats, tdf: Floats, relief_mw: float) -> Floats:
    """Return each tag's cut: relief * MW * TDF / sum(MW * TDF**2), but at most its schedule.

    What a fully cut tag cannot give is shared among the others in the same way. Tags reach zero in
    order of falling TDF, so one pass finds how many do.
    """
    order = np.argsort(-tdf, kind="stable")
    impact_mw = (mw * tdf)[order]
    earlier_impact_mw = np.cumsum(impact_mw) - impact_mw
    remaining_weight = np.cumsum((impact_mw * tdf[order])[::-1])[::-1]
    rate = np.max((relief_mw - earlier_impact_mw) / remaining_weight)
    return np.asarray(mw * np.minimum(1.0, rate * tdf))
