"""The AC power flow, contingency analysis and estimator, each beside the fastest other tool."""

import json
import logging
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
from lightsim2grid.network import init_from_matpower

from benchmarks import load
from benchmarks.commands import run
from flowgates.operating_point import operating_point
from idc.ac.estimation.estimator import estimate_state
from idc.ac.island import AcOptions
from idc.ac.power_flow import solve_ac
from seams.cli.loading import load_metered_grid
from seams.formats.source import Conventions
from tests.support.estimator import ANGLE, VOLTAGE, Estimator
from tests.support.faulty_scan import faulty_scan
from tests.support.peer_cases import PandapowerCase, PeerCase

_STEPS, _TOLERANCE_PU = 20, 1e-8
_SAMPLE = 400  # of the outages; lightsim2grid's time is scaled up from these


def lightsim_model(name):
    """Its grid, and the stored voltages."""
    tables = PeerCase(load.model_path(name)).tables
    bus = tables["bus"]
    return init_from_matpower(tables), bus[:, VOLTAGE] * np.exp(1j * np.radians(bus[:, ANGLE]))


def power_flow(name="ACTIVSg70k"):
    """From a network in memory and its stored voltages, with nothing kept from an earlier solve."""
    grid = load.load_grid(name)
    seconds = {}
    for limits in (False, True):
        options = AcOptions("reference", limits)
        seconds[limits], state = load.timed(
            lambda options=options: solve_ac(operating_point(grid), options)
        )
        if not limits:
            voltage_pu = state.voltage_pu
    model, stored = lightsim_model(name)
    copies = [model.copy() for _ in range(5)]
    its_seconds, voltage = load.timed(
        lambda: copies.pop().ac_pf(stored.copy(), _STEPS, _TOLERANCE_PU)
    )
    difference = np.abs(np.abs(voltage) - voltage_pu).max()
    print(
        f"AC flow, {name}: Seams {seconds[False]:.2f} s ({seconds[True]:.2f} s with limits);"
        f" lightsim2grid {its_seconds:.2f} s; voltages differ by {difference:.0e} pu"
    )
    assert difference < 1e-6


def outages(name):
    """Seams's whole command tries every branch and unit. lightsim2grid solves only the branches."""
    command = "screen", load.model_path(name), "--ac", "--format", "csv"
    run("screen", load.model_path("ACTIVSg10k"), "--ac", "--no-reactive-limits")  # compiles
    repeats = 3 if name == "ACTIVSg10k" else 1
    seconds, (_, peak_gb) = load.timed(lambda: run(*command, "--no-reactive-limits"), repeats)
    limited_seconds, (_, limited_gb) = load.timed(lambda: run(*command), repeats)

    model, stored = lightsim_model(name)
    solved = model.ac_pf(stored, _STEPS, _TOLERANCE_PU)
    branches = len(model.get_lines()) + len(model.get_trafos())
    analysis = ContingencyAnalysisCPP(model)
    analysis.nb_thread = 2
    analysis.add_multiple_n1(
        np.random.default_rng(0).choice(branches, _SAMPLE, replace=False).tolist()
    )
    sample_seconds, _ = load.timed(lambda: analysis.compute(solved, _STEPS, 1e-6), 1)
    its_seconds = sample_seconds * branches / _SAMPLE
    print(
        f"AC N-1, {name}: Seams {seconds:.1f} s, {peak_gb:.1f} GB ({limited_seconds:.1f} s, "
        f"{limited_gb:.1f} GB with limits); lightsim2grid {its_seconds:,.0f} s, scaled from "
        f"{_SAMPLE} outages; {its_seconds / seconds:.0f} times"
    )


def _estimate_with_seams(name, scan):
    """Returns the seconds of a warm estimate and of the whole command, and what it found."""
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "scan.csv")
        table.write_text(scan.table)
        grid, readings = load_metered_grid(load.load_grid(name), [], table, Conventions())
        usable = [reading for reading in readings if reading.is_usable]
        seconds, _ = load.timed(lambda: estimate_state(operating_point(grid, readings), usable), 3)
        command = "estimate", load.model_path(name), "--telemetry", table, "--format", "json"
        whole_seconds, (out, _) = load.timed(lambda: run(*command), 1)
    return seconds, whole_seconds, json.loads(out)


def _estimate_with_pandapower(name, scan):
    """It gets the same flows, with none reversed, and the true status. It seeks no bad data.

    Its default tolerance is beyond its own round-off here, so it gets one like Seams's.
    """
    import pandas as pd
    from pandapower.estimation import estimate

    case = PandapowerCase(load.model_path(name))
    case.solve()
    net, lookup = case.net, case.net._from_ppc_lookups["branch"]
    row_of = {"_".join(map(str, key)): row for row, key in enumerate(case.names)}
    opened = row_of[scan.open_line]
    net[lookup.element_type[opened]].loc[lookup.element[opened], "in_service"] = False
    rows = [("v", "bus", bus, net.res_bus.vm_pu[bus], 0.01, None) for bus in net.gen.bus]
    for quantity, column in (("p", "p_mw"), ("q", "q_mvar")):
        of_shunts = net.res_shunt[column].groupby(net.shunt.bus).sum()  # these are in its matrix
        for bus, value in net.res_bus[column].sub(of_shunts, fill_value=0).items():
            rows.append((quantity, "bus", bus, value, 0.15 * abs(value) + 0.1, None))
    for kind, branch, value in scan.rows:
        if kind != "unit" and branch in row_of and lookup.element_type[row_of[branch]] == "line":
            value = -value if kind == "branch" and branch in scan.reversed_meters else value
            element, deviation = int(lookup.element[row_of[branch]]), 0.01 * abs(value) + 1
            rows.append(
                ("p" if kind == "branch" else "q", "line", element, value, deviation, "from")
            )
    columns = "measurement_type", "element_type", "element", "value", "std_dev", "side"
    net.measurement = pd.DataFrame(rows, columns=columns).assign(name=None)
    seconds, outcome = load.timed(
        lambda: estimate(net, init="results", zero_injection=None, tolerance=1e-3), 1
    )
    return seconds, outcome["success"]


def estimation(name, *, with_pandapower):
    scan = faulty_scan(Estimator.of(load.model_path(name)), seed=0)
    seconds, whole_seconds, found = _estimate_with_seams(name, scan)
    named = {row["name"] for row in (*found["rejected"], *found["switched"])}
    faults = {*scan.reversed_meters, scan.open_line}
    print(
        f"Estimation, {name}, {len(scan.rows):,} readings: Seams {seconds:.2f} s warm, "
        f"{whole_seconds:.1f} s as a command; it names {len(named & faults)} of the 4 faults, and "
        f"{len(named - faults)} false ones",
        flush=True,
    )
    if with_pandapower:
        try:
            its_seconds, has_converged = _estimate_with_pandapower(name, scan)
        except MemoryError as error:
            print(f"  pandapower does not finish: {error}")
            return
        outcome = "" if has_converged else ", without converging"
        print(f"  pandapower {its_seconds:.1f} s{outcome}; {its_seconds / seconds:.0f} times")


PARTS = {
    "flow": power_flow,
    "outages-10k": lambda: outages("ACTIVSg10k"),
    "outages-70k": lambda: outages("ACTIVSg70k"),
    "estimate-2000": lambda: estimation("ACTIVSg2000", with_pandapower=True),
    "estimate-10k": lambda: estimation("ACTIVSg10k", with_pandapower=True),
    "estimate-25k": lambda: estimation("ACTIVSg25k", with_pandapower=True),
    "estimate-70k": lambda: estimation("ACTIVSg70k", with_pandapower=False),
}

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
