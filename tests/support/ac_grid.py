"""A grid for the daemon to control: pandapower's AC power flow, with no code of the daemon's.

It is built from a model file, and then its loads and reactances are moved away from the model's.
"""

import csv
import re
import warnings

import numpy as np
import pandapower as pp

_BASE_MVA = 100.0


def _raw_case(text):
    """The simple RAW files of the examples: one load at a bus, and phase shifters at zero."""
    sections = re.split(r"^0 / END.*\n", text.split("\n", 3)[3], flags=re.M)
    buses, loads, _, units, lines, shifters = (
        list(csv.reader(section.splitlines(), quotechar="'", skipinitialspace=True))
        for section in sections[:6]
    )
    areas = list(csv.reader(sections[6].splitlines(), quotechar="'", skipinitialspace=True))
    area_names = {area[0]: area[4] for area in areas}
    load_mw = {load[0]: float(load[5]) for load in loads}
    branches = [(*line[:3], *map(float, line[3:6]), 1.0) for line in lines]
    for ends, impedance in zip(shifters[::4], shifters[1::4], strict=True):
        branches.append((*ends[:2], ends[3], float(impedance[0]), float(impedance[1]), 0.0, 1.0))
    return (
        [(int(bus[0]), area_names[bus[4]], load_mw.get(bus[0], 0.0), 0.0, 0.0) for bus in buses],
        [(f"{unit[0]}_{unit[1]}", int(unit[0]), float(unit[2]), 1.0) for unit in units],
        [(int(start), int(end), *rest) for start, end, *rest in branches],
    )


def _matpower_case(text):
    """Transformers must have no phase shift."""

    def table(name):
        body = re.search(rf"^mpc\.{name} = \[\n(.*?)\];", text, re.M | re.S)[1]
        return np.array([line.rstrip(";").split() for line in body.splitlines()], dtype=float)

    counts = {}

    def next_id(key):
        counts[key] = counts.get(key, 0) + 1
        return counts[key]

    buses = [(int(row[0]), str(int(row[6])), row[2], row[3], row[5]) for row in table("bus")]
    units = [(f"{row[0]:.0f}_{next_id(row[0])}", row) for row in table("gen")]
    branches = [(str(next_id(frozenset(row[:2]))), row) for row in table("branch")]
    return (
        buses,
        [(name, int(row[0]), row[1], row[5]) for name, row in units if row[7]],
        [
            (int(row[0]), int(row[1]), circuit, *row[2:5], row[8] or 1.0)
            for circuit, row in branches
            if row[10]
        ],
    )


class AcGrid:
    """Units follow their dispatch, and share the losses and any shortfall by their output."""

    def __init__(self, model, seed, load_error=0.09, reactance_error=0.03):
        read = _raw_case if model.suffix == ".raw" else _matpower_case
        buses, units, branches = read(model.read_text())
        self.random = np.random.default_rng(seed)
        self.net = net = pp.create_empty_network(sn_mva=_BASE_MVA)

        numbers, self._bas, load_mw, load_mvar, shunt_mvar = map(np.array, zip(*buses, strict=True))
        scale = self.random.normal(1, load_error, len(buses))
        for ba in set(self._bas):  # each BA's total stays, so the errors are only in its spread
            in_ba = self._bas == ba
            scale[in_ba] *= load_mw[in_ba].sum() / (load_mw * scale)[in_ba].sum()
        pp.create_buses(net, len(buses), 1.0, index=numbers)
        pp.create_loads(net, numbers, load_mw * scale, load_mvar * scale)
        pp.create_shunts(net, numbers, -shunt_mvar)

        names, unit_buses, output_mw, voltage_pu = zip(*units, strict=True)
        setpoint_pu = dict(zip(unit_buses, voltage_pu, strict=True))
        pp.create_gens(
            net, unit_buses, output_mw, [setpoint_pu[bus] for bus in unit_buses], name=names
        )
        net.gen.loc[net.gen.p_mw.idxmax(), "slack"] = True

        start, end, circuit, resistance, reactance, charging, tap = zip(*branches, strict=True)
        impedance = np.array(resistance) + 1j * np.array(reactance) * self.random.normal(
            1, reactance_error, len(branches)
        )
        # The pi equivalent of a branch with an off-nominal tap at its from end.
        tap = np.array(tap)
        series = impedance * tap
        from_shunt = (1 / impedance + 0.5j * np.array(charging)) / tap**2 - 1 / series
        to_shunt = 1 / impedance + 0.5j * np.array(charging) - 1 / series
        pp.create_impedances(
            net,
            start,
            end,
            series.real,
            series.imag,
            _BASE_MVA,
            gf_pu=from_shunt.real,
            bf_pu=from_shunt.imag,
            gt_pu=to_shunt.real,
            bt_pu=to_shunt.imag,
        )
        self._branches = {}
        for row, (first, second, number) in enumerate(zip(start, end, circuit, strict=True)):
            self._branches[f"{first}_{second}_{number}"] = row, "p_from_mw"
            self._branches[f"{second}_{first}_{number}"] = row, "p_to_mw"
        self._solve()

    def _solve(self):
        net = self.net
        net.gen["slack_weight"] = net.gen.p_mw.clip(lower=0) * net.gen.in_service
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            pp.runpp(
                net,
                distributed_slack=True,
                numba=False,
                lightsim2grid=False,
                init="dc",
                max_iteration=30,
            )

    def follow(self, dispatch_mw):
        units = self.net.gen
        units["p_mw"] = [
            dispatch_mw.get(*unit) for unit in zip(units.name, units.p_mw, strict=True)
        ]
        self._solve()

    def trip_unit(self, name):
        self.net.gen.loc[self.net.gen.name == name, "in_service"] = False
        self._solve()

    def trip_branch(self, name):
        self.net.impedance.loc[self._branches[name][0], "in_service"] = False
        self._solve()

    def branch_mw(self, name):
        row, end = self._branches[name]
        return float(np.nan_to_num(self.net.res_impedance.at[row, end]))

    def flowgate_mw(self, monitored, contingent):
        """With a contingency, it is a second AC solution with those branches out."""
        if not contingent:
            return sum(map(self.branch_mw, monitored))
        net = self.net
        rows = [self._branches[name][0] for name in contingent]
        saved = net.impedance.in_service.copy(), net.res_impedance.copy(), net.res_gen.copy()
        net.impedance.loc[rows, "in_service"] = False
        self._solve()
        flow_mw = sum(map(self.branch_mw, monitored))
        net.impedance["in_service"], net["res_impedance"], net["res_gen"] = saved
        return flow_mw

    def telemetry(self, metered_branches, noise=0.0):
        """`noise` is the standard deviation of each flow meter, as a share of its reading."""
        net = self.net
        rows = ["kind,name,value"]
        for name, mw, in_service in zip(
            net.gen.name, net.res_gen.p_mw, net.gen.in_service, strict=True
        ):
            rows += [f"unit,{name},{mw}", f"unit_status,{name},{int(in_service)}"]
        rows += [
            f"load,{ba},{net.load.p_mw[self._bas == ba].sum()}" for ba in sorted(set(self._bas))
        ]
        for name in sorted(metered_branches):
            rows.append(f"branch,{name},{self.branch_mw(name) * self.random.normal(1, noise)}")
        for name, (row, end) in self._branches.items():
            if end == "p_from_mw" and not net.impedance.in_service.iat[row]:
                rows.append(f"branch_status,{name},0")
        return "\n".join(rows)
