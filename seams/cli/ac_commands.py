"""`seams contingencies`, and the AC check that other commands on a running daemon print."""

from collections.abc import Iterable
from dataclasses import astuple, fields
from typing import TYPE_CHECKING, Any

import typer

from seams.cli.common import FormatOption, Section, show_note, show_sections, warn
from seams.cli.connection import connected
from seams.formats.faults import input_error
from seams.formats.tables.writer import Format

if TYPE_CHECKING:
    from seams.schemas.ac import AcCheck

commands = typer.Typer()


@commands.command()
def contingencies(form: FormatOption = Format.TABLE) -> None:
    """Print a running daemon's latest AC contingency analysis. CSV has only the overloads."""
    from seams.schemas.ac import AcOverload, AcVoltage, UnsolvedOutage

    with connected() as client:
        report = client.contingencies()
    if report.failure:
        raise input_error("the analysis", report.failure)
    warn(report.warnings)
    state = f"the {report.basis.replace('-', ' ')} of {report.state_at.isoformat()}"
    show_note(f"{report.outages:,} outages were solved, from {state}.", form)
    sections = {
        "overloads": _section(AcOverload, report.overloads),
        "voltages": _section(AcVoltage, report.voltages),
        "unsolved": _section(UnsolvedOutage, report.not_converged),
    }
    show_sections(sections, form)


def show_ac_check(check: "AcCheck", form: Format) -> None:
    """Only a table for people has room for it. CSV and JSON get its findings as warnings."""
    from seams.schemas.ac import AcFlowgate

    if check.failure:
        warn([f"the AC check has no result: {check.failure}"])
        return
    if form is Format.TABLE:
        show_sections({"in AC": _section(AcFlowgate, check.flowgates)}, form)
    else:
        for row in check.flowgates:
            if row.flow_mw is not None and row.flow_after_mw is not None:
                change = f"from {row.flow_mw:.1f} to {row.flow_after_mw:.1f} MW"
                show_note(f"In AC, {row.flowgate} goes {change}.", form)
    warn(
        f"in AC, this takes {item.monitored} to {item.loading_percent:.1f}% of its rating"
        for item in check.overloads
    )
    warn(
        f"in AC, this takes bus {item.bus} to {item.voltage_pu:.3f} pu, beyond {item.limit_pu:g}"
        for item in check.voltages
    )
    if not check.overloads and not check.voltages:
        show_note("In AC, this overloads no branch and puts no voltage out of range.", form)


def _section(kind: type, items: Iterable[Any]) -> Section:
    return Section([field.name for field in fields(kind)], [astuple(item) for item in items])
