"""Reads study files. Any of them may hold any statement, so one file can hold a whole study."""

from dataclasses import dataclass, field, replace
from itertools import combinations
from math import inf

import numpy as np

from flowgates.arrays import Flags
from flowgates.contingency import (
    Contingency,
    Monitored,
    VoltageRule,
    combined,
    monitored_branch,
    monitored_branches,
    single_outages,
    unit_outages,
)
from flowgates.flowgate import Element
from flowgates.topology import Topology
from seams.formats.source import Source
from seams.formats.studies.contingencies import read_contingency
from seams.formats.studies.statements import Statement, StatementError, StudyFile
from seams.formats.studies.subsystems import read_subsystem

_MOST_CONTINGENCIES = 2_000_000
_BRANCHES = "BRANCHES", "LINES", "BRANCH", "LINE"


@dataclass(frozen=True)
class MonitorEntry:
    row: int
    monitored: Monitored
    is_flowgate: bool = False  # it is watched under its own contingency alone, or under none
    contingency: Contingency | None = None
    comment: str = ""


@dataclass
class Study:
    topology: Topology
    is_ac: bool = False
    voltage_rules: list[VoltageRule] = field(default_factory=list)
    subsystems: dict[str, Flags] = field(default_factory=dict)
    entries: dict[int | str, MonitorEntry] = field(default_factory=dict)  # by branch, or by name
    contingencies: list[Contingency] = field(default_factory=list)

    @property
    def flowgates(self) -> list[tuple[Monitored, Contingency | None]]:
        entries = self.entries.values()
        return [(entry.monitored, entry.contingency) for entry in entries if entry.is_flowgate]

    def monitored(self, least_kv: float, *, has_mon: bool) -> list[Monitored]:
        """Return what is watched after every contingency. With no .mon, it is any rated branch."""
        rated = monitored_branches(self.topology, least_kv)
        if not has_mon:
            return rated
        is_kept = {branch for item in rated for branch in item.weights}
        listed = (entry.monitored for entry in self.entries.values() if not entry.is_flowgate)
        return [item for item in listed if item.interface or item.weights.keys() <= is_kept]

    def read(self, source: Source) -> None:
        """Add what a file defines, after any subsystems that came with it. Raises InputError."""
        for companion in source.companions():
            self.read(companion)
        file = StudyFile(source, self.topology.network)
        for statement in file:
            file.attempt(statement, lambda statement: self._read_statement(file, statement))
        file.faults.check()

    def _read_statement(self, file: StudyFile, statement: Statement) -> None:
        match statement.expect(
            "MONITOR", "CONTINGENCY", "SINGLE", "DOUBLE", "SUBSYSTEM", "SYSTEM", "END"
        ):
            case "SUBSYSTEM" | "SYSTEM":
                name = statement.rest()
                buses = self.subsystems[name.upper()] = read_subsystem(file, statement)
                if not buses.any():
                    file.source.warn(f"subsystem {name} has no bus of this model", statement.row)
            case "CONTINGENCY":
                if contingency := read_contingency(file, statement, may_drop=True):
                    self.contingencies.append(contingency)
            case "SINGLE" | "DOUBLE" as order:
                self._add_listed_contingencies(statement, is_double=order == "DOUBLE")
            case "MONITOR":
                self._read_monitor(file, statement)

    def _buses(self, statement: Statement) -> Flags:
        buses = self.topology.network.buses
        match statement.expect("SUBSYSTEM", "SYSTEM", "AREA", "ZONE", "OWNER", "KV"):
            case "SUBSYSTEM" | "SYSTEM":
                name = statement.name()
                if name.upper() not in self.subsystems:
                    raise StatementError(
                        f"no subsystem {name!r} is defined; its .sub file must come with this one"
                    )
                return self.subsystems[name.upper()]
            case column:
                return np.asarray(np.isclose(getattr(buses, column.lower()), statement.number()))

    def _add_listed_contingencies(self, statement: Statement, *, is_double: bool) -> None:
        kind = statement.expect(*_BRANCHES, "TIE", "TIES", "UNIT", "MACHINE")
        statement.expect("IN", "FROM")
        is_inside = self._buses(statement)
        if kind in ("UNIT", "MACHINE"):
            if is_double:
                raise StatementError("units can be listed only singly")
            self.contingencies += unit_outages(self.topology, is_inside)
            return
        singles = single_outages(self.topology, is_inside, ties=kind not in _BRANCHES)
        count = len(singles) * (len(singles) - 1) // 2 if is_double else len(singles)
        if len(self.contingencies) + count > _MOST_CONTINGENCIES:
            raise StatementError(
                f"this makes {count:,} contingencies, and a study may have {_MOST_CONTINGENCIES:,}"
            )
        self.contingencies += combined(combinations(singles, 2)) if is_double else singles

    def _read_monitor(self, file: StudyFile, statement: Statement) -> None:
        kind = statement.expect(*_BRANCHES, "TIES", "INTERFACE", "FLOWGATE", "VOLTAGE", "ALL")
        if kind == "VOLTAGE" and self.is_ac:
            self.voltage_rules.append(self._voltage_rule(statement))
        elif kind == "VOLTAGE":
            statement.rest()
            file.source.warn("MONITOR VOLTAGE is left out, as this study is DC", statement.row)
        elif kind in ("INTERFACE", "FLOWGATE"):
            self._read_named(file, statement, is_flowgate=kind == "FLOWGATE")
        elif kind == "ALL":
            statement.expect(*_BRANCHES)
            self._monitor_all(statement, self.topology.live_branch)
        elif kind == "TIES" or statement.next_is("IN"):
            self._monitor_subsystem(statement, ties=kind == "TIES")
        elif statement.is_finished:
            file.read_block(statement, self._monitor_branch)
        else:
            self._monitor_branch(statement)

    def _voltage_rule(self, statement: Statement) -> VoltageRule:
        kind = statement.expect("RANGE", "DEVIATION", "LIMIT")
        statement.take("IN")
        numbers = self.topology.network.buses.number
        if statement.take("ALL"):
            statement.expect("BUSES")
            is_watched = np.ones(len(numbers), dtype=bool)
        elif statement.take("BUS"):
            is_watched = numbers == statement.bus()
        else:
            is_watched = self._buses(statement)
        if statement.next_is("KV"):
            is_watched = is_watched & self._buses(statement)
        if kind == "LIMIT":
            return VoltageRule("limit", is_watched)
        low_pu = statement.number()
        high_pu = inf if statement.is_finished else statement.number()
        if kind == "DEVIATION":
            return VoltageRule("deviation", is_watched, low_pu, high_pu)
        if not low_pu < min(high_pu, 2):
            raise StatementError("a voltage range is in per unit, with its lower end first")
        return VoltageRule("range", is_watched, low_pu, high_pu)

    def _monitor_subsystem(self, statement: Statement, *, ties: bool) -> None:
        statement.expect("IN", "FROM")
        is_inside = self._buses(statement)
        is_far_end = self._buses(statement) if ties and statement.take("TO") else None
        network = self.topology.network
        is_chosen = np.zeros_like(self.topology.live_branch)
        for element in single_outages(self.topology, is_inside, ties=ties):
            branches = list(element.branches)
            ends = [network.branches.from_bus[branches], network.branches.to_bus[branches]]
            is_chosen[branches] = is_far_end is None or is_far_end[np.concatenate(ends)].any()
        self._monitor_all(statement, is_chosen & self.topology.live_branch)

    def _monitor_all(self, statement: Statement, is_chosen: Flags) -> None:
        for branch in np.flatnonzero(is_chosen).tolist():
            if branch not in self.entries:
                monitored = monitored_branch(self.topology.network, branch)
                self.entries[branch] = MonitorEntry(statement.row, monitored)

    def _monitor_branch(self, statement: Statement) -> None:
        statement.take("MONITOR")
        statement.take(*_BRANCHES)
        network = self.topology.network
        element = statement.element()
        (branch, direction), *_ = network.branches_of(element)
        monitored = replace(
            monitored_branch(network, branch), elements=(element,), weights={branch: direction}
        )
        self.entries.setdefault(branch, MonitorEntry(statement.row, monitored))

    def _read_named(self, file: StudyFile, opening: Statement, *, is_flowgate: bool) -> None:
        """Read an interface or a flowgate. All its block is read, even if its first line is bad."""
        elements: list[Element] = []
        contingencies: list[Contingency | None] = []

        def read(statement: Statement) -> None:
            if is_flowgate and statement.take("CONTINGENCY"):
                contingencies.append(read_contingency(file, statement))
            elif is_flowgate and statement.take("CA", "SC", "TP"):
                statement.rest()  # who operates it, by codes that are not the model's
            else:
                statement.take("MONITOR")
                statement.take(*_BRANCHES)
                elements.append(statement.element())

        faults_before = len(file.faults.found)
        file.read_block(opening, read)
        name = opening.name()
        while is_flowgate and not (opening.is_finished or opening.next_is("RATING", "RATINGS")):
            opening.name()  # its description
        ratings_mw = _read_ratings(opening)
        if len(file.faults.found) > faults_before:
            return
        if name in self.entries:
            raise StatementError(f"row {self.entries[name].row} also defines {name}")
        if not elements or len(contingencies) > 1:
            raise StatementError(f"{name} needs a branch to monitor, and at most one contingency")
        monitored = self._sum_of(name, elements, ratings_mw)
        contingency = next(iter(contingencies), None)
        self.entries[name] = MonitorEntry(
            opening.row, monitored, is_flowgate, contingency, opening.comment
        )

    def _sum_of(self, name: str, elements: list[Element], ratings_mw: list[float]) -> Monitored:
        """One branch with no rating of its own has the model's."""
        network = self.topology.network
        weights = dict(network.branches_of(element)[0] for element in elements)
        if len(weights) < len(elements):
            raise StatementError(f"{name} has one branch twice")
        if not ratings_mw and len(weights) == 1:
            own = monitored_branch(network, *weights)
            ratings_mw = [own.normal_mw, own.emergency_mw]
        normal_mw, emergency_mw, *_ = (ratings_mw or [inf]) * 2
        return Monitored(tuple(elements), weights, normal_mw, emergency_mw, interface=name)


def _read_ratings(statement: Statement) -> list[float]:
    """Read `RATING a [b ...] MW`. As in a model, a rating of zero means that there is none."""
    ratings_mw: list[float] = []
    if statement.take("RATING", "RATINGS"):
        while not (statement.is_finished or statement.take("MW")):
            ratings_mw.append(statement.number() or (ratings_mw or [inf])[0])
    return ratings_mw
