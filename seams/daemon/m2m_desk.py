"""Keeps each coordination's life, and tells both markets of every step."""

from collections.abc import Iterable

from seams.cycle.results import Results
from seams.daemon.access import parties
from seams.daemon.service import Work
from seams.markets.m2m.events import M2MEvent, advance


def note(work: Work, steps: Iterable[M2MEvent]) -> None:
    """Store steps, in order. The caller holds the pen."""
    inputs = work.inputs
    before = {(each.flowgate, each.market): each for each in inputs.lives}
    lives, monitors = dict(before), {each.name: each.monitor for each in inputs.flowgates}
    for life in steps:
        last = lives.get((life.flowgate, life.market))
        lives[life.flowgate, life.market] = life
        if last is None or (last.stage, last.since) != (life.stage, life.since):
            bas = (
                ba
                for each in (life.market, monitors.get(life.flowgate, ""))
                for ba in inputs.authorities.members(each)
            )
            text = f"M2M with {life.market} on {life.flowgate} is {life.stage}: {life.reason}."
            work.emit("m2m", text, parties(None, bas), flowgate=life.flowgate)
    if lives != before:
        work.keep("lives", list(lives.values()))


def follow(work: Work, results: Results, told: Iterable[M2MEvent] = ()) -> None:
    """After an interval. `told` is what operators of other daemons have decided."""
    inputs, hosted = work.inputs, {each.market for each in results.markets}
    lives = {(each.flowgate, each.market): each for each in inputs.lives}
    steps = [each for each in told if _is_news(each, lives.get((each.flowgate, each.market)))]
    lives |= {(each.flowgate, each.market): each for each in steps}
    flowgates = {each.flowgate: each for each in results.flowgates}
    active = {(each.flowgate, each.market) for each in results.coordination}
    for each in inputs.entitlements if work.config.m2m.protocol != "none" else ():
        pair, flowgate = (each.flowgate, each.market), flowgates.get(each.flowgate)
        if flowgate and hosted & {each.market, flowgate.monitor}:
            steps += advance(
                lives.get(pair), pair, flowgate.shadow_price or 0.0, pair in active, work.now
            )
    if steps:
        note(work, steps)


def _is_news(told: M2MEvent, known: M2MEvent | None) -> bool:
    if known is None or told.since > known.since:
        return True
    # Within one second, a refusal outranks what came by itself.
    return told.since == known.since and told.declines and not known.by_operator
