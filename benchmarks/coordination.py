"""How much of the saving of a joint dispatch each M2M protocol wins, in ten exchanges."""

import statistics
from pathlib import Path

from benchmarks import load
from flowgates.grid import build_grid
from seams.cli.starter import synthetic_offers
from seams.config import example_folder, read_config
from seams.daemon.features.grid.topology import grid_of
from seams.daemon.features.offers.service import offers_of
from seams.formats.market.offers import OFFER_COLUMNS, read_offers
from seams.formats.models import read_model
from seams.formats.source import Source, open_source
from seams.formats.tables.writer import Format, render
from seams.markets.dispatch.offers import model_offers
from seams.simulation.scenario import read_scenario
from tests.support import seeded

RTS = Path(__file__).parents[2] / "shared" / "models" / "v33_rts_gmlc.raw"


def models():
    inputs = read_scenario(read_config(example_folder()), "the example").inputs
    yield "Lake Erie", grid_of(inputs), offers_of(inputs)
    if RTS.exists():
        grid = build_grid(read_model(open_source(RTS)))
        table = "".join(render(OFFER_COLUMNS, synthetic_offers(grid), Format.CSV))
        yield "RTS-GMLC", grid, read_offers(Source("offers", table.encode()), grid)
    grid = load.load_grid("ACTIVSg2000")
    yield "ACTIVSg2000", grid, model_offers(grid.network)


def main():
    for name, grid, offers in models():
        found = seeded.candidates(grid, offers)
        cases = [seeded.congested(grid, found, seed) for seed in range(50)]
        for protocol in ("relief-curve", "shadow-price"):
            won = [seeded.share_won(each, offers, protocol) for each in cases]
            drift_mw = max(seeded.drift_mw(each, offers, protocol) for each in cases)
            print(
                f"{name}, {protocol}: median {statistics.median(won):.2%}, worst {min(won):.2%}",
                end="",
            )
            print(
                f" (seed {won.index(min(won))}); units move at most {drift_mw:.3f} MW", flush=True
            )


if __name__ == "__main__":
    main()
