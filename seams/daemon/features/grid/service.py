"""Takes new models, flowgates and PARs, and checks that the grid still solves."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime, timedelta
from typing import TypeVar

from flowgates.flowgate import Flowgate
from flowgates.network import Network, NetworkError
from idc.circulation import ring_members
from seams.daemon.features.grid.factors import free_factors_of
from seams.daemon.features.grid.flowgates import table_context
from seams.daemon.features.grid.inputs import (
    FLOWGATES,
    MARGINAL_UNITS,
    MODEL,
    PARS,
    TEMPORARY_FLOWGATES,
)
from seams.daemon.features.grid.topology import authorities_of, grid_of, network_of, path_rules_of
from seams.daemon.runtime.inputs import InputSet, JsonInput
from seams.daemon.runtime.uploads import Upload
from seams.formats.context import Context
from seams.formats.faults import input_error
from seams.formats.grid.flowgates import read_flowgates
from seams.formats.grid.pars import read_pars
from seams.formats.market.baselines import read_marginal_units
from seams.formats.models import read_model
from seams.formats.source import Source
from seams.schemas.grid import ModelSummary

Value = TypeVar("Value")

KEPT_AFTER_END = timedelta(days=7)  # for an outage or a temporary flowgate


def check_grid(inputs: InputSet, source: Source) -> None:
    """Raise InputError unless the network solves and the configuration fits it."""
    try:
        source.warnings.extend(grid_of(inputs).warnings + free_factors_of(inputs).warnings)
        _check_configured_names(inputs)
        path_rules_of(inputs)  # building them checks the names in them
    except ValueError as error:
        raise input_error(source.name, str(error)) from None


def check_stored_grid(inputs: InputSet) -> None:
    if inputs.has(MODEL):
        check_grid(inputs, Source("the stored model", b""))


def _check_configured_names(inputs: InputSet) -> None:
    config = inputs.config
    authorities = authorities_of(inputs)
    for market in [*(config.dispatch.hosted or ()), *config.named_markets]:
        if market not in authorities.markets:
            raise NetworkError(f"the configuration names {market}, which is not a market")
    for ba in config.buy_through.default_answer:
        if ba not in authorities.bas:
            raise NetworkError(f"the configuration names {ba}, which is not a BA")
    for hub, weights in config.hubs.items():
        for bus in weights:
            if bus not in network_of(inputs).bus_position:
                raise NetworkError(f"hub {hub}: no bus {bus} in the model")
    for ring, members in config.rings.items():
        try:
            ring_members(authorities, members)
        except ValueError as error:
            raise NetworkError(f"ring {ring}: {error}") from None


def table_upload(
    kind: JsonInput[Value],
    read: Callable[[Source, Context, Value], Value],
    check: Callable[[InputSet, Source], None] | None = None,
    announced_as: str | None = None,
) -> Upload[Value]:
    """For a reader that takes a file and the version in force, and returns the next version."""

    def read_next(inputs: InputSet, source: Source, market: str | None) -> Value:
        return read(source, table_context(inputs, market), inputs.get(kind))

    return Upload(kind, read_next, check, announced_as)


def _read_model(_inputs: InputSet, source: Source, _market: str | None) -> Network | None:
    return read_model(source)


def _read_flowgates(inputs: InputSet, source: Source, _market: str | None) -> Sequence[Flowgate]:
    return read_flowgates(source, grid_of(inputs))


def _read_temporary(inputs: InputSet, source: Source, market: str | None) -> Sequence[Flowgate]:
    """A flowgate replaces one of the same name, so an `until` in the past ends that one."""
    by_name = {
        flowgate.name: flowgate
        for flowgate in inputs.get(TEMPORARY_FLOWGATES)
        if _lasts_beyond(flowgate, inputs.at - KEPT_AFTER_END)
    }
    permanent_monitors = {flowgate.name: flowgate.monitor for flowgate in inputs.get(FLOWGATES)}
    for flowgate in read_flowgates(source, grid_of(inputs), temporary=True):
        cause = _temporary_fault(flowgate, by_name, permanent_monitors, market, inputs.at)
        if cause:
            raise input_error(source.name, f"flowgate {flowgate.name}: {cause}")
        by_name[flowgate.name] = flowgate
    return list(by_name.values())


def _temporary_fault(
    flowgate: Flowgate,
    temporary: Mapping[str, Flowgate],
    permanent_monitors: Mapping[str, str],
    market: str | None,
    now: datetime,
) -> str | None:
    replaced = temporary.get(flowgate.name)
    if flowgate.name in permanent_monitors:
        return "a permanent flowgate has that name"
    if market and {flowgate.monitor, (replaced or flowgate).monitor} != {market}:
        return f"{market} is not its monitor"
    if original := flowgate.substitute_for:
        if permanent_monitors.get(original) != flowgate.monitor:
            return f"{flowgate.monitor} monitors no permanent flowgate {original!r}"
        for other in temporary.values():
            is_rival = other is not replaced and other.substitute_for == original
            if is_rival and _lasts_beyond(other, now):
                return f"{original} already has a substitute"
    if replaced is None and not _lasts_beyond(flowgate, now):
        return "its `until` has already passed"
    return None


def _lasts_beyond(flowgate: Flowgate, at: datetime) -> bool:
    return flowgate.until is None or flowgate.until > at


MODEL_UPLOAD = Upload(MODEL, _read_model, check_grid, "model")
FLOWGATE_UPLOAD = Upload(FLOWGATES, _read_flowgates, check_grid, "flowgates")
TEMPORARY_UPLOAD = Upload(TEMPORARY_FLOWGATES, _read_temporary, check_grid, "flowgates")
PAR_UPLOAD = table_upload(PARS, read_pars, check_grid, "PARs")
MARGINAL_UNIT_UPLOAD = table_upload(MARGINAL_UNITS, read_marginal_units)


def bas_by_market(inputs: InputSet) -> dict[str, list[str]]:
    authorities = authorities_of(inputs)
    return {market: sorted(authorities.members(market)) for market in authorities.markets}


def summarise_model(inputs: InputSet) -> ModelSummary:
    factors = free_factors_of(inputs)
    grid = factors.grid
    network = grid.network
    return ModelSummary(
        buses=len(network.buses.number),
        branches=len(network.branches.circuit),
        islands=grid.topology.islands,
        markets=bas_by_market(inputs),
        units=list(network.units.name),
        phase_shifters=[network.branch_name(branch) for branch in factors.shifters],
        dc_lines=list(network.dc_lines.name),
        warnings=grid.warnings,
    )
