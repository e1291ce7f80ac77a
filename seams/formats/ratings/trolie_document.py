"""Reads the limits in a TROLIE snapshot, in any of its forms, and in its own units."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from flowgates.arrays import Floats, Ints
from flowgates.ratings import RatingKind
from seams.formats.faults import InputError, input_error
from seams.formats.limits import too_many
from seams.formats.source import Source

MW, MVA, AMPERES = range(3)
_UNIT_OF_KEY = {"mw": MW, "mva": MVA, "amps": AMPERES}
# For each `limit-type` of the slim forms: its unit, and how many numbers make one limit.
_SLIM_TYPES = {
    "active-power": (MW, 1),
    "active-power-with-power-factor": (MW, 2),
    "apparent-power": (MVA, 1),
    "current": (AMPERES, 1),
    "current-with-kV": (AMPERES, 2),
}
# The keys of its limits on reactive power and on voltage, which rate no MW.
_OTHER_KEYS = {"mvar", "kV-max", "kV-min", "voltage-pu-max", "voltage-pu-min"}
_HEADER = re.compile(rb'"(snapshot|proposal)-header"\s*:')
_HOUR_SECONDS = 3600
_JSON_FAULTS = KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError


@dataclass(frozen=True, eq=False)
class ResourceLimits:
    """One resource's limits. Each array has a row for each period."""

    names: Sequence[str]  # its id, and then its alternate names
    periods: Ints | None  # the start and the end; none in real time
    durations: Sequence[str]  # the emergency limits' names, the longest first
    # Each has a column for the continuous limit, and then one for each duration.
    value: Floats  # NaN if it is absent
    unit: Ints
    kv: Floats  # NaN unless the limit gives its own


def is_trolie(source: Source) -> bool:
    is_object = source.content[:100].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")
    return is_object and _HEADER.search(source.content) is not None


