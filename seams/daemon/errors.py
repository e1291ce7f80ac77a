"""Why a request that is well formed cannot be done."""


class NotFoundError(Exception):
    """It names something that does not exist."""


class ConflictError(Exception):
    """The daemon's state does not allow it."""


class ForbiddenError(Exception):
    """It is another's business."""
