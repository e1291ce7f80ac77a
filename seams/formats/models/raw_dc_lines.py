"""RAW DC lines, as the MW withdrawn at one end and injected at the other."""

import math

from seams.formats.models.assembly import DcRecord
from seams.formats.models.raw_records import Record, Sections


def read_two_terminal(sections: Sections) -> list[DcRecord]:
    lines = []
    for head in sections.section("two-terminal DC"):
        rectifier, inverter = (sections.continuation("two-terminal DC") for _ in range(2))
        mode = head.code(1, "MDC", range(3), 0)
        sent_mw, received_mw = _two_terminal_mw(head, mode) if mode else (0.0, 0.0)
        ends = rectifier.bus(0, "IPR"), inverter.bus(0, "IPI")
        lines.append(DcRecord(head.row, *ends, sent_mw, received_mw, mode != 0))
    return lines


def _two_terminal_mw(head: Record, mode: int) -> tuple[float, float]:
    """The schedule holds the inverter's voltage plus RCOMP times the current."""
    ohms, setting = head.real(2, "RDC"), head.real(3, "SETVL")
    scheduled_kv, compounding_ohms = head.real(4, "VSCHD"), head.real(6, "RCOMP")
    if mode == 2:
        if scheduled_kv <= 0:
            head.faults.add("a line set in amperes needs a scheduled voltage", head.row, "VSCHD")
        current_ka = abs(setting) / 1000
        received_mw = (scheduled_kv - compounding_ohms * current_ka) * current_ka
        return received_mw + ohms * current_ka**2, received_mw

    # A positive setting is MW at the rectifier, a negative one MW at the inverter.
    held_mw, rise_ohms = abs(setting), (ohms if setting > 0 else 0.0) - compounding_ohms
    root = scheduled_kv**2 + 4 * rise_ohms * held_mw
    if scheduled_kv <= 0 or root < 0:
        if ohms and held_mw:
            head.faults.add("the line cannot carry its MW at this voltage", head.row, "VSCHD")
        return held_mw, held_mw
    lost_mw = ohms * (2 * held_mw / (scheduled_kv + math.sqrt(root))) ** 2
    return (held_mw, held_mw - lost_mw) if setting > 0 else (held_mw + lost_mw, held_mw)


def read_vsc(sections: Sections, warnings: list[str]) -> list[DcRecord]:
    lines = []
    for head in sections.section("VSC DC", needed=False):
        converters = [sections.continuation("VSC DC") for _ in range(2)]
        by_type = {each.code(1, "TYPE", range(3), 1): each for each in converters}
        ends = converters[0].bus(0, "IBUS"), converters[1].bus(0, "IBUS")
        live = head.whole(1, "MDC", 1) != 0 and 0 not in by_type
        if live and set(by_type) != {1, 2}:
            warnings.append(
                f"VSC DC line {ends[0]}-{ends[1]} (row {head.row}) is left out: "
                "one converter must hold the voltage and the other the MW"
            )
        if not live or set(by_type) != {1, 2}:
            lines.append(DcRecord(head.row, *ends, 0.0, 0.0, False))
            continue
        feeds_mw, held_kv = by_type[2].real(3, "DCSET"), by_type[1].real(3, "DCSET")
        current_ka = abs(feeds_mw) / held_kv if held_kv > 0 else 0.0
        lost_mw = head.real(2, "RDC") * current_ka**2
        for each in converters:
            lost_kw = each.real(5, "ALOSS") + each.real(6, "BLOSS") * current_ka * 1000
            lost_mw += max(lost_kw, each.real(7, "MINLOSS")) / 1000
        if by_type[2] is converters[1]:
            lines.append(DcRecord(head.row, *ends, feeds_mw + lost_mw, feeds_mw, True))
        else:
            lines.append(DcRecord(head.row, *ends, -feeds_mw, -feeds_mw - lost_mw, True))
    return lines


def refuse_multi_terminal(sections: Sections) -> None:
    for head in sections.section("multi-terminal DC", needed=False):
        for _ in range(sum(head.whole(at, "NCONV") for at in (1, 2, 3))):
            sections.continuation("multi-terminal DC")
        if head.whole(4, "MDC"):
            head.faults.add(
                "a multi-terminal DC line is in service, and Seams does not model one; "
                "block it and put its converters' MW in as loads",
                head.row,
            )
