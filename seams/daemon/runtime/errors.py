"""Why a request that is well formed cannot be carried out."""

from collections.abc import Sequence

from idc.tlr.staleness import PreviewDifference


class NotFoundError(Exception):
    """The request names something that does not exist, or that the caller may not know of."""


class ConflictError(Exception):
    """The daemon's present state does not allow the request."""


class ForbiddenError(Exception):
    """The request is for another role or organisation to make."""


class StalePreviewError(ConflictError):
    """Issuing a TLR now would do something other than what its preview showed."""

    def __init__(self, differences: Sequence[PreviewDifference]) -> None:
        super().__init__("the preview has gone stale, so nothing was issued; preview it again")
        self.differences = tuple(differences)
