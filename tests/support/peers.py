"""Daemons on the ring, one for each market."""

from tests.support import ring
from tests.support.daemon import make_token

UNITS = {"MON": ("1_1", "2_1"), "NEXT": ("11_1", "3_1"), "WEST": ("21_1",)}


def site(folder, market, ports, more=""):
    """A daemon's folder and configuration. It has its own offers, and nobody else's."""
    own = folder / market
    own.mkdir(exist_ok=True)
    offers = [
        line for line in ring.OFFERS.splitlines() if line.startswith(("unit", *UNITS[market]))
    ]
    files = {
        "m.raw": ring.MODEL,
        "f.csv": ring.flowgates(45),
        "o.csv": "\n".join(offers),
        "e.csv": ring.ENTITLEMENTS + "FG,WEST,-3",
    }
    for name, text in files.items():
        (own / name).write_text(text)
    config = f'[inputs]\nmodel = "m.raw"\nflowgates = "f.csv"\noffers = "o.csv"\nentitlements = "e.csv"\n{more}\n'
    config += f'[dispatch]\nhosted = ["{market}"]\n[tlr.coordinators]\nRC = ["MON"]\n'
    for peer in ports.keys() - {market}:
        (folder / peer).mkdir(exist_ok=True)
        (own / peer).write_text(make_token(str(folder / peer / "seams.db"), "peer", market))
        config += f'[peers.{peer}]\nurl = "http://127.0.0.1:{ports[peer]}"\ntoken_file = "{peer}"\ntimeout_seconds = 5\n'
    return own, config
