"""Runs a past interval again from its stored inputs, and finds what differs."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from idc.impacts import Impacts
from seams.cycle.results import Results
from seams.cycle.run import run_cycle
from seams.daemon.features.cycle.snapshots import past_snapshot
from seams.daemon.features.grid.access import billing_market
from seams.daemon.features.intervals.archive import find_run_row, read_interval
from seams.daemon.features.intervals.packing import pack_impacts, unpack_impacts
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.cycle import Replay, ReplayDifference
from seams.settlement.billing import Billable
from seams.settlement.extraction import billable
from seams.store.codec import adapter, decode

_TOLERANCE = 1e-6  # the last digit that is billed
_STORED_STEP_MW = 1.5e-4
# The fields that identify an item in a list of results.
_LABELS = "par", "flowgate", "unit", "tag", "market"
# Other figures would give a market's offers or a trader's tags away.
_SHOWN_TO_ANALYSTS = "results / flowgates / ", "billing / priced / "


def replay(work: UnitOfWork, number: int) -> Replay:
    billing_market(work)  # an analyst must be a market's
    row = find_run_row(work, number)
    input_ids = decode(dict[str, int], row.inputs)
    again = run_cycle(past_snapshot(work, input_ids, row.start, row.end))

    stored_figures = _billing_figures(decode(Billable, row.billable))
    replayed_figures = _billing_figures(billable(again))
    stored = read_interval(work.session, row)
    if stored:
        stored_figures |= _all_figures(stored.results, stored.interval.impacts)
        rounded_impacts = unpack_impacts(*pack_impacts(again.impacts))
        replayed_figures |= _all_figures(again.results, rounded_impacts)

    names = list(stored_figures | replayed_figures)
    found = [
        ReplayDifference(name, _text(stored_figures.get(name)), _text(replayed_figures.get(name)))
        for name in names
        if not _is_same(name, stored_figures.get(name), replayed_figures.get(name))
    ]
    return Replay(
        interval=number,
        start=row.start,
        inputs=input_ids,
        in_full=stored is not None,
        compared=len(names),
        differing=len(found),
        differences=[
            difference
            for difference in found
            if work.caller.is_administrator or difference.what.startswith(_SHOWN_TO_ANALYSTS)
        ],
    )


def _text(figure: object) -> str | None:
    return None if figure is None else str(figure)


def _billing_figures(interval: Billable) -> dict[str, Any]:
    return dict(_flatten("billing", adapter(Billable).dump_python(interval, by_alias=True)))


def _all_figures(results: Results, impacts: Impacts) -> dict[str, Any]:
    figures = dict(_flatten("results", adapter(Results).dump_python(results, by_alias=True)))
    rows = {f"PAR {name}": mw for name, mw in impacts.par_mw.items()}
    rows |= {f"DC line {name}": mw for name, mw in impacts.dc_line_mw.items()}
    rows |= {f"GSF {name}": gsf for name, gsf in impacts.location_gsf.items()}
    flows = impacts.market_flows
    for position, market in enumerate(flows.markets):
        rows[f"{market} forward"] = flows.forward_mw[position]
        rows[f"{market} reverse"] = flows.reverse_mw[position]
    rows["untagged"] = impacts.untagged_mw
    for name, values in rows.items():
        for result, value in zip(results.flowgates, np.asarray(values).tolist(), strict=False):
            figures[f"impacts / {result.flowgate} / {name}"] = value
    return figures


def _flatten(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Every figure, under a name that does not depend on the order of lists."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flatten(f"{path} / {key}", item)
    elif isinstance(value, list | tuple):
        for position, item in enumerate(value):
            labels = [item[key] for key in _LABELS if key in item] if isinstance(item, dict) else []
            yield from _flatten(f"{path} / {' '.join(map(str, labels)) or position}", item)
    else:
        yield path, sorted(value) if isinstance(value, frozenset | set) else value


def _is_same(name: str, stored: Any, replayed: Any) -> bool:
    if not (isinstance(stored, int | float) and isinstance(replayed, int | float)):
        return bool(stored == replayed)
    if math.isnan(stored) and math.isnan(replayed):
        return True
    is_rounded = name.startswith("impacts") and "/ GSF " not in name
    return math.isclose(stored, replayed, abs_tol=_STORED_STEP_MW if is_rounded else _TOLERANCE)
