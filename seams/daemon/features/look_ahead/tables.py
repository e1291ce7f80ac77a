"""The forecasts that wait to be scored, and the scores."""

from datetime import datetime

from seams.store.tables import Numbered, instant


class FlowForecast(Numbered, table=True):
    """One period's flows as they were forecast some time ahead. It is deleted once it is scored."""

    __tablename__ = "flow_forecast"

    start: datetime = instant()
    end: datetime = instant()
    lead_minutes: int
    flows_mw: str  # as JSON, by flowgate


class ForecastScore(Numbered, table=True):
    """The errors of one such forecast, summed over its flowgates."""

    __tablename__ = "forecast_score"

    start: datetime = instant(index=True)
    lead_minutes: int
    flows: int
    error_mw: float
    absolute_error_mw: float
    worst_error_mw: float
