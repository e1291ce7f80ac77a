"""Takes files into the store: uploads, and those that the configuration names."""

from datetime import datetime
from typing import Literal

from flowgates.pars import count_taps
from seams.daemon import tagging
from seams.daemon.access import DAEMON, Role
from seams.daemon.kinds import Kind
from seams.daemon.service import Service, Work
from seams.formats.faults import input_error
from seams.formats.source import Source, open_source
from seams.store import archive
from seams.store.codec import digest

SEEDED: tuple[Kind | Literal["tags"], ...] = (
    "model",
    "flowgates",
    "offers",
    "entitlements",
    "pars",
    "interfaces",
    "tags",
)


def take(
    work: Work,
    kind: Kind,
    source: Source,
    effective_at: datetime | None = None,
    seed: str | None = None,
) -> int:
    work.hold(work.service.uploading)
    if effective_at and effective_at < work.now:
        raise input_error("query", "it cannot take effect in the past", column="effective_at")
    owner = work.caller.organisation if work.caller.role in (Role.OPERATOR, Role.PEER) else None
    before = work.inputs_at(effective_at or work.now)
    after, content = before.read(kind, source, owner)
    session = work.write()
    times = max(effective_at or work.now, work.now), work.now
    number = archive.add_input(session, kind, source.name, content, times, seed)
    work.detail = f"input {number}: {source.name}, SHA-256 {digest(source.content)}"
    if kind in ("model", "flowgates", "outages", "temporary", "pars"):
        what = {"temporary": "flowgates", "pars": "PARs"}.get(kind, kind)
        work.emit(what.lower(), f"New {what} from {times[0].isoformat()}.")
    if kind == "telemetry" and before.pars:
        counts = before.value("taps", {})
        moved = count_taps(
            before.pars, counts, before.telemetry, after.telemetry, before.local.date()
        )
        if moved != counts:
            work.keep("taps", moved)
    return number


def seed(service: Service) -> list[str]:
    """Take each of the configuration's files that has changed since it was last taken.

    So an upload outlasts a restart, until its file is edited. Returns the warnings.
    """
    config, warnings = service.config, []
    with service.work(DAEMON, "take the configuration") as work:
        rules = config.rules_json.encode()
        if archive.last_seed(work.session, "config") != digest(rules):
            archive.add_input(
                work.write(), "config", "seams.toml", rules, (work.now,) * 2, digest(rules)
            )
    for kind in SEEDED:
        if (path := getattr(config.inputs, kind)) is None:
            continue
        source = open_source(path, config.conventions)
        sha256 = digest(source.content)
        with service.work(DAEMON, f"take {kind} from the configuration") as work:
            if archive.last_seed(work.session, kind) == sha256:
                continue
            if kind == "tags":
                tagging.take_tags(work, source)
                archive.add_input(
                    work.write(), kind, source.name, source.content, (work.now,) * 2, sha256
                )
            else:
                take(work, kind, source, seed=sha256)
        warnings += source.warnings
    with service.work(DAEMON) as work:
        if work.inputs.has_model:
            work.inputs.check(Source("the stored model", b""))
    return list(dict.fromkeys(warnings))
