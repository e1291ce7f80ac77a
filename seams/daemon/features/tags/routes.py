"""Routes for a tag, from its submission to its end."""

from typing import Annotated

from pydantic import Field

from seams.daemon.features.tags import service
from seams.daemon.features.tags.intake import take_tags
from seams.daemon.features.tags.views import find_record, list_visible_tags, view_tags
from seams.daemon.http.routing import (
    ADMINISTRATOR,
    COORDINATOR,
    OPERATOR,
    PARTICIPANT,
    PEOPLE,
    Routes,
)
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.source import Source
from seams.schemas.common import Page, PagedPeriod, Text
from seams.schemas.tags import (
    ChangeRequest,
    PathFlag,
    ResolutionRequest,
    TagReceipt,
    TagVersionView,
    TagView,
    WatchRequest,
)

routes = Routes()

_SENDERS = ADMINISTRATOR, COORDINATOR, OPERATOR, PARTICIPANT
RequestNumber = Annotated[int, Field(ge=0, lt=2**31)]


@routes("POST", "/tags", *_SENDERS, is_bulk=True)
def post_tags(work: UnitOfWork, file: Source) -> TagReceipt:
    """Send e-Tag XML or a table of tags. Sending the same again changes nothing."""
    return TagReceipt(view_tags(work, take_tags(work, file)), file.warnings)


@routes("GET", "/tags", *PEOPLE)
def list_tags(work: UnitOfWork, query: PagedPeriod) -> Page[TagView]:
    """The caller's tags that run in a period, by name."""
    return list_visible_tags(work, query)


@routes("GET", "/tags/{tag}", *PEOPLE)
def get_tag(work: UnitOfWork, tag: Text) -> TagView:
    """A tag's state, requests and elections, and the reason for any cut."""
    return view_tags(work, [find_record(work, tag)])[0]


@routes("GET", "/tags/{tag}/versions", *PEOPLE)
def list_versions(work: UnitOfWork, tag: Text) -> list[TagVersionView]:
    """Every schedule that a tag has had, oldest first."""
    return service.tag_versions(work, tag)


@routes("POST", "/tags/{tag}/requests", *_SENDERS)
def change_tag(work: UnitOfWork, tag: Text, body: ChangeRequest) -> TagView:
    """Adjust, extend, cancel or terminate a tag; or as a coordinator, limit or reload it.

    A change that only lowers a tag, such as self-curtailment, is approved at once. What a
    participant changes of the past waits for an operator's or a coordinator's verdict.
    """
    return service.request_change(work, tag, body)


@routes("POST", "/tags/{tag}/requests/{request}/resolution", *_SENDERS)
def resolve_request(
    work: UnitOfWork, tag: Text, request: RequestNumber, body: ResolutionRequest
) -> TagView:
    """Approve or deny a request, as an operator on the path; or withdraw it, as its author.

    Request 0 is the tag itself.
    """
    return service.resolve(work, tag, request, body)


@routes("PUT", "/tags/{tag}/watch", ADMINISTRATOR, PARTICIPANT)
def put_watch(work: UnitOfWork, tag: Text, body: WatchRequest) -> TagView:
    """Set alerts and an up-to price. Prices are $ for each MWh of the schedule."""
    return service.set_watch(work, tag, body)


@routes("GET", "/flags", ADMINISTRATOR, COORDINATOR)
def list_flags(work: UnitOfWork, query: PagedPeriod) -> Page[PathFlag]:
    """Tags whose contract paths deserve a look, on the network as it is now."""
    return service.flag_paths(work, query)
