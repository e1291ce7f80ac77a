"""A congested single-period SCED of a whole model, and the same problem in PyPSA with HiGHS."""

import logging
import warnings
from dataclasses import replace

import numpy as np

from benchmarks import load
from flowgates.grid import build_grid
from flowgates.operating_point import operating_point
from idc.case import Case
from idc.factors import compute_factors
from seams.markets.dispatch.horizon import HorizonPoint
from seams.markets.dispatch.market import Conditions, Market
from seams.markets.dispatch.offers import model_offers
from seams.markets.dispatch.whole_model import dispatch_model
from seams.markets.rules import DispatchRules


def with_flowgates():
    grid = load.load_grid("ACTIVSg70k")
    offers, point = model_offers(grid.network), operating_point(grid).balanced()
    factors = compute_factors(grid, load.make_flowgates(grid, 2000))
    now = HorizonPoint(load.START, load.START, point.region_generation_mw, np.zeros(2000))
    conditions = Conditions(
        factors, offers, point.output_mw, [now], np.zeros(70_000), DispatchRules()
    )

    def market():
        return Market(grid.authorities.markets, conditions, free_interchange=True)

    free = market()
    outside_mw = factors.flow_mw(point) - free.metered_loading_mw
    flow_mw, relief_mw = (
        outside_mw + free.merit_order.loading_mw,
        free.most_relief_mw(np.arange(2000)),
    )
    limited = load.with_limits(factors.flowgates, flow_mw, relief_mw, congested=100)
    flow_limit_mw, cost = (
        np.array([each.limit_mw for each in limited]) - outside_mw,
        np.full(2000, 2000.0),
    )

    def cold():
        made = market()
        made.redispatch(flow_limit_mw, cost)
        return made

    def warm():
        solved.generation_mw = solved.generation_mw * random.uniform(0.998, 1.002)
        solved.redispatch(flow_limit_mw + random.uniform(-2, 2, 2000), cost)

    (seconds, solved), random = load.timed(cold, 3), np.random.default_rng(0)
    binding = np.count_nonzero(solved.dispatch.shadow_price)
    print(
        f"ACTIVSg70k, 2,000 flowgates, {binding} binding: "
        f"cold {seconds:.2f} s, warm {load.timed(warm)[0]:.2f} s"
    )


def in_pypsa(grid, offers):
    """Each step is a generator. Gives the network, and the cost at minimum output."""
    import pypsa

    network, branches, model = grid.network, grid.network.branches, pypsa.Network()
    buses, live = network.buses.number.astype(str), grid.topology.live_branch
    running = [
        (buses[network.units.bus[network.unit_position[name]]], offer)
        for name, offer in offers.items()
    ]
    load_mw = dict(zip(buses, network.buses.load_mw, strict=True))
    for bus, offer in running:
        load_mw[bus] -= offer.mw[0]
    steps = [
        (bus, mw, price)
        for bus, offer in running
        for mw, price in zip(np.diff(offer.mw), offer.prices, strict=True)
    ]
    at, step_mw, price = map(list, zip(*steps, strict=True))
    model.add("Bus", buses)
    model.add("Load", buses, bus=buses, p_set=list(load_mw.values()))
    model.add(
        "Generator",
        [f"g{n}" for n in range(len(steps))],
        bus=at,
        p_nom=step_mw,
        marginal_cost=price,
    )
    ends = {"bus0": buses[branches.from_bus[live]], "bus1": buses[branches.to_bus[live]]}
    rating_mw = np.minimum(branches.rating_mw[live], 1e6)
    model.add(
        "Line",
        [f"l{n}" for n in range(live.sum())],
        x=branches.reactance_pu[live],
        s_nom=rating_mw,
        **ends,
    )
    return model, sum(offer.minimum_cost for offer in offers.values())


def against_pypsa():
    """Phase shifts are set to zero for both, as a PyPSA line has none."""
    network = load.load_grid("ACTIVSg10k").network
    network = replace(
        network, branches=replace(network.branches, shift_deg=0 * network.branches.shift_deg)
    )
    grid, offers = build_grid(network), model_offers(network)

    def ours(network):
        grid = build_grid(network)
        return dispatch_model(
            Case(compute_factors(grid, []), {}, operating_point(grid)), offers, DispatchRules()
        )

    # The 40 most loaded meshed branches are rated 3% below their free flow, where that
    # can be met: PyPSA has no shortage cost.
    point = replace(operating_point(grid), output_mw=ours(network).output_mw)
    flow_mw, rating_mw = (
        np.abs(compute_factors(grid, []).power_flow.flows(point)),
        network.branches.rating_mw.copy(),
    )
    tight = [at for at in np.argsort(-flow_mw)[:200] if not grid.topology.splits([at])][:40]
    rating_mw[tight] = 0.97 * flow_mw[tight]
    network = replace(network, branches=replace(network.branches, rating_mw=rating_mw))
    while broken := [each for each in ours(network).constraints if each.shortage_mw]:
        for start, end, circuit in (each.name.split("_") for each in broken):
            rating_mw[network.find_branch(int(start), int(end), circuit)[0]] = np.inf
    seconds, result = load.timed(lambda: ours(network), 3)
    model, fixed_cost = in_pypsa(build_grid(network), offers)
    # Its `optimize` would go on to work out every angle by a dense inverse, for many minutes.
    building, problem = load.timed(model.optimize.create_model, 1)
    options = {"io_api": "direct", "progress": False, "log_to_console": False}
    solving, _ = load.timed(lambda: problem.solve("highs", **options), 1)
    cost = result.offer_cost + result.shortage_cost
    assert abs(problem.objective.value + fixed_cost - cost) < 1e-6 * cost
    print(f"ACTIVSg10k, {len(result.constraints)} binding, ${cost:,.0f}/h in both: ", end="")
    print(
        f"Seams {seconds:.2f} s; PyPSA {building:.1f} s to build and {solving:.1f} s to solve;",
        end="",
    )
    print(f" {(building + solving) / seconds:.0f} times (goal 10)")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    with_flowgates()
    against_pypsa()
