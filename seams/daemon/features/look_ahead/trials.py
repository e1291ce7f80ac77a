"""Tries planned outages or new tags against the look-ahead, before they are accepted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flowgates.grid import NO_MW
from flowgates.network import NetworkError
from seams.daemon.features.grid.inputs import OUTAGES, UNIT_OUTAGES
from seams.daemon.features.grid.outages import with_outages
from seams.daemon.features.look_ahead.basis import Basis
from seams.daemon.features.look_ahead.service import (
    LookAhead,
    Span,
    forecast_one,
    give_way_to_the_cycle,
    recent_look_ahead,
)
from seams.daemon.features.tags.intake import read_submission
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.source import Source
from seams.schemas.look_ahead import Trial, TrialEffect

_NOTICEABLE_MW = 0.5


def try_outages(work: UnitOfWork, source: Source, most: int) -> Trial:
    look_ahead = recent_look_ahead(work)
    before = look_ahead.basis.inputs
    after = with_outages(before, source, work.caller.sending_market)
    branches = set(before.get(OUTAGES)) ^ set(after.get(OUTAGES))
    units = set(before.get(UNIT_OUTAGES)) ^ set(after.get(UNIT_OUTAGES))
    spans = [(outage.start, outage.end) for outage in branches]
    spans += [(outage.start, outage.end) for outage in units]
    return _try(work, look_ahead, replace(look_ahead.basis, inputs=after), spans, source, most)


def try_tags(work: UnitOfWork, source: Source, most: int) -> Trial:
    """A tag with the name of one that is scheduled takes its place."""
    look_ahead = recent_look_ahead(work)
    new = {
        tag.name: replace(tag, profile=tag.unactivated)
        for tag in read_submission(work, source).tags
    }
    kept = [tag for tag in look_ahead.basis.tags if tag.name not in new]
    replaced = [tag for tag in look_ahead.basis.tags if tag.name in new]
    spans = [(tag.start, tag.end) for tag in (*new.values(), *replaced)]
    basis = replace(look_ahead.basis, tags=[*kept, *new.values()])
    return _try(work, look_ahead, basis, spans, source, most)


def _try(
    work: UnitOfWork,
    look_ahead: LookAhead,
    basis: Basis,
    spans: Sequence[Span],
    source: Source,
    most: int,
) -> Trial:
    """Only the periods that the change touches are forecast again."""
    worst: dict[str, tuple[float, TrialEffect]] = {}
    tried = 0
    for before in look_ahead.periods:
        at = basis.middle(before.start, before.end)
        if not any(start <= at < end for start, end in spans):
            continue
        tried += 1
        give_way_to_the_cycle(work.daemon)
        try:
            after = forecast_one(basis, before.start, before.end, before.near_limit)
        except NetworkError as error:
            source.warn(f"there is no forecast for {before.start.isoformat()}: {error}")
            continue
        forecast = after.forecast
        change_mw = forecast.economic_mw - before.forecast.economic_mw
        loses_numbers = before.has_numbers & ~after.has_numbers
        rank = np.where(
            loses_numbers, np.inf, forecast.economic_mw / np.maximum(forecast.limit_mw, NO_MW)
        )
        for column in np.flatnonzero(
            (np.abs(change_mw) >= _NOTICEABLE_MW) | loses_numbers
        ).tolist():
            name = after.flowgates[column].name
            if name not in worst or rank[column] > worst[name][0] + NO_MW:
                worst[name] = rank[column], TrialEffect(name, before.view(name), after.view(name))
    if not tried:
        source.warn("it changes none of the look-ahead's periods, so nothing was tried")
    elif max(end for _, end in spans) > look_ahead.periods[-1].end:
        source.warn(f"it is tried only until {look_ahead.periods[-1].end.isoformat()}")
    ranked = sorted(worst.values(), key=lambda pair: -pair[0])
    return Trial([effect for _, effect in ranked[:most]], source.warnings)
