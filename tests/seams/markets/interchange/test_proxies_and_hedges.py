from dataclasses import replace
from decimal import Decimal as D

import numpy as np
import pytest

from flowgates.operating_point import operating_point
from flowgates.ratings import ratings_of
from idc.case import Case
from seams.markets.dispatch.offers import model_offers
from seams.markets.dispatch.whole_model import dispatch_model
from seams.markets.interchange.checkout import Quantity, check_out
from seams.markets.interchange.proxies import ProxyConstraint, ProxyPrice, proxy_price
from seams.markets.interchange.rights import Right, infeasibilities
from seams.markets.rules import DispatchRules
from seams.settlement.money import to_decimal
from seams.settlement.trade_books import TradeBooks, TradeCharge, Unpriced
from seams.settlement.trading import Failure, Parts, Position, Prices
from tags.profile import Block
from tags.tag import Segment, Tag
from tests.support import ring
from tests.support.networks import random_case
from tests.support.times import at

HOUR = at("14:00"), at("15:00")


@pytest.mark.parametrize(
    ("proxy", "constraint", "rules", "dispatch", "lmp"),
    [
        ("ordinary", None, (1, 1), 30, 30),
        ("non-competitive", None, (1, 1), 30, 30),
        ("scheduled-line", None, (1, 1), 30, 30),
        ("ordinary", ("transfer", True, -5, -40), (2, 3), 30, -10),
        ("ordinary", ("market ramp", False, 50, 8), (2, 3), 30, 38),
        *(
            (proxy, (kind, *terms), rules, dispatch, lmp)
            for proxy, kind in (
                ("non-competitive", "transfer"),
                ("non-competitive", "ramp"),
                ("scheduled-line", "transfer"),
            )
            for terms, rules, dispatch, lmp in (
                ((True, 20, -8), (4, 6), 30, 22),
                ((True, -5, -40), (4, 6), 30, 0),
                ((True, 0, -40), (4, 6), -7, -7),
                ((False, -5, 8), (5, 7), -20, -12),
                ((False, 0, 8), (5, 7), 30, 30),
            )
        ),
        ("non-competitive", ("market ramp", True, -5, -40), (None, None), 30, -10),
        ("scheduled-line", ("ramp", False, 50, 8), (None, None), 30, 38),
    ],
)
def test_each_row_of_the_proxy_pricing_rules(proxy, constraint, rules, dispatch, lmp):
    for hourly, number in zip((False, True), rules, strict=True):
        given = ProxyPrice(dispatch - 3, 1, 2), proxy, constraint and ProxyConstraint(*constraint)
        rule, price = proxy_price(*given, hourly=hourly)
        assert (rule, price.lmp, price.energy, price.losses) == (number, lmp, dispatch - 3, 1)


def prices(a, b, period=HOUR, **more):
    """Energy is $30. A has $1 of losses and B $3; `a` and `b` are their congestion."""
    parts = {
        "A": Parts(D(30), D(1), D(a)),
        "B": Parts(D(30), D(3), D(b)),
        "C": Parts(D(30), D(0), D(0)),
    }
    return Prices("M", *period, parts, {"FG": D(12)}, bas=frozenset("B"), **more)


def owed(books, tags=(), part=""):
    found = list(books.entries(*HOUR, tags, []))
    assert all(isinstance(entry, TradeCharge) for entry in found)
    return sum(entry.amount for entry in found if entry.item.endswith(part))


