"""MATPOWER cases solved by pandapower, with every single outage, and no code of Seams's."""

import re
import warnings
from collections import Counter

import networkx as nx
import numpy as np
import pandapower
from pandapower.converter.pypower import from_ppc

from tests.support.estimator import (
    ANGLE,
    CLOSED,
    KIND,
    KV,
    MAX_MW,
    RUNNING,
    SHIFT,
    SHUNT_MVAR,
    TAP,
    VOLTAGE,
)

CHARGING, RATING_A, RATING_B = 4, 5, 6


class PeerCase:
    """A MATPOWER case, put so that neither tool's importer changes its physics.

    Both would move a transformer's charging to one side, so it becomes a shunt at each bus.
    """

    def __init__(self, path):
        text = re.sub(r"%.*", "", path.read_text(errors="replace"))

        def table(name):
            found = re.search(rf"^mpc\.{name} = \[(.*?)\];", text, re.M | re.S)
            lines = re.split(r"[;\n]", found[1] if found else "")
            return np.array([line.split() for line in lines if line.strip()], dtype=float)

        base_mva = float(re.search(r"mpc\.baseMVA = ([\d.]+)", text)[1])
        bus, unit, branch = table("bus"), table("gen"), table("branch")
        bus[:, KV] = 100.0  # with one base voltage, no tool rescales a branch
        row_of = {number: row for row, number in enumerate(bus[:, 0])}
        for line in table("dcline"):  # a unit at each end, as in MATPOWER itself
            received_mw = line[3] - line[15] - line[16] * line[3]
            for at, mw, voltage_pu in (
                (line[0], -line[3], line[7]),
                (line[1], received_mw, line[8]),
            ):
                unit = np.vstack([unit, np.zeros(unit.shape[1])])
                unit[-1, :10] = at, mw, 0, 9999, -9999, voltage_pu, base_mva, line[2], 0, 0
                bus[row_of[at], KIND] = max(bus[row_of[at], KIND], 2 * line[2])

        counts = Counter()
        self.names, charging_mvar = [], []
        for row in branch:
            counts[frozenset(row[:2])] += 1
            name = int(row[0]), int(row[1]), str(counts[frozenset(row[:2])])
            if row[CLOSED]:
                half_mvar = base_mva * row[CHARGING] / 2 if row[TAP] or row[SHIFT] else 0.0
                row[CHARGING] -= 2 * half_mvar / base_mva
                self.names.append(name)
                charging_mvar.append([half_mvar / (row[TAP] or 1) ** 2, half_mvar])
                for end in range(2):
                    bus[row_of[row[end]], SHUNT_MVAR] += charging_mvar[-1][end]
        self.charging_mvar = np.array(charging_mvar)
        self.unit_names = []
        for row in unit:
            counts[row[0]] += 1
            self.unit_names += [f"{row[0]:.0f}_{counts[row[0]]}"] * bool(row[RUNNING] > 0)
        live = {"gen": unit[unit[:, RUNNING] > 0], "branch": branch[branch[:, CLOSED] > 0]}
        self.tables = {"version": "2", "baseMVA": base_mva, "bus": bus, **live}


