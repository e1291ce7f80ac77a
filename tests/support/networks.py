"""Small synthetic networks, written as the files that users bring."""

import random
from dataclasses import dataclass, field, replace

from flowgates.flowgate import Element, Flowgate
from flowgates.grid import build_grid
from idc.factors import compute_factors
from seams.formats.models import read_model
from seams.formats.source import Source


@dataclass(frozen=True)
class Bus:
    number: int
    load_mw: float = 0
    area: int = 1
    kind: int = 1
    shunt_mw: float = 0


@dataclass(frozen=True)
class Line:
    start: int
    end: int
    x: float = 0.1
    rating_mw: float = 0
    tap: float = 0
    shift_deg: float = 0
    status: int = 1


@dataclass(frozen=True)
class Unit:
    bus: int
    mw: float
    max_mw: float = 1000
    price: float = 20
    min_mw: float = 0
    status: int = 1


@dataclass(frozen=True)
class SmallGrid:
    buses: list
    lines: list
    units: list
    dc_lines: list = field(default_factory=list)  # from, to, MW sent, MW lost

    @property
    def text(self):
        def table(name, rows):
            body = "".join("\t" + "\t".join(map(str, row)) + ";\n" for row in rows)
            return f"mpc.{name} = [\n{body}];\n"

        buses = [
            (b.number, b.kind, b.load_mw, 0, b.shunt_mw, 0, b.area, 1, 0, 230, 1, 1.1, 0.9)
            for b in self.buses
        ]
        units = [(u.bus, u.mw, 0, 0, 0, 1, 100, u.status, u.max_mw, u.min_mw) for u in self.units]
        lines = [
            (b.start, b.end, 0, b.x, 0, b.rating_mw, 0, 0, b.tap, b.shift_deg, b.status, -360, 360)
            for b in self.lines
        ]
        dc_lines = [(a, b, 1, mw, *[0] * 11, lost, 0) for a, b, mw, lost in self.dc_lines]
        return (
            "function mpc = synthetic\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
            + table("bus", buses)
            + table("gen", units)
            + table("branch", lines)
            + table("gencost", [(2, 0, 0, 2, u.price, 0) for u in self.units])
            + table("dcline", dc_lines)
        )

    def grid(self, **options):
        return build_grid(read_model(Source("case.m", self.text.encode())), **options)

    def factors(self, *flowgates, **options):
        return compute_factors(self.grid(**options), flowgates)

    def without(self, *positions):
        lines = [replace(b, status=0) if at in positions else b for at, b in enumerate(self.lines)]
        return replace(self, lines=lines)

    def element(self, position, coefficient=1.0):
        line = self.lines[position]
        earlier = self.lines[: position + 1]
        circuit = sum({b.start, b.end} == {line.start, line.end} for b in earlier)
        return Element(line.start, line.end, str(circuit), coefficient)

    def flowgate(self, monitored, contingent=(), name="FG", limit_mw=None, monitor="1"):
        """From positions in `lines`."""
        elements = (tuple(map(self.element, each)) for each in (monitored, contingent))
        return Flowgate(name, monitor, *elements, limit_mw)


def triangle(**changes):
    """Equal lines; 90 MW from bus 1 to bus 3 go 60 directly and 30 round by bus 2."""
    case = SmallGrid(
        [Bus(1, kind=3), Bus(2), Bus(3, 90)], [Line(1, 2), Line(2, 3), Line(1, 3)], [Unit(1, 90)]
    )
    return replace(case, **changes)


def random_case(seed, buses=14, *, odd=True):
    """A mesh of three areas. `odd` adds shifts, taps, a series capacitor and a DC line."""
    pick = random.Random(seed)
    numbers = pick.sample(range(1, 999_999), buses)
    lines = [
        Line(a, b, pick.uniform(0.02, 0.2))
        for a, b in zip(numbers, numbers[1:] + numbers[:1], strict=True)
    ]
    lines += [Line(*pick.sample(numbers, 2), pick.uniform(0.05, 0.3)) for _ in range(buses // 2)]
    if odd:
        lines[1] = replace(lines[1], shift_deg=pick.uniform(-8, 8))
        lines[-1] = replace(lines[-1], shift_deg=pick.uniform(-8, 8), tap=1.05)
        lines[3] = replace(lines[3], x=-0.004)
        lines.append(Line(numbers[0], numbers[5], status=0))
    return SmallGrid(
        [
            Bus(n, pick.uniform(5, 90), 1 + at % 3, 3 if at == 0 else 1, pick.choice([0, 2]))
            for at, n in enumerate(numbers)
        ],
        lines,
        [
            Unit(n, pick.uniform(40, 150), pick.uniform(150, 400), pick.uniform(10, 60))
            for n in numbers[: buses // 2]
        ],
        [(numbers[2], numbers[7], 30, 1.5)] if odd else [],
    )


_SECTIONS = "bus load shunt unit branch switch transformer area dc vsc correction multi_terminal"
_LATER_SECTIONS = "multi_section zone inter_area owner facts switched_shunt"


def raw(revision=33, end="0 / END OF DATA", **sections):
    """Return the text of a RAW file, given the lines of each section that is not empty."""
    names = [name for name in _SECTIONS.split() if name != "switch" or revision >= 34]
    if sections.keys() & _LATER_SECTIONS.split():
        names += _LATER_SECTIONS.split()
    lines = [f"0, 100.0, {revision}, 0, 0, 60.0", "Synthetic", ""]
    lines += ["GENERAL, THRSHZ=0.0001", end] if revision >= 34 else []
    for name in names:
        lines += [*sections.pop(name, []), end]
    assert not sections
    return "\n".join([*lines, "Q", ""])
