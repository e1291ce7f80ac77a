"""Forecasts, which are readings ahead of time."""

from collections.abc import Iterable
from datetime import datetime

import numpy as np

from flowgates.readings import Point, Reading


def forecast_at(readings: Iterable[Reading], at: datetime) -> list[Reading]:
    """Interpolate each point's readings linearly. Outside them, the nearest one applies."""
    curves: dict[Point, list[tuple[float, float]]] = {}
    for reading in readings:
        curves.setdefault(reading.point, []).append((reading.at.timestamp(), reading.value))
    forecast = []
    for (kind, name), curve in curves.items():
        times, values = np.array(sorted(curve)).T
        forecast.append(Reading(kind, name, float(np.interp(at.timestamp(), times, values)), at))
    return forecast
