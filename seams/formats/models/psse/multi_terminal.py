"""Solves a multi-terminal DC line at its set points, and represents it by two-terminal lines.

On each pole, one converter holds the voltage and takes up the balance. Each of the others gets a
line to or from that one, with a share of the losses in proportion to its MW.
"""

import math
from dataclasses import dataclass

import numpy as np

from flowgates.arrays import Floats
from flowgates.network import VoltageSourceConverter
from seams.formats.models.psse.tables import PsseCase, Record, Table
from seams.formats.models.records import Columns, DcLineRecord

_CURRENT_CONTROL = 2  # a value of MDC; with 1 the set points are MW, and 0 is blocked
_LEAST_OHM = 1e-6
_MOST_ITERATIONS = 100
_MOST_DC_BUSES = 200  # PSS/E allows 20
_NO_LOAD_KV_PER_AC_KV = 3 * math.sqrt(2) / math.pi


@dataclass(frozen=True)
class _Converter:
    record: Record
    bus: int
    holder: int  # the bus of the converter that holds its pole's voltage
    setting: float  # kV if it holds the voltage; otherwise MW or A, positive for a rectifier
    terminals: Floats  # +1 and -1 at the DC buses between which it has its voltage


def read_multi_terminal(case: PsseCase, buses: Columns) -> list[DcLineRecord]:
    lines: list[DcLineRecord] = []
    for parent, head in enumerate(case["multi-terminal DC"]):
        if not head.code("MDC", range(3), 0):
            continue
        converters, dc_buses, links = (
            case[title].select(case[title].integer("PARENT", -1) == parent)
            for title in ("DC converter", "DC bus", "DC link")
        )
        voltage_pu = dict(zip(buses["number"].tolist(), buses["voltage_pu"].tolist(), strict=True))
        try:
            lines += _as_lines(head, converters, dc_buses, links, voltage_pu)
        except ValueError as error:
            head.fault("MDC", f"this multi-terminal DC line cannot run: {error}; block it with 0")
    return lines


def _as_lines(
    head: Record, table: Table, dc_buses: Table, links: Table, voltage_pu: dict[int, float]
) -> list[DcLineRecord]:
    if len(dc_buses) > _MOST_DC_BUSES:
        raise ValueError(f"it has more than {_MOST_DC_BUSES} DC buses")
    numbers = dc_buses.integer("IDC", None)
    converters = [_converter(head, record, dc_buses) for record in table]
    conductance = np.zeros((len(numbers), len(numbers)))
    for link in links:
        ends = (numbers == link.bus("IDC")) * 1.0 - (numbers == link.bus("JDC"))
        if np.count_nonzero(ends) != 2:
            raise ValueError(f"the link in row {link.row} is not between two of its DC buses")
        conductance += np.outer(ends, ends) / max(link.number("RDC"), _LEAST_OHM)
    is_grounded = np.isin(numbers, dc_buses.integer("IDC2"))
    conductance += np.diag(is_grounded / np.maximum(dc_buses.number("RGRND"), _LEAST_OHM))
    kv, ka = _solve(converters, conductance, head.integer("MDC") == _CURRENT_CONTROL)

    lines = []
    mvar = [
        _converter_mvar(item.record, dc_kv, abs(dc_ka), voltage_pu.get(item.bus, math.nan))
        for item, dc_kv, dc_ka in zip(converters, kv.tolist(), ka.tolist(), strict=True)
    ]
    mw = (kv * ka).tolist()
    for holder, held in enumerate(converters):
        if held.bus != held.holder:
            continue
        others = [at for at, item in enumerate(converters) if item.holder == held.bus != item.bus]
        loss_mw = mw[holder] + sum(mw[at] for at in others)
        total_mw = sum(abs(mw[at]) for at in others)
        for at in others:
            share = abs(mw[at]) / total_mw if total_mw else 0.0
            lines.append(
                DcLineRecord(
                    row=converters[at].record.row,
                    from_bus=converters[at].bus,
                    to_bus=held.bus,
                    sent_mw=mw[at],
                    received_mw=mw[at] - share * loss_mw,
                    in_service=True,
                    from_converter=VoltageSourceConverter(output_mvar=mvar[at]),
                    to_converter=VoltageSourceConverter(output_mvar=share * mvar[holder]),
                )
            )
    return lines


def _converter(head: Record, record: Record, dc_buses: Table) -> _Converter:
    bus = record.bus("IB")
    at_bus = dc_buses.select(dc_buses.integer("IB") == record.integer("IB"))
    if len(at_bus) != 1:
        raise ValueError(f"the converter at bus {bus} needs one DC bus")
    numbers = dc_buses.integer("IDC", None)
    terminals = (numbers == at_bus.integer("IDC")[0]) * 1.0 - (numbers == at_bus.integer("IDC2")[0])
    is_negative = record.integer("CNVCOD", 1) < 0 and head.integer("VCONVN") != 0
    return _Converter(
        record=record,
        bus=bus,
        holder=head.bus("VCONVN" if is_negative else "VCONV"),
        setting=record.number("SETVL"),
        terminals=-terminals if is_negative else terminals,
    )


def _solve(
    converters: list[_Converter], conductance: Floats, is_in_amperes: bool
) -> tuple[Floats, Floats]:
    """Return each converter's kV, and the kA that it sends into the DC network."""
    holds_voltage = np.array([item.bus == item.holder for item in converters], dtype=bool)
    held_kv = {item.bus: abs(item.setting) for item in converters if item.bus == item.holder}
    if not converters or not all(held_kv.get(item.holder) for item in converters):
        raise ValueError("no converter holds a voltage on one of its poles")
    terminals = np.array([item.terminals for item in converters])
    setting = np.array([item.setting for item in converters])
    kv = np.array([held_kv[item.holder] for item in converters])
    held = terminals[holds_voltage]
    # The unknowns are the DC buses' voltages, and then the currents of those that hold theirs.
    equations = np.block([[conductance, -held.T], [held, np.zeros((len(held), len(held)))]])
    inverse = np.linalg.pinv(equations, rcond=1e-15)
    for _ in range(_MOST_ITERATIONS):
        ka = np.where(holds_voltage, 0.0, setting / (1000 if is_in_amperes else kv))
        known = np.concatenate([ka @ terminals, np.abs(setting[holds_voltage])])
        bus_kv, ka[holds_voltage] = np.split(inverse @ known, [len(conductance)])
        before_kv, kv = kv, terminals @ bus_kv
        if not (kv > 0).all():
            break
        if np.allclose(kv, before_kv, rtol=1e-9):
            return kv, ka
    raise ValueError("its links cannot carry its set points at its voltage")


def _converter_mvar(record: Record, dc_kv: float, dc_ka: float, voltage_pu: float) -> float:
    """A bridge's power factor is close to its DC voltage over its voltage at no load."""
    ratio = record.ac_number("TR", 1.0) / (record.ac_number("TAP", 1.0) or math.nan)
    valve_kv = record.ac_number("EBAS", math.nan) * ratio * voltage_pu
    no_load_kv = _NO_LOAD_KV_PER_AC_KV * record.ac_number("N", math.nan) * valve_kv
    return -dc_ka * math.sqrt(no_load_kv**2 - dc_kv**2) if no_load_kv >= dc_kv else math.nan
