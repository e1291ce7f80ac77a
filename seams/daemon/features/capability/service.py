"""Available flowgate capability (AFC), and the available transfer capability (ATC) of a path."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime

from flowgates.arrays import Floats
from idc.capability import Capability, PartyLimit, find_atc, find_capability
from idc.transfers import Transfer
from seams.daemon.features.case.measurement import carried_forward
from seams.daemon.features.case.projection import projected_state
from seams.daemon.features.case.service import factors_of
from seams.daemon.features.entitlements.inputs import RESERVATIONS
from seams.daemon.features.entitlements.service import hourly_inputs, page_of_flowgates
from seams.daemon.features.grid.flowgates import hour_ratings_of
from seams.daemon.features.grid.inputs import PARS
from seams.daemon.features.grid.service import table_upload
from seams.daemon.features.grid.topology import registry_of
from seams.daemon.features.intervals.archive import find_interval
from seams.daemon.features.tlr.orders import metered_transfers
from seams.daemon.runtime.inputs import InputSet, JsonInput
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.faults import input_error
from seams.formats.market.baselines import read_party_limits
from seams.schemas.capability import Afc, AfcQuery, Atc, AtcQuery, CapabilityQuery
from seams.schemas.common import Page
from tags.timing import HOUR

PARTY_LIMITS = JsonInput[Sequence[PartyLimit]]("party_limits", (), list[PartyLimit])
PARTY_LIMIT_UPLOAD = table_upload(PARTY_LIMITS, read_party_limits)


def _hourly_capability(
    work: UnitOfWork, query: CapabilityQuery
) -> Iterator[tuple[InputSet, Capability]]:
    latest = find_interval(work)
    tagged = [transfer for transfer in metered_transfers(work, latest) if not transfer.pseudo_tie]
    for inputs in hourly_inputs(work, query):
        measured = carried_forward(latest.results, factors_of(inputs))
        capability = find_capability(
            factors_of(inputs),
            hour_ratings_of(inputs),
            _base_flow_mw(inputs, latest.results.metered_at, tagged) + measured.unexplained_mw,
            (inputs.at, inputs.at + HOUR),
            inputs.get(RESERVATIONS),
            inputs.get(PARTY_LIMITS),
            counterflow=query.counterflow,
            firm=query.firm,
        )
        yield inputs, capability


def _base_flow_mw(inputs: InputSet, metered_at: datetime, tagged: Sequence[Transfer]) -> Floats:
    """The metered flow with its tags taken out, moved to the hour's forecast."""
    factors = factors_of(inputs)
    state = projected_state(inputs, metered_at, metered=tagged, scheduled=())
    flow_mw = factors.flow_mw(state)
    if regulated := factors.regulated:  # with no tags, PARs bring each interface to its base flow
        base_mw = {group.name: group.base_mw for group in inputs.get(PARS)}
        targets_mw = [base_mw[name] for name in regulated.names]
        flow_mw -= (regulated.interfaces.flow_mw(state) - targets_mw) @ regulated.per_mw
    return flow_mw


def hourly_afc(work: UnitOfWork, query: AfcQuery) -> Page[Afc]:
    flowgates = page_of_flowgates(work.inputs, query)
    latest = find_interval(work)
    rows = []
    for inputs, capability in _hourly_capability(work, query):
        columns = factors_of(inputs).column
        sources = carried_forward(latest.results, factors_of(inputs)).source
        afc_mw = capability.afc_mw
        for name in flowgates.items:
            column = columns.get(name)
            if column is None or math.isinf(capability.limit_mw[column]):
                continue
            rows.append(
                Afc(
                    flowgate=name,
                    hour=inputs.at,
                    limit_mw=float(capability.limit_mw[column]),
                    base_mw=float(capability.base_mw[column]),
                    committed_mw=float(capability.committed_mw[column]),
                    margins_mw=float(capability.margins_mw[column]),
                    afc_mw=float(afc_mw[column]),
                    flow_source=sources[column],
                )
            )
    return Page(rows, flowgates.next)


def hourly_atc(work: UnitOfWork, query: AtcQuery) -> list[Atc]:
    rows = []
    for inputs, capability in _hourly_capability(work, query):
        registry = registry_of(inputs)
        try:
            path = registry.location(query.source), registry.location(query.sink)
            registry.check_ends(*path)
        except ValueError as error:
            raise input_error("query", str(error)) from None
        atc_mw = find_atc(factors_of(inputs), capability.afc_mw, path, work.config.tlr.threshold)
        limiting = next(iter(atc_mw), None)
        rows.append(Atc(inputs.at, atc_mw[limiting] if limiting else None, limiting))
    return rows
