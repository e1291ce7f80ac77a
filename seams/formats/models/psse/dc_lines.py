"""Reads PSS/E's two-terminal DC lines: the MW at each end, and the converters."""

import math
from typing import NamedTuple

from flowgates.network import LineCommutatedConverter, VoltageSourceConverter
from seams.formats.models.psse.tables import Record, Table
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


def read_two_terminal(table: Table) -> list[DcLineRecord]:
    lines = []
    for line in table:
        mode = line.code("MDC", range(3), _BLOCKED)
        schedule = _Schedule() if mode == _BLOCKED else _two_terminal_schedule(line, mode)
        lines.append(
            DcLineRecord(
                row=line.row,
                from_bus=line.bus("IPR"),
                to_bus=line.bus("IPI"),
                sent_mw=schedule.sent_mw,
                received_mw=schedule.received_mw,
                in_service=mode != _BLOCKED,
                from_converter=_line_commutated_converter(line, "R", schedule.current_ka),
                to_converter=_line_commutated_converter(line, "I", schedule.current_ka),
            )
        )
    return lines


def _two_terminal_schedule(line: Record, mode: int) -> _Schedule:
    """Solve the DC circuit. VSCHD is the inverter's voltage plus RCOMP times the current."""
    line_ohm = line.number("RDC")
    setting = line.number("SETVL")
    scheduled_kv = line.number("VSCHD")
    compounding_ohm = line.number("RCOMP")
    if mode == _CURRENT_CONTROL:
        if scheduled_kv <= 0:
            line.fault("VSCHD", "a line set in amperes needs a scheduled voltage")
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
            line.fault("VSCHD", "the line cannot carry its MW at this voltage")
        return _Schedule(set_mw, set_mw, math.nan)
    current_ka = 2 * set_mw / (scheduled_kv + math.sqrt(discriminant))
    loss_mw = line_ohm * current_ka**2
    if setting > 0:
        return _Schedule(set_mw, set_mw - loss_mw, current_ka)
    return _Schedule(set_mw + loss_mw, set_mw, current_ka)


def _line_commutated_converter(
    line: Record, end: str, current_ka: float
) -> LineCommutatedConverter:
    """`end` is R for the rectifier, or I for the inverter."""
    primary_kv = line.ac_number(f"EBAS{end}", math.nan)
    tap = line.ac_number(f"TAP{end}", 1.0) or math.nan
    return LineCommutatedConverter(
        bridges=line.ac_number(f"NB{end}", math.nan),
        max_angle_deg=line.ac_number(f"ANMX{end}", math.nan),
        min_angle_deg=line.ac_number(f"ANMN{end}", math.nan),
        commutating_resistance_ohm=line.ac_number(f"RC{end}"),
        commutating_reactance_ohm=line.ac_number(f"XC{end}", math.nan),
        capacitor_reactance_ohm=line.ac_number(f"XCAP{end}"),
        valve_kv=primary_kv * line.ac_number(f"TR{end}", 1.0) / tap,
        current_ka=current_ka,
    )


def read_vsc(table: Table, warnings: list[str]) -> list[DcLineRecord]:
    lines = []
    for line in table:
        controls = [line.code(f"TYPE{end}", range(3), _DC_VOLTAGE_CONTROL) for end in (1, 2)]
        from_bus = line.bus("IBUS1")
        to_bus = line.bus("IBUS2")
        in_service = line.integer("MDC", 1) != _BLOCKED and _OUT_OF_SERVICE not in controls
        if in_service and set(controls) != {_DC_VOLTAGE_CONTROL, _MW_CONTROL}:
            warnings.append(
                f"VSC DC line {from_bus}-{to_bus} (row {line.row}) is left out: "
                "one converter must hold the voltage and the other the MW"
            )
            in_service = False
        schedule = _vsc_schedule(line, controls[1] == _MW_CONTROL) if in_service else _Schedule()
        lines.append(
            DcLineRecord(
                row=line.row,
                from_bus=from_bus,
                to_bus=to_bus,
                sent_mw=schedule.sent_mw,
                received_mw=schedule.received_mw,
                in_service=in_service,
                from_converter=_voltage_source_converter(line, 1, -schedule.sent_mw),
                to_converter=_voltage_source_converter(line, 2, schedule.received_mw),
            )
        )
    return lines


def _vsc_schedule(line: Record, second_sets_mw: bool) -> _Schedule:
    """One converter sets the MW that it injects into the AC network. The other covers losses."""
    injected_mw = line.number("DCSET2" if second_sets_mw else "DCSET1")
    dc_kv = line.number("DCSET1" if second_sets_mw else "DCSET2")
    current_ka = abs(injected_mw) / dc_kv if dc_kv > 0 else 0.0
    loss_mw = line.number("RDC") * current_ka * current_ka
    for end in (1, 2):
        loss_kw = line.number(f"ALOSS{end}") + line.number(f"BLOSS{end}") * current_ka * 1000
        loss_mw += max(loss_kw, line.number(f"MINLOSS{end}")) / 1000
    if second_sets_mw:
        return _Schedule(injected_mw + loss_mw, injected_mw, current_ka)
    return _Schedule(-injected_mw, -injected_mw - loss_mw, current_ka)


def _voltage_source_converter(line: Record, end: int, injected_mw: float) -> VoltageSourceConverter:
    mode = line.ac_number(f"MODE{end}", _AC_VOLTAGE_CONTROL)
    setpoint = line.ac_number(f"ACSET{end}", 1.0)
    output_mvar = math.nan
    if mode == _FIXED_POWER_FACTOR and 0 < abs(setpoint) <= 1:
        output_mvar = injected_mw * math.sqrt(1 - setpoint**2) / setpoint
    remote_bus = line.ac_number(f"VSREG{end}")
    is_remote = remote_bus > 0 and remote_bus != line.ac_number(f"IBUS{end}")
    return VoltageSourceConverter(
        output_mvar=output_mvar,
        max_mvar=line.ac_number(f"MAXQ{end}", 9999.0),
        min_mvar=line.ac_number(f"MINQ{end}", -9999.0),
        voltage_setpoint_pu=setpoint if mode == _AC_VOLTAGE_CONTROL else math.nan,
        power_factor=setpoint if mode == _FIXED_POWER_FACTOR else math.nan,
        regulated_bus=int(remote_bus) if is_remote else None,
    )
