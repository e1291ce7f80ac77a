"""Reads the FACTS devices of a PSS/E file. Only one in series can move MW."""

from flowgates.network import VoltageSourceConverter
from seams.formats.models.psse.tables import Record, Table
from seams.formats.models.records import BranchRecord, DcLineRecord

# Values of MODE.
_HOLDS_MW = 1, 5, 6  # the last two are the master and the slave of an interline controller
_BYPASSED = 2
_CONSTANT_IMPEDANCE = 3


def read_facts_devices(
    table: Table, ac_warnings: list[str]
) -> tuple[list[DcLineRecord], list[BranchRecord]]:
    """A device that holds its MW is a lossless DC line, and any other is a branch."""
    lines = []
    branches: list[BranchRecord] = []
    for device in table:
        if not device.integer("J"):
            if device.ac_number("MODE", 1) != 0:
                ac_warnings.append(f"the shunt FACTS device in row {device.row} is left out")
        elif (mode := device.code("MODE", range(9), 1)) in _HOLDS_MW:
            lines.append(_as_dc_line(device))
        elif mode:
            branches.append(_as_branch(device, mode, circuit=f"F{len(branches) + 1}"))
    return lines, branches


def _as_dc_line(device: Record) -> DcLineRecord:
    """PDES and QDES arrive at the terminal bus. The shunt part holds the sending bus's voltage."""
    shunt_mvar = device.ac_number("SHMX", 9999.0)
    return DcLineRecord(
        row=device.row,
        from_bus=device.bus("I"),
        to_bus=device.bus("J"),
        sent_mw=device.number("PDES"),
        received_mw=device.number("PDES"),
        in_service=True,
        from_converter=VoltageSourceConverter(
            min_mvar=-device.ac_number("QDES") - shunt_mvar,
            max_mvar=-device.ac_number("QDES") + shunt_mvar,
            voltage_setpoint_pu=device.ac_number("VSET", 1.0),
        ),
        to_converter=VoltageSourceConverter(output_mvar=device.ac_number("QDES")),
    )


def _as_branch(device: Record, mode: int, circuit: str) -> BranchRecord:
    resistance_pu = reactance_pu = 0.0
    if mode == _CONSTANT_IMPEDANCE:
        resistance_pu, reactance_pu = device.number("SET1"), device.number("SET2")
    elif mode != _BYPASSED:
        device.warn("MODE", "the series voltage of mode {} is left out, as if it were bypassed")
    return BranchRecord(
        row=device.row,
        from_bus=device.bus("I"),
        to_bus=device.bus("J"),
        circuit=circuit,
        name=device.text("NAME"),
        in_service=True,
        resistance_pu=resistance_pu,
        reactance_pu=reactance_pu,
        series_resistance_pu=resistance_pu,
        series_reactance_pu=reactance_pu,
    )
