"""Routes for the look-ahead. Its flows would tell others about tags, so it is for coordinators."""

from seams.daemon.features.look_ahead import advice, scores, trials, views
from seams.daemon.http.routing import ADMINISTRATOR, COORDINATOR, Routes
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.source import Source
from seams.schemas.common import Period, Text
from seams.schemas.look_ahead import (
    CausesQuery,
    ForecastCauses,
    LookAheadQuery,
    LookAheadView,
    ScoreView,
    Trial,
    TrialOptions,
)
from seams.schemas.tlr import Preview, TlrAdvice, TlrRequest

routes = Routes()


@routes("GET", "/flowgates/{flowgate}/recommendation", ADMINISTRATOR, COORDINATOR)
def get_recommendation(work: UnitOfWork, flowgate: Text) -> TlrAdvice:
    """The TLR level and relief that present and next-hour flows call for, and why."""
    return advice.recommend_tlr(work, flowgate)


@routes("POST", "/tlrs/preview", ADMINISTRATOR, COORDINATOR, writes=False)
def preview_tlr(work: UnitOfWork, body: TlrRequest) -> Preview:
    """Each cut with its reason, the shortfall, and the flows that will follow."""
    return advice.preview_tlr(work, body)


@routes("GET", "/look-ahead", ADMINISTRATOR, COORDINATOR)
def get_look_ahead(work: UnitOfWork, query: LookAheadQuery) -> LookAheadView:
    """Each flowgate's flow and price for the next 24 hours, the most loaded first."""
    return views.view_look_ahead(work, query)


@routes("GET", "/flowgates/{flowgate}/forecast", ADMINISTRATOR, COORDINATOR)
def get_forecast_causes(work: UnitOfWork, flowgate: Text, query: CausesQuery) -> ForecastCauses:
    """Who will load a flowgate at a time in the look-ahead."""
    return views.view_causes(work, flowgate, query.at)


@routes("GET", "/look-ahead/scores", ADMINISTRATOR, COORDINATOR)
def get_scores(work: UnitOfWork, query: Period) -> list[ScoreView]:
    """The look-ahead's errors in a period, by how far ahead it looked."""
    return scores.list_scores(work, query)


@routes("POST", "/look-ahead/outages", ADMINISTRATOR, COORDINATOR, writes=False)
def try_outages(work: UnitOfWork, file: Source, query: TrialOptions) -> Trial:
    """What a table of planned outages would do. Nothing is stored."""
    return trials.try_outages(work, file, query.limit)


@routes("POST", "/look-ahead/tags", ADMINISTRATOR, COORDINATOR, writes=False)
def try_tags(work: UnitOfWork, file: Source, query: TrialOptions) -> Trial:
    """What new tags would do. Nothing is stored."""
    return trials.try_tags(work, file, query.limit)
