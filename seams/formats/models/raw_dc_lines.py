"""Reads RAW DC lines: the MW withdrawn at one end and injected at the other, and the converters."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from flowgates.network import LineCommutatedConverter, VoltageSourceConverter
from seams.formats.models.raw_records import Record, Sections
from seams.formats.models.records import DcLineRecord

# The control modes of a two-terminal line (MDC).
_BLOCKED = 0
_CURRENT_CONTROL = 2

# What a VSC converter controls on its DC side (TYPE).
_OUT_OF_SERVICE = 0
_DC_VOLTAGE_CONTROL = 1
_MW_CONTROL = 2

# What a VSC converter controls on its AC side (MODE).
_AC_VOLTAGE_CONTROL = 1
_FIXED_POWER_FACTOR = 2


class _Schedule(NamedTuple):
    sent_mw: float = 0.0
    received_mw: float = 0.0
    current_ka: float = 0.0


def read_two_terminal(sections: Sections, revision: int) -> list[DcLineRecord]:
    lines = []
    for head in sections.section("two-terminal DC"):
        rectifier = sections.next_line("two-terminal DC")
        inverter = sections.next_line("two-terminal DC")
        mode = head.code(1, "MDC", range(3), _BLOCKED)
        schedule = _Schedule() if mode == _BLOCKED else _two_terminal_schedule(head, mode)
        lines.append(
            DcLineRecord(
                row=head.row,
                from_bus=rectifier.bus(0, "IPR"),
                to_bus=inverter.bus(0, "IPI"),
                sent_mw=schedule.sent_mw,
                received_mw=schedule.received_mw,
                in_service=mode != _BLOCKED,
                from_converter=_line_commutated_converter(rectifier, revision, schedule.current_ka),
                to_converter=_line_commutated_converter(inverter, revision, schedule.current_ka),
            )
        )
    return lines


def _two_terminal_schedule(head: Record, mode: int) -> _Schedule:
    """Solve the DC circuit. VSCHD is the inverter's voltage plus RCOMP times the current."""
    line_ohm = head.number(2, "RDC")
    setting = head.number(3, "SETVL")
    scheduled_kv = head.number(4, "VSCHD")
    compounding_ohm = head.number(6, "RCOMP")
    if mode == _CURRENT_CONTROL:
        if scheduled_kv <= 0:
            head.faults.add("a line set in amperes needs a scheduled voltage", head.row, "VSCHD")
        current_ka = abs(setting) / 1000
        received_mw = (scheduled_kv - compounding_ohm * current_ka) * current_ka
        return _Schedule(received_mw + line_ohm * current_ka**2, received_mw, current_ka)

    # A positive setting is MW at the rectifier, and a negative one is MW at the inverter. At that
    # end, MW = (VSCHD + rise_ohm * current) * current, which is a quadratic in the current.
    set_mw = abs(setting)
    rise_ohm = (line_ohm if setting > 0 else 0.0) - compounding_ohm
    discriminant = scheduled_kv**2 + 4 * rise_ohm * set_mw
    if scheduled_kv <= 0 or discriminant < 0:
        if line_ohm and set_mw:
            head.faults.add("the line cannot carry its MW at this voltage", head.row, "VSCHD")
        return _Schedule(set_mw, set_mw, math.nan)
    current_ka = 2 * set_mw / (scheduled_kv + math.sqrt(discriminant))
    loss_mw = line_ohm * current_ka**2
    if setting > 0:
        return _Schedule(set_mw, set_mw - loss_mw, current_ka)
    return _Schedule(set_mw + loss_mw, set_mw, current_ka)


def _line_commutated_converter(
    record: Record, revision: int, current_ka: float
) -> LineCommutatedConverter:
    primary_kv = record.ac_number(6, math.nan)
    transformer_ratio = record.ac_number(7, 1.0)
    tap = record.ac_number(8, 1.0) or math.nan
    capacitor_field = 17 if revision >= 35 else 16
    return LineCommutatedConverter(
        bridges=record.ac_number(1, math.nan),
        max_angle_deg=record.ac_number(2, math.nan),
        min_angle_deg=record.ac_number(3, math.nan),
        commutating_resistance_ohm=record.ac_number(4),
        commutating_reactance_ohm=record.ac_number(5, math.nan),
        capacitor_reactance_ohm=record.ac_number(capacitor_field),
        valve_kv=primary_kv * transformer_ratio / tap,
        current_ka=current_ka,
    )


