"""Runs a past interval again from its stored inputs, and finds what differs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from idc.impacts import Impacts
from seams.cycle.results import Results
from seams.cycle.run import run_cycle
from seams.daemon import cycling
from seams.daemon.errors import NotFoundError
from seams.daemon.service import Work
from seams.settlement.billing import Billable
from seams.settlement.extraction import billable
from seams.store import archive, tag_book
from seams.store.codec import adapter, decode, pack_impacts, unpack_impacts
from seams.store.tables import IntervalRun

_TOLERANCE = 1e-6  # the last digit that is billed
_STORED_STEP_MW = 1.5e-4
_LABELS = "par", "flowgate", "unit", "tag", "market"


@dataclass(frozen=True)
class ReplayDifference:
    what: str
    stored: str | None
    replayed: str | None


@dataclass(frozen=True)
class Replay:
    interval: int
    start: datetime
    inputs: dict[str, int]
    in_full: bool  # past retention, only what bills are worked out from can be compared
    compared: int  # how many figures
    differing: int
    differences: list[ReplayDifference]  # those that the caller may see


def replay(work: Work, number: int) -> Replay:
    row = work.session.get(IntervalRun, number)
    if row is None:
        raise NotFoundError(f"there is no interval {number}")
    ids = decode(dict[str, int], row.inputs)
    inputs = replace(work.inputs_of(replace(work.interval(), inputs=ids)), at=row.start)
    reach = cycling.reach(inputs, row.start)
    tags = list(tag_book.versions_between(work.session, *reach, ids["tags"]).values())
    orders = list(work.orders(*reach, ids["tlrs"]).values())
    again = run_cycle(cycling.snapshot_of(inputs, row.start, row.end, tags, orders))

    was = dict(_figures("billing", _plain(Billable, decode(Billable, row.billable))))
    now = dict(_figures("billing", _plain(Billable, billable(again))))
    if stored := archive.read_interval(work.session, row):
        impacts = unpack_impacts(*pack_impacts(again.impacts))
        was |= _in_full(stored.interval.results, stored.interval.impacts)
        now |= _in_full(again.results, impacts)
    names = list(was | now)
    found = [
        ReplayDifference(
            name, *(None if at is None else str(at) for at in (was.get(name), now.get(name)))
        )
        for name in names
        if not _same(name, was.get(name), now.get(name))
    ]
    public = "results / flowgates / ", "billing / priced / "
    shown = [at for at in found if work.caller.is_administrator or at.what.startswith(public)]
    return Replay(number, row.start, ids, stored is not None, len(names), len(found), shown)


def _plain(kind: Any, value: object) -> Any:
    return adapter(kind).dump_python(value)


def _in_full(results: Results, impacts: Impacts) -> dict[str, Any]:
    figures, flows = dict(_figures("results", _plain(Results, results))), impacts.market_flows
    rows = {f"PAR {name}": mw for name, mw in impacts.par_mw.items()}
    rows |= {f"DC line {name}": mw for name, mw in impacts.dc_line_mw.items()}
    rows |= {f"GSF {name}": gsf for name, gsf in impacts.location_gsf.items()}
    for at, market in enumerate(flows.markets):
        rows |= {
            f"{market} forward": flows.forward_mw[at],
            f"{market} reverse": flows.reverse_mw[at],
        }
    for name, values in (rows | {"untagged": impacts.untagged_mw}).items():
        for flowgate, value in zip(results.flowgates, np.asarray(values).tolist(), strict=False):
            figures[f"impacts / {flowgate.flowgate} / {name}"] = value
    return figures


def _figures(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Every figure, under a name that does not depend on the order of lists."""
    if isinstance(value, dict):
        for key, each in value.items():
            yield from _figures(f"{path} / {key}", each)
    elif isinstance(value, list | tuple):
        for at, each in enumerate(value):
            labels = [each[key] for key in _LABELS if key in each] if isinstance(each, dict) else []
            yield from _figures(f"{path} / {' '.join(map(str, labels)) or at}", each)
    else:
        yield path, sorted(value) if isinstance(value, frozenset | set) else value


def _same(name: str, was: Any, now: Any) -> bool:
    if not (isinstance(was, int | float) and isinstance(now, int | float)):
        return bool(was == now)
    rounded = name.startswith("impacts") and "/ GSF " not in name
    tolerance = _STORED_STEP_MW if rounded else _TOLERANCE
    return math.isclose(was, now, abs_tol=tolerance) or (math.isnan(was) and math.isnan(now))
