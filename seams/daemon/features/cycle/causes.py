"""Who will load a flowgate once an interval's schedules and dispatch are followed."""

from dataclasses import replace

import numpy as np

from idc.factors import with_columns
from idc.impacts import find_impacts
from seams.daemon.features.case.projection import holding_pars, projected_state
from seams.daemon.features.case.service import factors_of
from seams.daemon.features.intervals.archive import StoredInterval
from seams.daemon.features.intervals.service import view_flowgate
from seams.daemon.features.tlr.orders import curtailed_transfers, metered_transfers
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.intervals import FlowgateView

_NEGLIGIBLE_MW = 1e-6


def view_dispatched(work: UnitOfWork, stored: StoredInterval, flowgate: str) -> FlowgateView:
    """The units of a market that is not dispatched here are taken to follow its tags."""
    measured = view_flowgate(work, stored, flowgate)
    dispatched_mw = measured.result.dispatched_mw
    if dispatched_mw is None:
        return measured
    inputs, results = stored.inputs(work), stored.results
    metered = metered_transfers(work, stored)
    scheduled = curtailed_transfers(work, stored, results.start)
    point = projected_state(inputs, results.start, metered, scheduled)
    output_mw = point.output_mw.copy()
    for unit in results.units:
        output_mw[point.grid.network.unit_position[unit.unit]] = unit.mw
    point = replace(point, output_mw=output_mw).balanced()
    point = holding_pars(inputs, metered, results.start, point, scheduled)

    factors = factors_of(inputs)
    factors = with_columns(factors, np.array([factors.column[flowgate]]))
    impacts = find_impacts(factors, point, scheduled)
    unexplained_mw = dispatched_mw - float(factors.flow_mw(point)[0])
    if abs(unexplained_mw) > _NEGLIGIBLE_MW:
        impacts = replace(impacts, unexplained_mw={0: unexplained_mw})
    return view_flowgate(work, stored, flowgate, impacts)
