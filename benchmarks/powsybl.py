"""Compares the DC flows of each PSS/E file in `../shared/models` with PowSyBl's."""

import re

import pypowsybl
from pypowsybl import loadflow

from flowgates.grid import build_grid
from flowgates.operating_point import operating_point
from idc.power_flow import PowerFlow
from seams.formats.models import read_model
from seams.formats.source import open_source
from tests.support.files import shared


def powsybl_flows_mw(path, reference_buses):
    network = pypowsybl.network.load(str(path))
    levels = network.get_bus_breaker_view_buses().voltage_level_id
    slacks = [levels[f"B{bus}"] for bus in reference_buses if f"B{bus}" in levels]
    options = {"slackBusSelectionMode": "NAME", "slackBusesIds": ",".join(slacks)} if slacks else {}
    parameters = loadflow.Parameters(distributed_slack=False, provider_parameters=options)
    loadflow.run_dc(network, parameters)
    for name, flow_mw in network.get_branches().p1.dropna().items():
        if named := re.fullmatch(r"(?:L|T)-(\d+)-(\d+)-(.*)", name):
            yield (int(named[1]), int(named[2]), named[3]), flow_mw


def main():
    for path in sorted(path for path in shared("models").rglob("*") if ".raw" in path.suffix):
        grid = build_grid(read_model(open_source(path)))
        network = grid.network
        flow_mw = PowerFlow(grid).flows(operating_point(grid), "reference")
        try:
            theirs_mw = dict(powsybl_flows_mw(path, network.buses.number[grid.topology.reference]))
        except pypowsybl.PyPowsyblError as error:
            print(f"{path.name}: PowSyBl cannot read it: {str(error)[:80]}")
            continue
        differences = [
            (abs(found[1] * flow_mw[found[0]] - mw), key)
            for key, mw in theirs_mw.items()
            if (found := network.find_branch(*key))
        ]
        worst_mw, key = max(differences, default=(0, None))
        print(
            f"{path.name}: {len(differences)} branches, at worst {worst_mw:.3f} MW apart, on {key}"
        )


if __name__ == "__main__":
    main()
