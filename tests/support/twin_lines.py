"""A synthetic grid of two buses whose AC flows can be worked out by hand.

Bus 1 is held at 1 pu, and feeds 160 MW and 60 Mvar at bus 2 over two lossless circuits of 0.05 pu.
Each is rated 100 MVA, and 150 MVA in an emergency. Over a reactance X, the far voltage V solves

    V^4 + (2 Q X - 1) V^2 + X^2 (P^2 + Q^2) = 0

and the line absorbs X (P^2 + Q^2) / V^2. With one circuit, V^2 is 0.93217 and it absorbs 15.662
Mvar. So 160 MW and 75.662 Mvar enter it: 176.99 MVA, or 117.99%. The rating leaves 129.52 MW.
"""

from tests.support.networks import raw


def unit(bus, mw, *, voltage_pu=1, mvar=(-999, 999), holds=0, name="1", status=1, max_mw=300):
    low, high = mvar
    return f"{bus},'{name}',{mw},0,{high},{low},{voltage_pu},{holds},100,0,1,0,0,1,{status},100,{max_mw},0"


def bus(number, kind=1, area=1):
    return f"{number},'B{number}',230,{kind},{area},1,1,1,0"


def load(at, mw, mvar=0):
    return f"{at},'1',1,1,1,{mw},{mvar}"


def line(start, end, reactance_pu, circuit=1, resistance_pu=0, status=1):
    return f"{start},{end},'{circuit}',{resistance_pu},{reactance_pu},0,100,150,0,0,0,0,0,{status}"


def model(mw=160, mvar=60, **changes):
    sections = {
        "bus": [bus(1, 3), bus(2, area=2)],
        "load": [load(2, mw, mvar)],
        # The condenser holds the voltage if the unit beside it is lost.
        "unit": [unit(1, mw), unit(2, 0), unit(1, 0, name="C", max_mw=0)],
        "branch": [line(1, 2, 0.05, 1), line(1, 2, 0.05, 2)],
        "area": ["1,0,0,0,'MON'", "2,0,0,0,'NEXT'"],
    }
    return raw(**sections | changes)
