"""Brings the ratios and impedances of PSS/E transformers to per unit on the system base."""

from collections import defaultdict
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from flowgates.arrays import Flags, Floats
from seams.formats.models.psse.tables import PsseCase, Table
from seams.formats.models.records import BusIndex, Columns

Complexes = NDArray[np.complex128]

# The two windings of each pair, by the number of the winding whose table can correct it.
PAIRS = {1: (1, 2), 2: (2, 3), 3: (1, 3)}
_PAIR_NAMES = {1: "1-2", 2: "2-3", 3: "3-1"}

# The units of a winding's ratio (CW), beside per unit of the bus's base voltage.
_RATIO_IN_KV = 2
_RATIO_ON_NOMINAL_KV = 3

# The units of the impedances (CZ), beside per unit on the winding's own MVA base.
_IMPEDANCE_ON_SYSTEM_BASE = 1
_IMPEDANCE_AS_LOAD_LOSS = 3

_MAGNETISING_AS_NO_LOAD_LOSS = 2  # a value of CM
_MW_CONTROL_MODES = (3, 5)  # the values of COD for a phase shifter


class Windings:
    """Each method gives a figure for every transformer of a table. Windings count from 1."""

    def __init__(self, case: PsseCase, table: Table, buses: Columns) -> None:
        self.table = table
        self._case = case
        self._buses = buses

    def _bus_kv(self, winding: int) -> Floats:
        """It is zero if the bus has none, or is not in the file."""
        positions, exists = BusIndex(self._buses["number"]).find(self.table.bus("IJK"[winding - 1]))
        return np.where(exists, np.append(self._buses["kv"], 0.0)[positions], 0.0)

    def _winding_mva(self, values: Floats) -> Floats:
        return np.where(values != 0, values, self._case.base_mva)

    def ratio(self, winding: int) -> Floats:
        """Return a winding's turns ratio, per unit of its bus's base voltage."""
        table = self.table
        name = f"WINDV{winding}"
        units = table.code("CW", range(1, 4), 1)
        nominal_kv = table.number(f"NOMV{winding}")
        bus_kv = self._bus_kv(winding)
        base_kv = np.where(bus_kv != 0, bus_kv, nominal_kv)
        setting = table.number(name, 1.0)
        table.fault(setting < 0, name, "a winding ratio of {} is not positive")
        table.warn(setting == 0, name, "a winding ratio of zero is taken as nominal")
        is_set = ~table.is_empty(name) & (setting > 0)
        is_in_kv = is_set & (units == _RATIO_IN_KV)
        cause = "the winding is in kV, but neither its bus nor the winding has a base voltage"
        table.fault(is_in_kv & (base_kv == 0), name, cause)

        setting = np.where(is_set, setting, 1.0)
        base_kv = np.where(base_kv != 0, base_kv, setting)
        is_on_nominal_kv = (units == _RATIO_ON_NOMINAL_KV) & (nominal_kv != 0)
        per_unit = np.where(is_on_nominal_kv, setting * nominal_kv / base_kv, setting)
        return np.where(is_in_kv, setting / base_kv, per_unit)

    def impedance(self, pair: int) -> Complexes:
        table = self.table
        name = _PAIR_NAMES[pair]
        units = table.code("CZ", range(1, 4), _IMPEDANCE_ON_SYSTEM_BASE)
        resistance = table.number(f"R{name}")
        reactance = table.number(f"X{name}", None)
        is_converted = units != _IMPEDANCE_ON_SYSTEM_BASE
        winding_mva = np.full(len(table), self._case.base_mva)
        winding_mva[is_converted] = self._winding_mva(
            table.select(is_converted).number(f"SBASE{name}")
        )

        # As a load loss, R is in watts, and X is the magnitude of the impedance.
        is_loss = units == _IMPEDANCE_AS_LOAD_LOSS
        resistance = np.where(is_loss, resistance / (1e6 * winding_mva), resistance)
        cause = "the load loss is more than the impedance allows"
        table.fault(is_loss & (resistance > np.abs(reactance)), f"R{name}", cause)
        reactance = np.where(
            is_loss, np.sqrt(np.maximum(reactance**2 - resistance**2, 0)), reactance
        )
        return np.asarray((resistance + 1j * reactance) * (self._case.base_mva / winding_mva))

    def magnetising_admittance(self) -> Complexes:
        """Return the admittance to ground at the first winding's bus."""
        table = self.table
        base_mva = self._case.base_mva
        first, second = table.ac_number("MAG1"), table.ac_number("MAG2")
        # As a loss, MAG1 is in watts. MAG2 is then the exciting current, per unit on the MVA base
        # of the first pair of windings. Both are at the first winding's nominal voltage.
        conductance = first / 1e6 / base_mva
        magnitude = second * self._winding_mva(table.ac_number("SBASE1-2")) / base_mva
        susceptance = -np.sqrt(np.maximum(magnitude**2 - conductance**2, 0.0))
        nominal_kv, bus_kv = table.ac_number("NOMV1"), self._bus_kv(1)
        has_both = (nominal_kv != 0) & (bus_kv != 0)
        voltage_ratio = np.divide(bus_kv, nominal_kv, out=np.ones(len(table)), where=has_both)
        from_loss = (conductance + 1j * susceptance) * voltage_ratio**2
        is_loss = table.ac_number("CM", 1) == _MAGNETISING_AS_NO_LOAD_LOSS
        return np.where(is_loss, from_loss, first + 1j * second)

    def controls_mw(self, winding: int) -> Flags:
        return np.isin(np.abs(self.table.integer(f"COD{winding}")), _MW_CONTROL_MODES)

    @cached_property
    def _correction_tables(self) -> dict[int, list[tuple[float, complex]]]:
        """For each table's number, its points: a turns ratio or an angle, and a factor."""
        points = self._case["impedance correction"]
        factors = points.number("RE(F)") + 1j * points.number("IM(F)")
        tables = defaultdict(list)
        columns = points.integer("I").tolist(), points.number("T").tolist(), factors.tolist()
        for number, setting, factor in zip(*columns, strict=True):
            if factor:
                tables[number].append((setting, factor))
        return {
            number: sorted(found, key=lambda point: point[0]) for number, found in tables.items()
        }

    def correction(self, winding: int, between: tuple[int, int] | None = None) -> Complexes:
        """Return the factor on the impedance from a winding's correction table, or 1 with none.

        The table is read at the winding's own ratio or angle, or at that `between` two windings.
        """
        table = self.table
        numbers = table.integer(f"TAB{winding}")
        factor = np.ones(len(table), dtype=complex)
        if not numbers.any():
            return factor
        is_missing = (numbers != 0) & ~np.isin(numbers, list(self._correction_tables))
        cause = "there is no impedance correction table {}, so the impedance is not corrected"
        table.warn(is_missing, f"TAB{winding}", cause)
        first, second = between or (winding, 0)
        angle_deg = table.number(f"ANG{first}") - table.number(f"ANG{second}")
        ratio = self.ratio(first) / (self.ratio(second) if second else 1.0)
        controls_mw = self.controls_mw(winding)
        for number in np.unique(numbers[(numbers != 0) & ~is_missing]).tolist():
            settings, factors = zip(*self._correction_tables[number], strict=True)
            # A table that reaches beyond any plausible turns ratio must be a table of angles.
            is_by_angle = controls_mw | (settings[0] < 0.5 or settings[-1] > 1.5)
            setting = np.where(is_by_angle, angle_deg, ratio)[numbers == number]
            factor[numbers == number] = np.interp(setting, settings, factors)
        return factor
