"""One contingency analysis, from a request to its findings. This runs in a process of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from flowgates.network import NetworkError
from flowgates.readings import Reading
from flowgates.topology import join_names
from idc.ac.case import AcCase
from idc.ac.screening import AcScreening, screen_ac
from seams.formats.faults import InputError
from seams.formats.source import Source
from seams.formats.studies.scope import ac_scope
from seams.formats.studies.study import Study
from seams.schemas.ac import AcBasis

# A flowgate may cover a branch's worst outage and not the next, so a few are kept.
_OUTAGES_PER_BRANCH = 3
# An overload's alarm lasts until it is this share under its rating, so that it does not flap.
DEAD_BAND = 0.01


@dataclass(frozen=True, eq=False)
class Request:
    case: AcCase
    readings: Sequence[Reading] | None  # to estimate the state from; none if the estimator is off
    files: Mapping[str, Source]  # any of sub, mon and con, in that order
    least_kv: float


@dataclass(eq=False)
class Findings:
    basis: AcBasis = "power-flow"
    failure: str | None = None
    screening: AcScreening = field(default_factory=AcScreening)
    warnings: list[str] = field(default_factory=list)


def analyse(request: Request) -> Findings:
    findings = Findings()
    case = request.case
    if request.readings is not None:
        try:
            estimate = case.estimate(request.readings)
            case = case.as_estimated(estimate)
            findings.warnings += estimate.warnings
            findings.basis = "estimate"
        except NetworkError as error:
            findings.warnings.append(f"the estimator failed: {error}")
    try:
        study = Study(case.point.grid.topology, is_ac=True)
        for source in request.files.values():
            study.read(source)
            findings.warnings += source.warnings
        state = case.solve()
    except (NetworkError, InputError) as error:
        findings.failure = str(error.faults[0] if isinstance(error, InputError) else error)
        return findings
    findings.warnings += state.warnings
    scope = ac_scope(study, state, request.least_kv, has_mon="mon" in request.files)
    if not scope.monitored and not scope.flowgates:
        findings.warnings.append(f"no branch of {request.least_kv:g} kV or above has a rating")
    findings.screening = screen_ac(
        state, replace(scope, loading=1 - DEAD_BAND, worst=_OUTAGES_PER_BRANCH)
    )
    if names := [lost.name for lost, _ in findings.screening.unsolved]:
        findings.warnings.append(
            f"outages that split the network are left out: {join_names(names)}"
        )
    return findings
