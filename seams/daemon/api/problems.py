"""The one form of every error."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from aiohttp import web
from pydantic import ValidationError
from sqlalchemy.exc import InterfaceError, InternalError, OperationalError, TimeoutError

from idc.tlr.staleness import PreviewDifference
from seams.daemon.errors import ConflictError, ForbiddenError, NotFoundError
from seams.daemon.tlr_desk import StalePreviewError
from seams.formats.faults import Fault, InputError
from seams.store.database import NotLeaderError

_log = logging.getLogger("seams.api")

_MOST_FAULTS = 1000
_STATUSES = {ForbiddenError: 403, NotFoundError: 404, ConflictError: 409, NotLeaderError: 503}


@dataclass(frozen=True)
class Problem:
    error: str
    faults: tuple[Fault, ...] = ()
    differences: tuple[PreviewDifference, ...] = ()  # of a TLR from its preview


def problem_of(error: Exception) -> tuple[int, Problem]:
    if isinstance(error, InputError):
        summary = f"the input has {len(error.faults)} fault(s); nothing was stored"
        return 422, Problem(summary, error.faults[:_MOST_FAULTS])
    if isinstance(error, StalePreviewError):
        return 409, Problem(str(error), differences=tuple(error.differences))
    if isinstance(error, web.HTTPException):
        return error.status, Problem(error.text or error.reason)
    if isinstance(error, OperationalError | InterfaceError | InternalError | TimeoutError):
        _log.warning("the database failed: %s", getattr(error, "orig", error))
        return 503, Problem(
            "the database is not answering; send this again, with its idempotency key"
        )
    for kind, status in _STATUSES.items():
        if isinstance(error, kind):
            return status, Problem(str(error))
    _log.error("a request failed", exc_info=error)
    return 500, Problem("the daemon failed; its log has the cause")


def validated(place: str, check: Callable[[Any], Any], given: Any) -> Any:
    try:
        return check(given)
    except ValidationError as error:
        raise InputError(
            Fault(
                place,
                each["msg"].removeprefix("Value error, "),
                column=".".join(map(str, each["loc"])) or None,
            )
            for each in error.errors()
        ) from None
