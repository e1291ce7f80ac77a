"""Prints the result of `seams screen`."""

from collections.abc import Sequence

from flowgates.contingency import Contingency
from flowgates.grid import Grid
from flowgates.topology import join_names
from idc.ac.screening import AcScreening
from idc.coverage import candidate_flowgate
from idc.screening import ContingencyFlow, Screening
from seams.cli.common import Section, show_sections, show_table, warn
from seams.formats.grid.candidates import candidate_rows
from seams.formats.grid.flowgates import COLUMNS
from seams.formats.tables.writer import Cell, Format


def show_screening(
    grid: Grid, results: Sequence[Screening], as_flowgates: bool, form: Format
) -> None:
    unsolved = [pair for result in results for pair in result.unsolved]
    _warn_of_left_out(unsolved, tried=sum(result.outages for result in results))
    pairs = sorted(
        (pair for result in results for pair in result.pairs), key=lambda pair: -pair.loading
    )
    show_table(*(_flowgate_table(grid, pairs) if as_flowgates else _flows(pairs)), form)


def show_ac_screening(
    grid: Grid, result: AcScreening, listing: str | None, as_flowgates: bool, form: Format
) -> None:
    """A table for people has every list. CSV and JSON have one, and warn of the others."""
    _warn_of_left_out(result.unsolved, tried=result.outages)
    sections = {
        "flows": _flowgate_table(grid, result.pairs) if as_flowgates else _flows(result.pairs),
        "voltages": _voltages(grid, result),
        "unsolved": Section(
            ("contingent", "cause"), [(lost.name, cause) for lost, cause in result.not_converged]
        ),
    }
    if form is Format.TABLE and not listing and not as_flowgates:
        show_table(*sections.pop("flows"), form)
        show_sections({name: table for name, table in sections.items() if table.rows}, form)
        return
    show_table(*sections[listing or "flows"], form)
    if result.voltages and listing != "voltages":
        buses = join_names(list(dict.fromkeys(row[0] for row in sections["voltages"].rows)))
        warn([f"voltages are out of range at bus {buses}; see --list voltages"])
    if result.not_converged and listing != "unsolved":
        names = join_names([lost.name for lost, _ in result.not_converged])
        warn([f"these outages do not converge: {names}; see --list unsolved"])


def _warn_of_left_out(unsolved: Sequence[tuple[Contingency, str]], tried: int) -> None:
    for cause in dict.fromkeys(cause for _, cause in unsolved):
        names = [contingency.name for contingency, own in unsolved if own == cause]
        left_out = f"left out: {len(names)}, as each {cause}"
        warn([f"outages tried: {tried}; {left_out}: {join_names(names)}"])


def _flows(pairs: Sequence[ContingencyFlow]) -> Section:
    rows = [
        (
            pair.monitored_name,
            pair.contingency.name if pair.contingency else "",
            abs(pair.flow_mw),
            pair.rating_mw,
            100 * pair.loading,
        )
        for pair in pairs
    ]
    return Section(("monitored", "contingent", "flow_mw", "rating_mw", "loading_percent"), rows)


def _voltages(grid: Grid, result: AcScreening) -> Section:
    buses = grid.network.buses
    rows = [
        (
            int(buses.number[found.bus]),
            buses.name[found.bus],
            found.contingency.name if found.contingency else "",
            found.voltage_pu,
            found.limit_pu,
        )
        for found in result.voltages
    ]
    return Section(("bus", "name", "contingent", "voltage_pu", "limit_pu"), rows)


def _flowgate_table(grid: Grid, pairs: Sequence[ContingencyFlow]) -> Section:
    """A column for a third bus, or for a unit, is there only if some row needs it."""
    rows: list[dict[str, Cell]] = []
    for pair in pairs:
        if pair.contingency and pair.contingency.changes:
            warn([f"{pair.name} is left out: a flowgate cannot change a bus's load or generation"])
        else:
            rows += candidate_rows(candidate_flowgate(grid, pair))
    extra = (name for name in ("third_bus", "unit") if any(row.get(name) for row in rows))
    columns = [*COLUMNS, *extra]
    return Section(columns, [[row.get(column) for column in columns] for row in rows])
