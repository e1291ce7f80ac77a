"""A small typed client for a running daemon. Its calls block."""

from __future__ import annotations

import json
import urllib.parse
import uuid
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

from seams import schemas
from seams.transport import CallPolicy, NoAnswerError, Transport

if TYPE_CHECKING:
    from pydantic import TypeAdapter

__all__ = ["Client", "DaemonError"]

Reply = TypeVar("Reply")

_REPLACED_WHOLE = (
    "model",
    "flowgates",
    "entitlements",
    "historic-flows",
    "interfaces",
    "rating-resources",
)
_POLICY = CallPolicy(
    silence_seconds=300,
    attempt_seconds=3600,
    largest_reply_bytes=2**31,
    pause_seconds=0.25,
    retried_statuses=(429, 503),
    uses_proxy=True,
)


class DaemonError(Exception):
    """The daemon refused a request, or with status 0 could not be reached."""

    def __init__(self, status: int, problem: schemas.common.Problem) -> None:
        super().__init__("\n".join([problem.error, *map(str, problem.faults)]))
        self.status = status
        self.problem = problem


class Client:
    """A write carries an idempotency key, so retrying it after a failure never does it twice."""

    def __init__(
        self, url: str, token: str, *, ca_file: str | None = None, retry_seconds: float = 15
    ) -> None:
        self._url = url.rstrip("/")
        self._token = token
        self._transport = Transport(url, replace(_POLICY, retry_seconds=retry_seconds), ca_file)

    def request(
        self, method: str, path: str, body: bytes | dict[str, Any] | None = None, **query: object
    ) -> bytes:
        """Call any route, by its path after `/v1`, and return the reply's body."""
        content = json.dumps(body, default=_plain).encode() if isinstance(body, dict) else body
        try:
            reply = self._transport.send(
                method,
                path,
                token=self._token,
                body=content,
                query={name: _plain(value) for name, value in query.items() if value is not None},
                idempotency_key=uuid.uuid4().hex,
            )
        except NoAnswerError as error:
            raise DaemonError(
                0, schemas.common.Problem(f"{self._url} did not answer: {error}")
            ) from None
        if not 200 <= reply.status < 300:
            raise DaemonError(reply.status, _problem(reply.content, reply.reason))
        return reply.content

    def _call(
        self, kind: type[Reply], method: str, path: str, body: Any = None, **query: object
    ) -> Reply:
        reply: Reply = _adapter(kind).validate_json(self.request(method, path, body, **query))  # type: ignore[arg-type]
        return reply

    def _all(
        self, kind: type[schemas.common.Page[Reply]], path: str, **query: object
    ) -> Iterator[Reply]:
        after: str | None = ""
        while after is not None:
            page = self._call(kind, "GET", path, **query | {"after": after or query.get("after")})
            yield from page.items
            after = page.next

    def identity(self) -> schemas.events.Identity:
        return self._call(schemas.events.Identity, "GET", "/me")

    def upload(self, kind: str, content: bytes, **options: object) -> schemas.common.Receipt:
        """`kind` is the route's name, like `telemetry`. `options` are its query's, like `name`."""
        method = "PUT" if kind in _REPLACED_WHOLE else "POST"
        return self._call(schemas.common.Receipt, method, f"/{kind}", content, **options)

    def send_tags(self, content: bytes, **options: object) -> schemas.tags.TagReceipt:
        return self._call(schemas.tags.TagReceipt, "POST", "/tags", content, **options)

    def quote(self, content: bytes, **options: object) -> list[schemas.quotes.Quote]:
        return self._call(list[schemas.quotes.Quote], "POST", "/quotes", content, **options)

    def tags(self, start: datetime, end: datetime) -> Iterator[schemas.tags.TagView]:
        return self._all(schemas.common.Page[schemas.tags.TagView], "/tags", start=start, end=end)

    def tag(self, name: str) -> schemas.tags.TagView:
        return self._call(schemas.tags.TagView, "GET", f"/tags/{_quoted(name)}")

    def change_tag(self, name: str, action: str, **terms: object) -> schemas.tags.TagView:
        """`terms` may be `blocks`, each with `start`, `end` and `mw`, or `effective_at`."""
        return self._call(
            schemas.tags.TagView,
            "POST",
            f"/tags/{_quoted(name)}/requests",
            {"action": action, **terms},
        )

    def resolve(
        self, name: str, verdict: str, reason: str = "", request: int = 0
    ) -> schemas.tags.TagView:
        path = f"/tags/{_quoted(name)}/requests/{request}/resolution"
        return self._call(
            schemas.tags.TagView, "POST", path, {"verdict": verdict, "reason": reason}
        )

    def charges(self, name: str) -> schemas.settlement.Accrual:
        return self._call(schemas.settlement.Accrual, "GET", f"/tags/{_quoted(name)}/charges")

    def flowgates(self) -> Iterator[schemas.intervals.FlowgateResult]:
        return self._all(
            schemas.common.Page[schemas.intervals.FlowgateResult], "/flowgates", limit=5000
        )

    def flowgate(self, name: str, *, dispatched: bool = False) -> schemas.intervals.FlowgateView:
        """The impacts add up to the measured flow, or if asked, to the dispatched flow."""
        path = f"/flowgates/{_quoted(name)}{'/dispatched' if dispatched else ''}"
        return self._call(schemas.intervals.FlowgateView, "GET", path)

    def run_interval(self) -> schemas.intervals.IntervalView:
        return self._call(schemas.intervals.IntervalView, "POST", "/intervals")

    def recommend(self, flowgate: str) -> schemas.tlr.TlrAdvice:
        return self._call(
            schemas.tlr.TlrAdvice, "GET", f"/flowgates/{_quoted(flowgate)}/recommendation"
        )

    def preview(
        self, flowgate: str, level: str, relief_mw: float = 0, *, ac: bool = False
    ) -> schemas.tlr.Preview:
        order = {"flowgate": flowgate, "level": level, "relief_mw": relief_mw}
        if ac:
            order["ac"] = True
        return self._call(schemas.tlr.Preview, "POST", "/tlrs/preview", order)

    def issue(
        self, flowgate: str, level: str, relief_mw: float = 0, preview: str | None = None
    ) -> schemas.tlr.TlrView:
        order = {"flowgate": flowgate, "level": level, "relief_mw": relief_mw, "preview": preview}
        return self._call(schemas.tlr.TlrView, "POST", "/tlrs", order)

    def acknowledge(self, order: int) -> schemas.tlr.TlrView:
        return self._call(schemas.tlr.TlrView, "POST", f"/tlrs/{order}/acknowledgement")

    def tlrs(self, start: datetime, end: datetime) -> Iterator[schemas.tlr.TlrView]:
        return self._all(schemas.common.Page[schemas.tlr.TlrView], "/tlrs", start=start, end=end)

    def tlr_log(self, start: datetime, end: datetime) -> Iterator[schemas.tlr.LogEntry]:
        return self._all(
            schemas.common.Page[schemas.tlr.LogEntry], "/tlr-log", start=start, end=end
        )

    def tlr_events(self, start: datetime, end: datetime) -> Iterator[schemas.tlr.TlrEvent]:
        return self._all(
            schemas.common.Page[schemas.tlr.TlrEvent], "/tlr-events", start=start, end=end
        )

    def settlement(self, start: datetime, end: datetime) -> schemas.settlement.Settlement:
        return self._call(schemas.settlement.Settlement, "GET", "/settlement", start=start, end=end)

    def settle(self, kind: str = "preliminary", **period: object) -> schemas.settlement.RunView:
        """`period` is a `day`, a `month`, or a `start` and an `end`; and perhaps a `market`."""
        return self._call(
            schemas.settlement.RunView, "POST", "/settlements", {"kind": kind, **period}
        )

    def runs(self) -> Iterator[schemas.settlement.RunView]:
        return self._all(schemas.common.Page[schemas.settlement.RunView], "/settlements")

    def run(self, run: int) -> schemas.settlement.RunView:
        return self._call(schemas.settlement.RunView, "GET", f"/settlements/{run}")

    def statements(self, run: int, party: str | None = None) -> list[schemas.settlement.Statement]:
        return self._call(
            list[schemas.settlement.Statement], "GET", f"/settlements/{run}/statements", party=party
        )

    def statement_file(self, run: int, form: str, party: str | None = None) -> bytes:
        """`form` is `csv`, `xlsx` or `html`."""
        return self.request("GET", f"/settlements/{run}/download", format=form, party=party)

    def ledger(self, run: int) -> list[schemas.settlement.Posting]:
        return self._call(list[schemas.settlement.Posting], "GET", f"/settlements/{run}/ledger")

    def explain(self, run: int, line: int) -> schemas.settlement.Explanation:
        return self._call(schemas.settlement.Explanation, "GET", f"/settlements/{run}/lines/{line}")

    def compare(self, earlier: int, later: int) -> list[schemas.settlement.Line]:
        return self._call(
            list[schemas.settlement.Line], "GET", f"/settlements/{later}/comparison/{earlier}"
        )

    def reconcile(
        self, run: int, content: bytes, **options: object
    ) -> schemas.settlement.Reconciliation:
        path = f"/settlements/{run}/reconciliation"
        return self._call(schemas.settlement.Reconciliation, "POST", path, content, **options)

    def correct(
        self, figure: str, start: datetime, end: datetime, reason: str, **about: object
    ) -> schemas.settlement.Correction:
        """`about` may be `flowgate`, `value` and `neighbour`."""
        body = {"figure": figure, "start": start, "end": end, "reason": reason, **about}
        return self._call(schemas.settlement.Correction, "POST", "/corrections", body)

    def dispute(
        self, run: int, line: int, reason: str, claimed: object = None
    ) -> schemas.settlement.DisputeView:
        path = f"/settlements/{run}/lines/{line}/disputes"
        return self._call(
            schemas.settlement.DisputeView, "POST", path, {"reason": reason, "claimed": claimed}
        )

    def disputes(self) -> Iterator[schemas.settlement.DisputeView]:
        return self._all(schemas.common.Page[schemas.settlement.DisputeView], "/disputes")

    def close_dispute(
        self, dispute: int, correction: int | None = None, reason: str = ""
    ) -> schemas.settlement.DisputeView:
        body = {"correction": correction, "reason": reason}
        return self._call(
            schemas.settlement.DisputeView, "POST", f"/disputes/{dispute}/closure", body
        )

    def interval_ids(self, start: datetime, end: datetime) -> list[int]:
        entries = self._all(
            schemas.common.Page[schemas.intervals.IntervalEntry], "/intervals", start=start, end=end
        )
        return [entry.id for entry in entries]

    def replay(self, interval: int) -> schemas.cycle.Replay:
        return self._call(schemas.cycle.Replay, "GET", f"/intervals/{interval}/replay")

    def alarms(self, state: str | None = "active") -> Iterator[schemas.alarms.AlarmView]:
        """`state` is `active` or `cleared`, or None for both."""
        return self._all(schemas.common.Page[schemas.alarms.AlarmView], "/alarms", state=state)

    def acknowledge_alarm(self, alarm: int) -> schemas.alarms.AlarmView:
        return self._call(schemas.alarms.AlarmView, "POST", f"/alarms/{alarm}/acknowledgement")

    def accept_alarm(self, alarm: int, until: datetime | None = None) -> schemas.alarms.AlarmView:
        """Do what an alarm proposes. A temporary flowgate lasts `until` then, or for 24 hours."""
        path = f"/alarms/{alarm}/acceptance"
        return self._call(schemas.alarms.AlarmView, "POST", path, until=until)

    def contingencies(self) -> schemas.ac.ContingencyReport:
        return self._call(schemas.ac.ContingencyReport, "GET", "/contingencies")

    def events(self, after: int = 0) -> Iterator[schemas.events.EventView]:
        return self._all(schemas.common.Page[schemas.events.EventView], "/events", after=after)


@cache
def _adapter(reply_type: Any) -> TypeAdapter[Any]:
    from pydantic import TypeAdapter  # slow to import, and `request` does not need it

    return TypeAdapter(reply_type)


def _quoted(name: str) -> str:
    return urllib.parse.quote(name, safe="")


def _plain(value: object) -> str:
    return value.isoformat() if isinstance(value, datetime) else str(value)


def _problem(body: bytes, reason: str) -> schemas.common.Problem:
    try:
        problem: schemas.common.Problem = _adapter(schemas.common.Problem).validate_json(body)
    except ValueError:  # a proxy's own page
        return schemas.common.Problem(reason)
    return problem
