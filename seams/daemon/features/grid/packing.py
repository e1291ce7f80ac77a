"""Packs a snapshot's differences, and ratings, into bytes. This is part of the stored format."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from flowgates.rating_table import RatingSeries, RatingTable
from flowgates.state_estimate import StateEstimate
from seams.store.arrays import pack_table, unpack_table
from seams.store.codec import decode, encode

_STEPS_PER_UNIT = {
    "load_mw": 1000,
    "voltage_pu": 100_000,
    "tap_share": 1_000_000,
    "flow_mw": 100,
    "branch_status": 1,
    "unit_status": 1,
}
_UNKNOWN = 2**64 - 1
_MOST_STEPS = 1e18


@dataclass(frozen=True)
class EstimateLabels:
    at: datetime
    model: str
    lengths: dict[str, int]  # of each array, in the order in which they are packed


def pack_estimate(estimate: StateEstimate) -> bytes:
    arrays = {name: getattr(estimate, name) * steps for name, steps in _STEPS_PER_UNIT.items()}
    values = np.round(np.concatenate(list(arrays.values())))
    is_known = np.abs(values) < _MOST_STEPS
    steps = np.where(is_known, values, 0).astype(np.int64)
    # With the sign in the lowest bit, every small difference has zeros in its high bytes.
    codes = (2 * np.abs(steps) + (steps < 0)).astype("<u8")
    codes[~is_known] = _UNKNOWN
    lengths = {name: len(array) for name, array in arrays.items()}
    labels = EstimateLabels(estimate.at, estimate.model, lengths)
    return pack_table(encode(EstimateLabels, labels), codes[None, :])


def unpack_estimate(content: bytes) -> StateEstimate:
    heading, (codes,) = unpack_table(content, "<u8")
    labels = decode(EstimateLabels, heading)
    steps = np.where(codes == _UNKNOWN, np.nan, (codes // 2) * np.where(codes % 2, -1.0, 1.0))
    parts = np.split(steps, np.cumsum(list(labels.lengths.values()))[:-1])
    arrays = {
        name: part / _STEPS_PER_UNIT[name] for name, part in zip(labels.lengths, parts, strict=True)
    }
    return StateEstimate(at=labels.at, model=labels.model, **arrays)


def pack_ratings(table: RatingTable) -> bytes:
    """Limits are in whole kW, with -1 for none."""
    limit_kw = np.nan_to_num(np.round(table.limit_mw.T * 1000), nan=-1)
    columns = np.vstack((table.series, table.start, table.end, limit_kw)).astype("<i8")
    return pack_table(encode(list[RatingSeries], list(table.labels)), columns)


def unpack_ratings(content: bytes) -> RatingTable:
    heading, (series, start, end, *limit_kw) = unpack_table(content, "<i8")
    limit_mw = np.transpose(limit_kw) / 1000
    limit_mw[limit_mw < 0] = np.nan
    return RatingTable(decode(list[RatingSeries], heading), series, start, end, limit_mw)