def read_vsc(
    sections: Sections, bus_numbers: Sequence[int], warnings: list[str]
) -> list[DcLineRecord]:
    """Read the VSC lines. `bus_numbers` are in the order of the bus table."""
    lines = []
    for head in sections.section("VSC DC", required=False):
        first = sections.next_line("VSC DC")
        second = sections.next_line("VSC DC")
        controls = [end.code(1, "TYPE", range(3), _DC_VOLTAGE_CONTROL) for end in (first, second)]
        from_bus = first.bus(0, "IBUS")
        to_bus = second.bus(0, "IBUS")
        in_service = head.integer(1, "MDC", 1) != _BLOCKED and _OUT_OF_SERVICE not in controls
        if in_service and set(controls) != {_DC_VOLTAGE_CONTROL, _MW_CONTROL}:
            warnings.append(
                f"VSC DC line {from_bus}-{to_bus} (row {head.row}) is left out: "
                "one converter must hold the voltage and the other the MW"
            )
            in_service = False
        schedule = _Schedule()
        if in_service:
            schedule = _vsc_schedule(head, first, second, second_sets_mw=controls[1] == _MW_CONTROL)
        lines.append(
            DcLineRecord(
                row=head.row,
                from_bus=from_bus,
                to_bus=to_bus,
                sent_mw=schedule.sent_mw,
                received_mw=schedule.received_mw,
                in_service=in_service,
                from_converter=_voltage_source_converter(first, -schedule.sent_mw, bus_numbers),
                to_converter=_voltage_source_converter(second, schedule.received_mw, bus_numbers),
            )
        )
    return lines


def _vsc_schedule(
    head: Record, first: Record, second: Record, *, second_sets_mw: bool
) -> _Schedule:
    """One converter sets the MW that it injects into the AC network. The other covers losses."""
    injected_mw = (second if second_sets_mw else first).number(3, "DCSET")
    dc_kv = (first if second_sets_mw else second).number(3, "DCSET")
    current_ka = abs(injected_mw) / dc_kv if dc_kv > 0 else 0.0
    loss_mw = head.number(2, "RDC") * current_ka**2
    for converter in (first, second):
        loss_kw = converter.number(5, "ALOSS") + converter.number(6, "BLOSS") * current_ka * 1000
        loss_mw += max(loss_kw, converter.number(7, "MINLOSS")) / 1000
    if second_sets_mw:
        return _Schedule(injected_mw + loss_mw, injected_mw, current_ka)
    return _Schedule(-injected_mw, -injected_mw - loss_mw, current_ka)


def _voltage_source_converter(
    record: Record, injected_mw: float, bus_numbers: Sequence[int]
) -> VoltageSourceConverter:
    mode = record.ac_number(2, _AC_VOLTAGE_CONTROL)
    setpoint = record.ac_number(4, 1.0)
    output_mvar = math.nan
    if mode == _FIXED_POWER_FACTOR and 0 < abs(setpoint) <= 1:
        output_mvar = injected_mw * math.sqrt(1 - setpoint**2) / setpoint
    remote_bus = record.ac_number(13)
    is_remote = remote_bus != record.ac_number(0) and remote_bus in bus_numbers
    return VoltageSourceConverter(
        output_mvar=output_mvar,
        max_mvar=record.ac_number(11, 9999.0),
        min_mvar=record.ac_number(12, -9999.0),
        voltage_setpoint_pu=setpoint if mode == _AC_VOLTAGE_CONTROL else math.nan,
        power_factor=setpoint if mode == _FIXED_POWER_FACTOR else math.nan,
        regulated_bus=bus_numbers.index(int(remote_bus)) if is_remote else None,
    )


def refuse_multi_terminal(sections: Sections) -> None:
    for head in sections.section("multi-terminal DC", required=False):
        # The record has a line for each of its converters, DC buses and DC links.
        for _ in range(sum(head.integer(field, "NCONV") for field in (1, 2, 3))):
            sections.next_line("multi-terminal DC")
        if head.integer(4, "MDC") != _BLOCKED:
            head.faults.add(
                "a multi-terminal DC line is in service, and Seams does not model one; "
                "block it and put its converters' MW in as loads",
                head.row,
            )