@pytest.mark.parametrize(
    ("kind", "terms", "amount"),
    [
        ("obligation", {"source": "A", "sink": "B"}, -60),
        ("obligation", {"source": "B", "sink": "A"}, 60),
        ("option", {"source": "A", "sink": "B"}, -60),
        ("option", {"source": "B", "sink": "A"}, 0),
        ("flowgate", {"flowgate": "FG"}, -120),
        ("up-to-congestion", {"source": "A", "sink": "B", "price": D(6)}, 60 - 150),
        ("up-to-congestion", {"source": "A", "sink": "B", "price": D("5.99")}, 0),
        ("schedule", {"source": "A", "sink": "B"}, 60 + 20 - 150 - 20),
        ("virtual-supply", {"source": "A", "price": D(29)}, -290 + 260),
        ("virtual-supply", {"source": "A", "price": D(30)}, 0),
        ("virtual-demand", {"sink": "B", "price": D(37)}, 370 - 430),
        ("virtual-demand", {"sink": "B", "price": D(36)}, 0),
    ],
)
def test_ten_mw_of_each_kind_of_position(kind, terms, amount):
    position = Position("P", "ACME", "M", kind, *HOUR, D(10), **terms)
    assert owed(TradeBooks([prices(-5, 10)], [prices(-2, 4)], [position])) == amount


def tag(mw, *path):
    return Tag(
        "T",
        path[0],
        path[-1],
        tuple(Segment(ba, 2) for ba in path),
        (Block(*HOUR, mw),),
        author="ACME",
    )


def test_a_tag_is_priced_at_its_true_ends_unless_pars_hold():
    for by_path, amount in ((False, 10 * (15 + 2)), (True, 10 * (10 + 3))):
        books = TradeBooks([prices(-5, 10, by_path=by_path)])
        assert owed(books, [tag(10, "A", "C", "B")]) == amount


def test_a_missing_price_is_a_gap_and_a_later_one_replaces_an_earlier():
    position = Position("P", "ACME", "M", "obligation", *HOUR, D(12), "A", "B")
    ahead = [prices(0, 6, (at("14:00"), at("14:45"))), prices(0, 2, (at("14:15"), at("14:30")))]
    *charges, gap = TradeBooks((), ahead, [position]).entries(*HOUR, (), [])
    assert [charge.amount for charge in charges] == [-18, -6, -18]
    assert gap == Unpriced("M", at("14:45"), at("15:00"), "day-ahead")


def test_a_tag_that_runs_while_its_market_has_no_prices_is_a_gap():
    real_time = [prices(0, 1, (at(a), at(b))) for a, b in (("14:00", "14:20"), ("14:25", "15:00"))]
    found = TradeBooks(real_time).entries(*HOUR, [tag(10, "A", "B")], [])
    gaps = [entry for entry in found if isinstance(entry, Unpriced)]
    assert gaps == [Unpriced("M", at("14:20"), at("14:25"), "real-time")]


@pytest.mark.parametrize(
    ("importing", "ahead", "amount"),
    [(True, 20, 60), (True, 30, 0), (False, 30, 40), (False, 20, 0)],
)
def test_the_financial_impact_charge(importing, ahead, amount):
    failure = Failure("T", "ACME", "M", "A", *HOUR, D(10), importing, D(ahead))
    assert owed(TradeBooks([prices(-5, 10)], failures=[failure])) == amount


@pytest.mark.parametrize("seed", range(20))
def test_a_matching_hedge_leaves_no_real_time_congestion_cost(seed):
    random = np.random.default_rng(seed)
    edges = [
        at(f"14:{minute:02}")
        for minute in (0, *sorted(random.choice(range(1, 60), 6, replace=False)))
    ]
    real_time = [
        prices(*map(to_decimal, random.uniform(-90, 90, 2)), p)
        for p in zip(edges, [*edges[1:], HOUR[1]], strict=True)
    ]
    mw = int(random.integers(1, 500))
    bare = TradeBooks(real_time, [prices(1, 2)])
    hedged = replace(
        bare, positions=[Position("H", "ACME", "M", "up-to-congestion", *HOUR, D(mw), "A", "B")]
    )
    assert owed(bare, [tag(mw, "A", "B")], "real-time congestion") != 0
    assert abs(owed(hedged, [tag(mw, "A", "B")], "real-time congestion")) < D("1e-15")


