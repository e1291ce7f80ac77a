"""Has the latest state analysed, and stores the report with its alarms."""

from collections.abc import Callable
from dataclasses import replace

from sqlmodel import delete, select

from idc.coverage import Coverage
from seams.config import Config
from seams.daemon.features.ac_check.views import MOST_LISTED, view_overload, view_voltage
from seams.daemon.features.alarms.service import active_subjects, update_analysis_alarms
from seams.daemon.features.case.service import case_of
from seams.daemon.features.contingencies.analysis import Findings, Request
from seams.daemon.features.contingencies.conditions import conditions_of, failed
from seams.daemon.features.contingencies.tables import ContingencyAnalysis
from seams.daemon.features.estimator.service import (
    estimation_key,
    fresh_readings_of,
    metered_ac_case_of,
)
from seams.daemon.features.grid.flowgates import ratings_key
from seams.daemon.features.grid.inputs import FLOWGATES, MODEL, TEMPORARY_FLOWGATES
from seams.daemon.features.grid.topology import network_of
from seams.daemon.runtime.access import DAEMON
from seams.daemon.runtime.daemon import Daemon
from seams.daemon.runtime.errors import ConflictError
from seams.daemon.runtime.inputs import InputSet
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.faults import InputError
from seams.formats.source import Source, open_source
from seams.schemas.ac import ContingencyReport, UnsolvedOutage
from seams.store.codec import decode, digest, encode


def study_files(config: Config) -> dict[str, Source]:
    """They are read for each analysis, so a change needs no restart. Raises InputError."""
    paths = {"sub": config.ac.sub, "mon": config.ac.mon, "con": config.ac.con}
    sources = {kind: open_source(path, config.conventions) for kind, path in paths.items() if path}
    if config.ac.sub:  # it takes the place of any that lies beside the others
        return {kind: replace(source, folder=None) for kind, source in sources.items()}
    return sources


def analyse_if_changed(daemon: Daemon, analyse: Callable[[Request], Findings]) -> bool:
    """Returns whether there was anything new to analyse."""
    config = daemon.config
    with daemon.work(DAEMON) as work:
        inputs = work.inputs.for_study()
        last = work.session.exec(select(ContingencyAnalysis.studied)).first()
    if not config.ac.contingencies or not inputs.has(MODEL):
        if last:
            _forget(daemon)
        return False
    try:
        files = study_files(config)
        contents = [digest(source.content) for source in files.values()]
        key = estimation_key(inputs), ratings_key(inputs), config.ac, contents
        studied = digest(repr(key).encode())
        if studied == last:
            return False
        readings = fresh_readings_of(inputs) if config.ac.estimator else None
        findings = analyse(Request(metered_ac_case_of(inputs), readings, files, config.ac.min_kv))
    except (InputError, ChildProcessError) as error:
        cause = error.faults[0] if isinstance(error, InputError) else error
        _store(daemon, inputs, Findings(failure=str(cause)), studied="failed")
        raise
    _store(daemon, inputs, findings, studied)
    return True


def _store(daemon: Daemon, inputs: InputSet, findings: Findings, studied: str) -> None:
    """Flowgates that were added during the analysis count, so that their alarms stay cleared."""
    with daemon.work(DAEMON) as work:
        names = FLOWGATES.name, TEMPORARY_FLOWGATES.name
        latest = {name: version for name, version in work.inputs.versions.items() if name in names}
        alarmed = active_subjects(work, "contingency")
    inputs = replace(inputs, versions={**inputs.versions, **latest})
    screening = findings.screening
    coverage = Coverage(case_of(inputs))
    overloads = [(pair, coverage.flowgate_for(pair)) for pair in screening.pairs]
    if findings.failure:
        conditions = [failed(inputs, findings.failure)]
    else:
        uncovered = [pair for pair, flowgate in overloads if not flowgate]
        conditions = list(conditions_of(inputs, uncovered, screening, alarmed))
    overloads = [(pair, flowgate) for pair, flowgate in overloads if pair.loading >= 1]
    report = ContingencyReport(
        state_at=inputs.at,
        finished_at=daemon.now(),
        basis=findings.basis,
        failure=findings.failure,
        outages=screening.outages,
        overloads=[view_overload(pair, flowgate) for pair, flowgate in overloads[:MOST_LISTED]],
        voltages=[
            view_voltage(network_of(inputs), item) for item in screening.voltages[:MOST_LISTED]
        ],
        not_converged=[
            UnsolvedOutage(lost.name, cause)
            for lost, cause in screening.not_converged[:MOST_LISTED]
        ],
        warnings=findings.warnings,
    )
    row = ContingencyAnalysis(id=1, studied=studied, report=encode(ContingencyReport, report))
    with daemon.work(DAEMON, "analyse contingencies", is_bulk=True) as work:
        work.write().merge(row)
        update_analysis_alarms(work, conditions, is_complete=not findings.failure)


def _forget(daemon: Daemon) -> None:
    """Once the analysis is switched off, its last findings must not seem current."""
    with daemon.work(DAEMON, "stop analysing contingencies") as work:
        work.write().exec(delete(ContingencyAnalysis))
        update_analysis_alarms(work, [], is_complete=True)


def latest_report(work: UnitOfWork) -> ContingencyReport:
    if not work.config.ac.contingencies:
        raise ConflictError("contingency analysis is off; see ac.contingencies")
    report = work.session.exec(select(ContingencyAnalysis.report)).first()
    if report is None:
        raise ConflictError("the first contingency analysis has not yet ended")
    return decode(ContingencyReport, report)
