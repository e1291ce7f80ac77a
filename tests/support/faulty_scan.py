"""A synthetic scan of a grid that differs from its model, with faults for an estimator to find."""

from copy import deepcopy
from dataclasses import dataclass

import networkx as nx
import numpy as np

from tests.support.estimator import CLOSED, OUTPUT_MW, RUNNING, Estimator

RATING = 5
_LEAST_FAULT_MW = 30  # a fault on a branch that carries nothing cannot be seen, and does no harm
_BUSIEST = 100


@dataclass
class FaultyScan:
    real: Estimator
    names: list  # of every branch
    rows: list  # kind, name and value
    reversed_meters: set
    open_line: str

    @property
    def table(self):
        return "kind,name,value\n" + "".join(
            f"{kind},{name},{value}\n" for kind, name, value in self.rows
        )

    def errors_of_busiest(self, flow_mw, *, by_loading=False):
        """As shares of their ratings. `flow_mw` has each branch's MW at its from end."""
        rating_mva = np.where(self.real.branch[:, RATING] > 0, self.real.branch[:, RATING], np.inf)
        busiest = np.argsort(-np.abs(self.real.from_mva) / (rating_mva if by_loading else 1))[
            :_BUSIEST
        ]
        return (np.abs(flow_mw - self.real.from_mva.real) / rating_mva)[busiest]


def faulty_scan(model, seed, *, noise=0.005, share=0.6, with_mvar=True, reversals=3):
    """Loads are 10% off, and a line is open. A meter's noise is `noise` of its reading, and 0.2 MW."""
    random = np.random.default_rng(seed)
    real = deepcopy(model)
    real.vary(seed, 0.1, outputs=False)
    ends = real.branch[:, :2].astype(int).tolist()
    names = [
        f"{start}_{end}_{circuit}"
        for (start, end), circuit in zip(ends, real.circuits, strict=True)
    ]

    real.solve()
    graph = nx.MultiGraph(pair for pair, row in zip(ends, real.branch, strict=True) if row[CLOSED])
    bridges = set(map(frozenset, nx.bridges(graph)))
    is_meshed = np.array([frozenset(pair) not in bridges for pair in ends])
    is_line = real.branch[:, 8] == 0
    opened = random.choice(
        np.flatnonzero(is_meshed & is_line & (np.abs(real.flow_mw) > _LEAST_FAULT_MW))
    )
    real.branch[opened, CLOSED] = 0
    real.solve()

    metered = np.flatnonzero(random.random(len(names)) < share)
    loaded = metered[np.abs(real.flow_mw[metered]) > _LEAST_FAULT_MW]
    reversed_meters = set(random.choice(loaded, reversals, replace=False).tolist())

    def read(value):
        return round(value + random.normal(0, np.hypot(noise * value, 0.2)), 3)

    rows = [
        ("unit", f"{unit[0]:.0f}_{number}", read(unit[OUTPUT_MW]))
        for unit, number in zip(real.unit, real.unit_ids, strict=True)
        if unit[RUNNING]
    ]
    for branch in metered.tolist():
        sign = -1 if branch in reversed_meters else 1
        rows.append(("branch", names[branch], sign * read(real.from_mva[branch].real)))
        if with_mvar:
            rows.append(("branch_mvar", names[branch], read(real.from_mva[branch].imag)))
    return FaultyScan(real, names, rows, {names[at] for at in reversed_meters}, names[opened])
