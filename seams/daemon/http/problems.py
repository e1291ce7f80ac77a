"""Turns every exception into a status and the one form of error reply."""

import logging
from collections.abc import Callable
from typing import Any

from aiohttp import web
from pydantic import ValidationError
from sqlalchemy.exc import InterfaceError, InternalError, OperationalError, TimeoutError

from seams.daemon.runtime.errors import (
    ConflictError,
    ForbiddenError,
    NotFoundError,
    StalePreviewError,
)
from seams.formats.faults import Fault, InputError
from seams.formats.limits import MOST_FAULTS
from seams.schemas.common import Problem
from seams.store.database import NotLeaderError

_log = logging.getLogger("seams.api")

_STATUSES = {ForbiddenError: 403, NotFoundError: 404, ConflictError: 409, NotLeaderError: 503}


def problem_of(error: Exception) -> tuple[int, Problem]:
    if isinstance(error, InputError):
        count = len(error.faults)
        at_least = "at least " if count == MOST_FAULTS else ""
        summary = f"the input has {at_least}{count} fault(s); nothing was stored"
        return 422, Problem(summary, error.faults[:MOST_FAULTS])
    if isinstance(error, StalePreviewError):
        return 409, Problem(str(error), differences=error.differences)
    if isinstance(error, web.HTTPException):
        return error.status, Problem(error.text or error.reason)
    if isinstance(error, OperationalError | InterfaceError | InternalError | TimeoutError):
        _log.warning("the database failed: %s", getattr(error, "orig", error))
        advice = "send this again, with its idempotency key"
        return 503, Problem(f"the database is not answering; {advice}")
    if isinstance(error, MemoryError):
        _log.error("a request ran out of memory")
        return 503, Problem("the daemon has too little memory for this; send it in parts")
    for kind, status in _STATUSES.items():
        if isinstance(error, kind):
            return status, Problem(str(error))
    _log.error("a request failed", exc_info=error)
    return 500, Problem("the daemon failed; its log has the cause")


def validated(place: str, validate: Callable[[Any], Any], given: Any) -> Any:
    """Validate one part of a request, and report what is wrong as faults at that place."""
    try:
        return validate(given)
    except ValidationError as error:
        raise InputError(
            Fault(
                place,
                detail["msg"].removeprefix("Value error, "),
                column=".".join(map(str, detail["loc"])) or None,
            )
            for detail in error.errors(include_url=False, include_input=False)[:MOST_FAULTS]
        ) from None
