"""Lets an operator enter a value by hand, have a meter believed, or retire a meter."""

from flowgates.readings import Override, Point, Reading
from seams.daemon.features.telemetry.intake import points_of, save_statuses, with_statuses
from seams.daemon.features.telemetry.readings import TELEMETRY, store_checkpoint
from seams.daemon.features.telemetry.service import OVERRIDES, readings_in_force
from seams.daemon.runtime.errors import ForbiddenError, NotFoundError
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.faults import input_error
from seams.formats.grid.telemetry import impossible_value
from seams.formats.source import Source
from seams.schemas.telemetry import OverrideRequest, PointRequest, TelemetryState


def telemetry_state(work: UnitOfWork) -> TelemetryState:
    inputs = work.inputs
    return TelemetryState(
        set_aside=[
            reading
            for reading in readings_in_force(inputs)
            if not reading.is_usable and _is_own(work, reading)
        ],
        overrides=[override for override in inputs.get(OVERRIDES) if _is_own(work, override)],
    )


def set_override(work: UnitOfWork, request: OverrideRequest) -> Override:
    work.lock(work.daemon.grid_lock)
    kind, name = _own_point(work, request)
    if request.value is not None:
        cause = impossible_value(kind, request.value)
        if kind == "load" and request.value < 0:
            cause = "a BA's load cannot be negative"
        if cause:
            raise input_error("body", cause, column="value")
    override = Override(kind, name, request.value, request.reason, str(work.caller), work.now)
    _replace_overrides(work, [*_other_overrides(work, (kind, name)), override])
    decision = "is believed" if request.value is None else f"is set to {request.value:g}"
    work.audit_detail = f"{kind} {name} {decision}: {request.reason}"
    return override


def release_override(work: UnitOfWork, request: PointRequest) -> Override:
    """A point that has left the model can still be released, by its stored name."""
    work.lock(work.daemon.grid_lock)
    by_point = {(item.kind, item.name): item for item in work.inputs.get(OVERRIDES)}
    point = request.kind, request.name
    if point not in by_point or not _is_own(work, by_point[point]):
        point = _own_point(work, request)
    if point not in by_point:
        raise NotFoundError(f"{request.kind} {request.name} has no override")
    _replace_overrides(work, _other_overrides(work, point))
    work.audit_detail = f"{request.kind} {request.name} is released"
    return by_point[point]


def retire_meter(work: UnitOfWork, request: PointRequest) -> int:
    """Forget a point's readings, so that a meter that has gone for good does not stay stale."""
    work.lock(work.daemon.grid_lock)
    point = _own_point(work, request)
    before = work.inputs
    kept = [reading for reading in before.get(TELEMETRY) if reading.point != point]
    if len(kept) == len(before.get(TELEMETRY)):
        raise NotFoundError(f"{request.kind} {request.name} has no reading")
    after = with_statuses(before, kept, before.get(OVERRIDES), Source("body", b""))
    save_statuses(work, before, after)
    version = work.add_version(TELEMETRY, kept)
    store_checkpoint(work.session, version.id, kept)
    work.audit_detail = f"{request.kind} {request.name} is retired"
    return version.id


def _other_overrides(work: UnitOfWork, point: Point) -> list[Override]:
    return [item for item in work.inputs.get(OVERRIDES) if (item.kind, item.name) != point]


def _replace_overrides(work: UnitOfWork, overrides: list[Override]) -> None:
    before = work.inputs
    after = with_statuses(before, before.get(TELEMETRY), overrides, Source("body", b""))
    save_statuses(work, before, after)
    work.save_input(OVERRIDES, overrides)


def _own_point(work: UnitOfWork, request: PointRequest) -> Point:
    points = points_of(work.inputs)
    try:
        name = points.name_of(request.kind, request.name)
    except ValueError as error:
        raise NotFoundError(str(error)) from None
    market = work.caller.sending_market
    if market is not None and market not in points.markets_of(request.kind, name):
        raise ForbiddenError(f"{request.kind} {name} is not in {market}")
    return request.kind, name


def _is_own(work: UnitOfWork, item: Reading | Override) -> bool:
    """A market's operator sees only its own points."""
    market = work.caller.sending_market
    if market is None:
        return True
    points = points_of(work.inputs)
    return points.exists(item.kind, item.name) and market in points.markets_of(item.kind, item.name)
