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
    kind: int = 1  # MATPOWER's bus type: 3 is the swing bus, and 4 is isolated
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
        """The case as a MATPOWER file."""

        def table(name, rows):
            body = "".join("\t" + "\t".join(map(str, row)) + ";\n" for row in rows)
            return f"mpc.{name} = [\n{body}];\n"

        buses = [
            (
                bus.number,
                bus.kind,
                bus.load_mw,
                0,
                bus.shunt_mw,
                0,
                bus.area,
                1,
                0,
                230,
                1,
                1.1,
                0.9,
            )
            for bus in self.buses
        ]
        units = [
            (unit.bus, unit.mw, 0, 0, 0, 1, 100, unit.status, unit.max_mw, unit.min_mw)
            for unit in self.units
        ]
        lines = [
            (
                line.start,
                line.end,
                0,
                line.x,
                0,
                line.rating_mw,
                0,
                0,
                line.tap,
                line.shift_deg,
                line.status,
                -360,
                360,
            )
            for line in self.lines
        ]
        dc_lines = [
            (start, end, 1, sent_mw, *[0] * 11, lost_mw, 0)
            for start, end, sent_mw, lost_mw in self.dc_lines
        ]
        return (
            "function mpc = synthetic\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
            + table("bus", buses)
            + table("gen", units)
            + table("branch", lines)
            + table("gencost", [(2, 0, 0, 2, unit.price, 0) for unit in self.units])
            + table("dcline", dc_lines)
        )

    def grid(self, **options):
        return build_grid(read_model(Source("case.m", self.text.encode())), **options)

    def factors(self, *flowgates, **options):
        return compute_factors(self.grid(**options), flowgates)

    def without(self, *positions):
        """Return the case with the lines at these positions out of service."""
        lines = [
            replace(line, status=0) if position in positions else line
            for position, line in enumerate(self.lines)
        ]
        return replace(self, lines=lines)

    def element(self, position, coefficient=1.0):
        line = self.lines[position]
        earlier = self.lines[: position + 1]
        circuit = sum({other.start, other.end} == {line.start, line.end} for other in earlier)
        return Element(line.start, line.end, str(circuit), coefficient)

    def flowgate(self, monitored, contingent=(), name="FG", limit_mw=None, monitor="1"):
        """Return a flowgate on the lines at these positions."""
        return Flowgate(
            name=name,
            monitor=monitor,
            monitored=tuple(map(self.element, monitored)),
            contingent=tuple(map(self.element, contingent)),
            limit_mw=limit_mw,
        )


def triangle(**changes):
    """Three equal lines. Of the 90 MW from bus 1 to bus 3, 60 flow directly and 30 by bus 2."""
    case = SmallGrid(
        [Bus(1, kind=3), Bus(2), Bus(3, 90)], [Line(1, 2), Line(2, 3), Line(1, 3)], [Unit(1, 90)]
    )
    return replace(case, **changes)


def random_case(seed, buses=14, *, odd=True):
    """A mesh of three areas. `odd` adds shifts, taps, a series capacitor and a DC line."""
    pick = random.Random(seed)
    numbers = pick.sample(range(1, 999_999), buses)
    lines = [
        Line(start, end, pick.uniform(0.02, 0.2))
        for start, end in zip(numbers, numbers[1:] + numbers[:1], strict=True)
    ]
    lines += [Line(*pick.sample(numbers, 2), pick.uniform(0.05, 0.3)) for _ in range(buses // 2)]
    if odd:
        lines[1] = replace(lines[1], shift_deg=pick.uniform(-8, 8))
        lines[-1] = replace(lines[-1], shift_deg=pick.uniform(-8, 8), tap=1.05)
        lines[3] = replace(lines[3], x=-0.004)
        lines.append(Line(numbers[0], numbers[5], status=0))
    return SmallGrid(
        [
            Bus(
                number,
                pick.uniform(5, 90),
                1 + position % 3,
                3 if position == 0 else 1,
                pick.choice([0, 2]),
            )
            for position, number in enumerate(numbers)
        ],
        lines,
        [
            Unit(number, pick.uniform(40, 150), pick.uniform(150, 400), pick.uniform(10, 60))
            for number in numbers[: buses // 2]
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