class TrolieSnapshot:
    """Each fault is placed by its path in the document. Raises InputError."""

    def __init__(self, source: Source, limit_type: str | None) -> None:
        self._source, self._limit_type = source, limit_type
        self._seconds: dict[str, int] = {}
        self._place = "snapshot-header"
        try:
            document = json.loads(source.text())
        except (ValueError, RecursionError) as error:
            line = getattr(error, "lineno", None)
            raise input_error(source.name, f"not valid JSON: {error}", line) from None
        if "proposal-header" in document:
            cause = "this is a ratings proposal; send the limits snapshot that was cleared from it"
            raise input_error(source.name, cause)
        try:
            self._read_header(document)
        except _JSON_FAULTS as error:
            raise self._fault(error) from None

    def _read_header(self, document: Any) -> None:
        header = self._header = document["snapshot-header"]
        self.provider = _text(header["source"]["provider"])
        self.updated_second = self._second(header["source"]["last-updated"])
        listed = header["default-emergency-durations"]
        self._slim_durations = [_text(duration["name"]) for duration in listed]
        longest_first = sorted(listed, key=lambda duration: -duration["duration-minutes"])
        self._durations = [duration["name"] for duration in longest_first]
        self._names = [
            [_text(resource["resource-id"])]
            + [_text(other["name"]) for other in resource.get("alternate-identifiers", ())]
            for resource in header["power-system-resources"]
        ]
        self.all_names = {name for names in self._names for name in names}
        self._list = self._place = "ratings" if "ratings" in document else "limits"
        self._items = document[self._list]
        if not isinstance(self._items, list):
            raise TypeError
        is_forecast = "begins" in header or any(
            isinstance(item, dict) and "periods" in item for item in self._items[:1]
        )
        self.kind: RatingKind = "forecast" if is_forecast else "real-time"
        if self._list == "ratings":
            self.kind = "season"

    def resources(self) -> Iterator[ResourceLimits]:
        by_id = {names[0]: names for names in self._names}
        periods = 0
        try:
            is_slim = bool(self._items) and isinstance(self._items[0], list)
            if is_slim and len(self._items) != len(self._names):
                raise ValueError(
                    f"it has {len(self._items)} entries for {len(self._names)} resources"
                )
            for number, item in enumerate(self._items):
                self._place = f"{self._list}[{number}]"
                if is_slim:
                    limits = self._read_slim(self._names[number], item)
                else:
                    name = _text(item["resource-id"])
                    limits = self._read_plain(by_id.get(name, [name]), item)
                periods += len(limits.value)
                if periods > self._source.limits.rows:
                    raise too_many(self._source.name, "periods", self._source.limits.rows)
                _check(limits)
                yield limits
        except InputError:
            raise
        except _JSON_FAULTS as error:
            raise self._fault(error) from None

    def _read_plain(self, names: Sequence[str], item: Any) -> ResourceLimits:
        entries = [item] if self.kind == "real-time" else item["periods"]
        column_of = {name: column for column, name in enumerate(self._durations, 1)}
        width = len(column_of) + 1
        cells: list[tuple[float, int, float]] = [(math.nan, MW, math.nan)] * (width * len(entries))
        for first, entry in zip(range(0, len(cells), width), entries, strict=True):
            cells[first] = _limit(entry["continuous-operating-limit"])
            for emergency in entry["emergency-operating-limits"]:
                column = column_of.get(emergency["duration-name"])
                if column is None:
                    raise ValueError(f"the header has no duration {emergency['duration-name']!r}")
                cells[first + column] = _limit(emergency["limit"])
        value, unit, kv = np.array(cells, dtype=float).reshape(-1, width, 3).transpose(2, 0, 1)
        periods = None
        if self.kind != "real-time":
            edges = (entry[edge] for entry in entries for edge in ("period-start", "period-end"))
            periods = np.array(list(map(self._second, edges)), dtype=np.int64).reshape(-1, 2)
        return ResourceLimits(names, periods, self._durations, value, unit.astype(np.int64), kv)

    def _read_slim(self, names: Sequence[str], item: Any) -> ResourceLimits:
        """A forecast has a row for each hour. Its limits are in the header's order of durations."""
        numbers = np.array([item] if self.kind == "real-time" else item)
        if numbers.ndim != 2 or numbers.dtype.kind not in "if" or np.isnan(numbers).any():
            raise TypeError
        width = len(self._durations) + 1
        unit, size = _SLIM_TYPES[self._slim_type(numbers, width)]
        if numbers.shape[1] != size * width:
            raise ValueError(
                f"it has {numbers.shape[1]} numbers a period, and needs {size * width}"
            )
        order = [0, *(1 + self._slim_durations.index(name) for name in self._durations)]
        figures = numbers.reshape(-1, width, size)[:, order].astype(float)
        value = figures[:, :, 0]
        kv = figures[:, :, 1] if (unit, size) == (AMPERES, 2) else np.full_like(value, np.nan)
        periods = None
        if self.kind != "real-time":
            begins = self._second(self._header["begins"])
            starts = begins + _HOUR_SECONDS * np.arange(len(value))
            periods = np.column_stack((starts, starts + _HOUR_SECONDS))
            if "ends" in self._header and self._second(self._header["ends"]) != periods[-1, 1]:
                raise ValueError(f"its {len(value)} hours do not run from `begins` to `ends`")
        return ResourceLimits(
            names, periods, self._durations, value, np.full(value.shape, unit), kv
        )

    def _slim_type(self, numbers: Floats, width: int) -> str:
        """The unit is in the media type, which a saved file has lost."""
        if self._limit_type is None and numbers.shape[1] == 2 * width:
            is_power_factor = (numbers[:, 1::2] <= 1).all()
            return "active-power-with-power-factor" if is_power_factor else "current-with-kV"
        if self._limit_type is None:
            self._source.warn("a slim snapshot has no unit, so it is read as MVA; see limit_type")
            self._limit_type = "apparent-power"
        if self._limit_type not in _SLIM_TYPES:
            raise ValueError(f"the limit type must be one of {', '.join(_SLIM_TYPES)}")
        return self._limit_type

    def _second(self, text: str) -> int:
        if text not in self._seconds:
            instant = datetime.fromisoformat(text)
            if instant.tzinfo is None or not 1970 < instant.year < 2200:
                raise ValueError(f"{text!r} needs a UTC offset, and a year from 1971 to 2199")
            self._seconds[text] = int(instant.timestamp())
        return self._seconds[text]

    def _fault(self, error: Exception) -> InputError:
        cause = "it does not have the shape that TROLIE gives it"
        if isinstance(error, KeyError):
            cause = f"{error} is missing"
        elif isinstance(error, ValueError) and "array element" not in str(error):
            cause = str(error)[:200]
        return input_error(self._source.name, f"{self._place}: {cause}")


def _text(value: Any) -> str:
    if not (isinstance(value, str) and value.isprintable() and len(value) <= 250):
        raise ValueError(f"{str(value)[:40]!r} is not a name")
    return value


def _limit(limit: Any) -> tuple[float, int, float]:
    """Return a limit's number, its unit, and its own kV."""
    for key in limit:
        if key in _UNIT_OF_KEY:
            value = limit[key]
            if type(value) not in (int, float) or math.isnan(value):
                raise ValueError(f"its {key} is not a number")
            return value, _UNIT_OF_KEY[key], limit.get("kV", math.nan)
    if _OTHER_KEYS.isdisjoint(limit):
        raise ValueError("a limit has none of mw, mva and amps")
    return math.nan, MW, math.nan


def _check(limits: ResourceLimits) -> None:
    if (limits.value < 0).any() or np.isinf(limits.value).any() or (limits.kv <= 0).any():
        raise ValueError("a limit or a voltage is negative or infinite")
    if limits.periods is not None:
        start, end = limits.periods[np.argsort(limits.periods[:, 0])].T
        if (end <= start).any() or (start[1:] < end[:-1]).any():
            raise ValueError("its periods overlap, or one does not end after it starts")
