"""Each way of clearing interchange on seeded, congested ACTIVSg2000 cases."""

import statistics

from benchmarks import load
from flowgates.operating_point import operating_point
from seams.cycle.snapshot import Snapshot
from seams.markets.dispatch.offers import model_offers
from seams.markets.rules import DispatchRules
from seams.simulation.interchange import simulate_day, summarise_days
from tests.support import seeded


def main():
    grid = load.load_grid("ACTIVSg2000")
    offers, load_mw = model_offers(grid.network), operating_point(grid).balanced().zone_load_mw
    found = seeded.candidates(grid, offers)
    for error in (0.0, 0.02):
        runs = []
        for seed in range(5):
            case = seeded.congested(grid, found, seed)
            base = Snapshot(
                load.START,
                load.START,
                case.factors,
                case.ratings,
                (),
                offers,
                (),
                (),
                (),
                DispatchRules(),
            )
            runs.append(
                summarise_days([simulate_day(base, [(load.START, load_mw)], 15, error, seed)])
            )
        for its in zip(*runs, strict=True):
            won = [each.saving_won_percent for each in its]
            wrong = statistics.mean(each.wrong_way_percent or 0 for each in its)
            print(
                f"error {error:.0%}, {its[0].method}: ${sum(each.cost for each in its):,.0f}, ",
                end="",
            )
            print(
                f"wrong way {wrong:.0f}%, won {statistics.mean(won):.2f}% (least {min(won):.2f}%)"
            )


if __name__ == "__main__":
    main()
