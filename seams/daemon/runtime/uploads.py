"""How a user's file becomes the next version of an input."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Generic, TypeVar

from seams.daemon.runtime.inputs import BlobInput, InputSet
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.faults import input_error
from seams.formats.source import Source
from seams.store.codec import digest
from seams.store.inputs import InputVersion, add_input

Value = TypeVar("Value")


@dataclass(frozen=True)
class Upload(Generic[Value]):
    kind: BlobInput[Value]
    # Takes the inputs in force, the file, and the market whose own data is all that the file may
    # hold, if there is one. Returns the whole of the new version.
    read: Callable[[InputSet, Source, str | None], Value]
    # Raises InputError unless the inputs are sound with the new version in place.
    check: Callable[[InputSet, Source], None] | None = None
    announced_as: str | None = None  # what an event calls the input; none for no event

    def apply(
        self, inputs: InputSet, source: Source, market: str | None = None
    ) -> tuple[InputSet, bytes]:
        """The inputs as they would be with this file, and what would be stored of it."""
        value = self.read(inputs.for_study(), source, market)
        content = self.kind.to_bytes(value, source)
        changed = inputs.with_value(self.kind, value, digest(content))
        if self.check:
            self.check(changed, source)
        return changed, content

    def store(
        self,
        work: UnitOfWork,
        source: Source,
        *,
        effective_at: datetime | None = None,
        seed: str | None = None,
    ) -> int:
        """Read and check the file before taking the write lock. Returns the new version's id."""
        work.lock(work.daemon.upload_lock)
        if self.check:
            work.lock(work.daemon.grid_lock)
        if effective_at and effective_at < work.now:
            raise input_error("query", "it cannot take effect in the past", column="effective_at")
        before = work.inputs_at(effective_at or work.now)
        _, content = self.apply(before, source, work.caller.sending_market)
        session = work.write()
        effective_at = max(effective_at or work.now, work.now)
        version = add_input(
            session,
            self.kind.name,
            source.name,
            content,
            work.now,
            effective_at=effective_at,
            seed=seed,
        )
        work.audit_detail = describe_upload(version, source)
        if self.announced_as:
            text = f"New {self.announced_as} from {effective_at.isoformat()}."
            work.publish(self.announced_as.lower(), text)
        return version.id

    def seed(self, work: UnitOfWork, source: Source) -> None:
        """Store a file that the configuration names."""
        self.store(work, source, seed=seed_of(source))


def seed_of(source: Source) -> str:
    """What shows that a file of the configuration has changed, or the subsystems that it uses."""
    companions = source.companions() if source.name.lower().endswith(".mon") else ()
    return digest(source.content + b"".join(companion.content for companion in companions))


def describe_upload(version: InputVersion, source: Source) -> str:
    """For the audit trail."""
    return f"input {version.id}: {source.name}, SHA-256 {digest(source.content)}"