@pytest.mark.parametrize("seed", range(12))
def test_congestion_rent_pays_a_feasible_set_of_rights_in_full(seed):
    random, case = np.random.default_rng(seed), random_case(seed, odd=False)
    points = {f"P{bus.number}": bus.number for bus in case.buses}
    options = {"markets": {"M": ["1", "2", "3"]}, "points": points}
    flowgates = [
        case.flowgate([n], name=f"F{n}", limit_mw=45, monitor="M") for n in range(len(case.lines))
    ]
    factors = case.factors(*flowgates, **options)
    grid, point = factors.grid, operating_point(factors.grid)
    ratings = ratings_of(flowgates)
    found = dispatch_model(
        Case(factors, ratings, point), model_offers(grid.network), DispatchRules()
    )
    rent = -replace(point, output_mw=found.output_mw).injection_mw @ found.congestion_price
    parts = {
        name: Parts(D(0), D(0), to_decimal(found.congestion_price[bus], 9))
        for name, bus in grid.points.items()
    }
    ahead = Prices(
        "M",
        *HOUR,
        parts,
        {limit.name: to_decimal(limit.shadow_price, 9) for limit in found.constraints},
    )
    rights = []
    for _ in range(300):  # the most valuable that still fit
        source, sink = sorted(
            random.choice(list(points), 2, replace=False).tolist(),
            key=lambda n: parts[n].congestion,
        )
        kind = str(random.choice(["obligation", "option", "flowgate"], p=[0.6, 0.3, 0.1]))
        right = Right(kind, int(random.integers(1, 20)), source, sink, found.constraints[0].name)
        rights += [] if infeasibilities(factors, ratings, [*rights, right], "M") else [right]
    held = [
        Position("R", "ACME", "M", r.kind, *HOUR, D(r.mw), r.source, r.sink, r.flowgate)
        for r in rights
    ]
    assert 0.2 * rent < -float(owed(TradeBooks((), [ahead], held))) <= rent + 1e-3


def test_the_lower_quantity_stands_at_checkout():
    ours = {"A": Quantity(10), "B": Quantity(-8), "C": Quantity(5), "D": Quantity(4)}
    theirs = {"A": Quantity(7), "B": Quantity(-9), "C": Quantity(-5)}
    assert check_out(ours, theirs) == check_out(theirs, ours) == {"A": 7, "B": -8, "C": 0, "D": 0}


@pytest.mark.parametrize(
    ("limit_mw", "final_mw", "price"),
    [
        (150, [80, 0, 80, 0, 40], None),
        (105, [80, 0, 20, 60, 40], 8),
        (75, [60, 20, 0, 80, 40], 20),
        (15, [0, 80, 0, 80, 20], 250),
    ],
)
def test_adjustment_bids(seams, tmp_path, limit_mw, final_mw, price):
    """WEST to EAST has a TDF of 3/4. A's relief costs $15 / (3/4) and B's $6 / (3/4)."""
    table = "scheduler,location,mw,min_mw,max_mw,price,existing_right\n"
    for name, west, east in (("A", 10, 25), ("B", 30, 36)):
        table += f"{name},WEST,80,0,80,{west},\n{name},EAST,0,0,80,{east},\n{name},EAST,-80,,,,\n"
    files = {
        "m.raw": ring.MODEL,
        "f.csv": ring.flowgates(limit_mw),
        "s.csv": table + "C,WEST,40,,,,yes\nC,EAST,-40,,,,yes",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    command = (
        "adjust",
        tmp_path / "m.raw",
        "--flowgates",
        tmp_path / "f.csv",
        "--schedules",
        tmp_path / "s.csv",
    )
    found = [
        float(row["final_mw"])
        for row in seams.csv(*command).rows
        if float(row["preferred_mw"]) >= 0
    ]
    assert found == pytest.approx(final_mw)
    owed = seams.csv(*command, "--charges").numbers("amount", "scheduler")
    assert owed == (
        {"A": final_mw[0] * 0.75 * price, "B": final_mw[2] * 0.75 * price, "C": 0} if price else {}
    )
