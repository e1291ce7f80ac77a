"""Packs an interval's dense impacts into bytes, and back. This is part of the stored format."""

from dataclasses import dataclass, field

import numpy as np

from idc.impacts import Impacts, MarketFlows
from idc.transfers import Transfer
from seams.store.arrays import pack_table, unpack_table
from seams.store.codec import decode, encode

# Flows by cause are kept to 0.1 kW. What money depends on is kept apart, in full.
_STEPS_PER_MW = 10_000


@dataclass(frozen=True)
class FlowLabels:
    """Names the rows of the packed flows."""

    markets: tuple[str, ...]
    pars: tuple[str, ...]
    dc_lines: tuple[str, ...]
    transfers: tuple[Transfer, ...]
    unexplained_mw: dict[int, float] = field(default_factory=dict)  # by column


def pack_impacts(impacts: Impacts) -> tuple[bytes, bytes]:
    """Returns the flows, which change every interval, and the factors, which seldom do."""
    flows = impacts.market_flows
    labels = FlowLabels(
        flows.markets,
        tuple(impacts.par_mw),
        tuple(impacts.dc_line_mw),
        impacts.transfers,
        dict(impacts.unexplained_mw),
    )
    rows_mw = [
        flows.forward_mw,
        flows.reverse_mw,
        flows.forward_5_mw,
        flows.reverse_5_mw,
        *impacts.par_mw.values(),
        *impacts.dc_line_mw.values(),
        impacts.untagged_mw,
    ]
    steps = np.round(np.vstack(rows_mw) * _STEPS_PER_MW).astype("<i8")
    locations = encode(list[str], list(impacts.location_gsf))
    gsf = np.array(list(impacts.location_gsf.values()), dtype="<f8", ndmin=2)
    return pack_table(encode(FlowLabels, labels), steps), pack_table(locations, gsf)


def unpack_impacts(flows: bytes, factors: bytes) -> Impacts:
    heading, steps = unpack_table(flows, "<i8")
    locations, gsf = unpack_table(factors, "<f8")
    labels = decode(FlowLabels, heading)
    sizes = [len(labels.markets)] * 4 + [len(labels.pars), len(labels.dc_lines)]
    *market_mw, par_mw, dc_line_mw, untagged_mw = np.split(steps / _STEPS_PER_MW, np.cumsum(sizes))
    return Impacts(
        market_flows=MarketFlows(labels.markets, *market_mw),
        transfers=labels.transfers,
        location_gsf=dict(zip(decode(list[str], locations), gsf, strict=False)),
        par_mw=dict(zip(labels.pars, par_mw, strict=True)),
        dc_line_mw=dict(zip(labels.dc_lines, dc_line_mw, strict=True)),
        untagged_mw=untagged_mw[0],
        unexplained_mw=labels.unexplained_mw,
    )