class PandapowerCase(PeerCase):
    """The reference bus takes the losses."""

    def __init__(self, path):
        super().__init__(path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            self.net = from_ppc(self.tables)
        self._branches = self.net._from_ppc_lookups["branch"]
        self._units = self.net._from_ppc_lookups["gen"]
        self._ends = self.tables["branch"][:, :2].astype(int)
        self._start = self.tables["bus"][:, VOLTAGE], self.tables["bus"][:, ANGLE]

    def solve(self, **options):
        """Returns the complex power that enters each live branch, at its from and its to end."""
        net = self.net
        start = {"init_vm_pu": self._start[0], "init_va_degree": self._start[1]}
        with np.errstate(invalid="ignore"):  # it divides by the units' infinite ranges
            pandapower.runpp(
                net,
                trafo_model="pi",
                max_iteration=30,
                numba=False,
                lightsim2grid=False,
                **start,
                **options,
            )
        flows = np.zeros((len(self.names), 2), dtype=complex)
        for kind, rows in self._branches.groupby("element_type"):
            result = net[f"res_{kind}"].loc[rows.element]
            ends = ("hv", "lv") if kind == "trafo" else ("from", "to")
            found = np.transpose(
                [result[f"p_{end}_mw"] + 1j * result[f"q_{end}_mvar"] for end in ends]
            )
            if kind == "trafo":
                is_turned = net.trafo.hv_bus[rows.element].to_numpy() != self._ends[rows.index, 0]
                found[is_turned] = found[is_turned, ::-1]
            flows[rows.index] = found
        voltage_pu = net.res_bus.vm_pu[self._ends.ravel()].to_numpy().reshape(-1, 2)
        return np.nan_to_num(flows - 1j * self.charging_mvar * voltage_pu**2 * (flows != 0))

    def outages(self):
        """Yield each outage's name, and every branch's larger MVA after it, or None if it diverges.

        Units make up lost supply by their Pmax. The swing unit's own loss is not tried.
        """
        net, unit_bus = self.net, self.tables["gen"][:, 0].astype(int)
        base_mw = self.solve().real
        self._start = net.res_bus.vm_pu.to_numpy(), net.res_bus.va_degree.to_numpy()
        swing = net.ext_grid.bus.iat[0]
        graph = nx.MultiGraph(self._ends.tolist())
        bridges = set(map(frozenset, nx.bridges(graph)))
        for row, (start, end, circuit) in enumerate(self.names):
            dead = set()
            if frozenset((start, end)) in bridges:
                graph.remove_edge(start, end)
                dead = min(nx.connected_components(graph), key=len)
                graph.add_edge(start, end)
            if swing not in dead:
                lost_mw = -base_mw[row, int(start in dead)] if dead else 0.0
                lost = self._branches.element_type[row], self._branches.element[row], "in_service"
                yield (
                    f"{start}_{end}_{circuit}",
                    self._after(lost, np.isin(unit_bus, list(dead)), lost_mw),
                )
        for row, name in enumerate(self.unit_names):
            if unit_bus[row] != swing:
                kind, element = self._units.element_type[row], self._units.element[row]
                # The other units at its bus go on holding the voltage.
                column = "scaling" if (unit_bus == unit_bus[row]).sum() > 1 else "in_service"
                is_lost = np.arange(len(unit_bus)) == row
                yield (
                    f"unit {name}",
                    self._after((kind, element, column), is_lost, net[kind].p_mw[element]),
                )

    def _after(self, lost, is_lost_unit, lost_mw):
        net, (kind, element, column) = self.net, lost
        saved = {table: net[table].copy() for table in {"gen", "sgen", kind}}
        capacity_mw = self.tables["gen"][:, MAX_MW].clip(0) * ~is_lost_unit
        for table, rows in self._units.groupby("element_type"):
            if table != "ext_grid":
                added_mw = lost_mw * capacity_mw[rows.index] / capacity_mw.sum()
                net[table].loc[rows.element, "p_mw"] += added_mw
        net[kind].loc[element, column] = False if column == "in_service" else 0.0
        try:
            return np.abs(self.solve()).max(axis=1)
        except pandapower.LoadflowNotConverged:
            return None
        finally:
            net.update(saved)


def check_screening(case, rows):
    """Hold the rows of `seams screen --ac` against a full solution of every outage.

    Returns the branches that are truly overloaded, those missed, the false ones, the worst error of
    any listed or worst loading in points, and the outages that pandapower does not solve.
    """
    normal, emergency = case.tables["branch"][:, [RATING_A, RATING_B]].T
    normal = np.where(normal > 0, normal, np.inf)
    emergency = np.where(emergency > 0, emergency, normal)
    base_mva = np.abs(case.solve()).max(axis=1)
    true_percent, diverged = {"": 100 * base_mva / normal}, set()
    for name, mva in case.outages():
        if mva is None:
            diverged.add(name)
        else:
            true_percent[name] = 100 * mva / emergency
    row_of = {}
    for row, (start, end, circuit) in enumerate(case.names):
        row_of[f"{start}_{end}_{circuit}"] = row_of[f"{end}_{start}_{circuit}"] = row

    listed_percent, errors = np.zeros(len(normal)), [0.0]
    for found in rows:
        if found["contingent"] in true_percent:
            row, percent = row_of[found["monitored"]], float(found["loading_percent"])
            errors.append(abs(percent - true_percent[found["contingent"]][row]))
            listed_percent[row] = max(listed_percent[row], percent)
    worst_percent = np.max(list(true_percent.values()), axis=0)
    # An outage is listed only if it adds a point to a loading.
    is_raised = (worst_percent > 90) & (worst_percent > 100 * base_mva / emergency + 1)
    errors += np.abs(worst_percent - listed_percent)[is_raised].tolist()
    overloaded = set(np.flatnonzero(worst_percent > 100).tolist())
    listed = set(np.flatnonzero(listed_percent > 100).tolist())
    return overloaded, overloaded - listed, listed - overloaded, max(errors), diverged
