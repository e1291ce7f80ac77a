"""Typed inputs. A feature declares each kind that it owns, and reads it from an `InputSet`.

An input stays in force until a new version replaces it. Every version is kept, so that a past
interval can be run again on exactly what it ran on.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import wraps
from typing import Any, Generic, TypeVar, cast

from sqlmodel import Session

from seams.config import Config
from seams.daemon.runtime.caches import LiveCache, StudyCache
from seams.formats.source import Source
from seams.store.blobs import get_blob
from seams.store.codec import decode, encode
from seams.store.database import Database
from seams.store.inputs import InputVersion

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class InputKind(ABC, Generic[Value]):
    name: str  # as it is stored, so it can never change
    default: Value  # until the first version arrives

    @abstractmethod
    def load(self, session: Session, version: InputVersion) -> Value:
        """Read one version from the database."""


@dataclass(frozen=True, eq=False)
class BlobInput(InputKind[Value]):
    """An input that is stored whole in each version."""

    @abstractmethod
    def to_bytes(self, value: Value, source: Source) -> bytes:
        """What to store of a value that was read from `source`."""

    @abstractmethod
    def from_bytes(self, content: bytes, file_name: str) -> Value: ...

    def load(self, session: Session, version: InputVersion) -> Value:
        assert version.blob is not None
        return self.from_bytes(get_blob(session, version.blob), version.name)


@dataclass(frozen=True, eq=False)
class JsonInput(BlobInput[Value]):
    shape: type[Value]

    def to_bytes(self, value: Value, source: Source | None = None) -> bytes:
        return encode(self.shape, value).encode()

    def from_bytes(self, content: bytes, file_name: str) -> Value:
        return decode(self.shape, content)


@dataclass(frozen=True, eq=False)
class RowInput(InputKind[Value]):
    """An input whose versions each add rows to a feature's own table."""

    read_rows: Callable[[Session, InputVersion], Value]

    def load(self, session: Session, version: InputVersion) -> Value:
        return self.read_rows(session, version)


@dataclass(frozen=True, eq=False)
class InputSet:
    """One version of each input, with the rules and the time that they are read for."""

    config: Config
    at: datetime
    versions: Mapping[str, InputVersion]
    database: Database | None  # none in a study that is made from files
    cache: LiveCache | StudyCache
    # The values of versions that the database cannot give, as they are not committed.
    unstored: Mapping[str, object] = field(default_factory=dict)
    # What this set has already fetched, so that no cache can take it away in mid-request.
    _pinned: dict[object, Any] = field(default_factory=dict, init=False)

    @classmethod
    def empty(cls, config: Config, at: datetime) -> "InputSet":
        return cls(config, at, versions={}, database=None, cache=LiveCache())

    @property
    def local_time(self) -> datetime:
        return self.at.astimezone(self.config.timezone)

    @property
    def ids(self) -> dict[str, int]:
        return {name: version.id for name, version in self.versions.items()}

    def has(self, kind: InputKind[Any]) -> bool:
        return kind.name in self.versions

    def get(self, kind: InputKind[Value]) -> Value:
        version = self.versions.get(kind.name)
        if version is None:
            return kind.default
        if kind not in self._pinned:
            self._pinned[kind] = self.cache.get(
                kind.name, version.fingerprint, lambda: self._load(kind, version)
            )
        return cast(Value, self._pinned[kind])

    def _load(self, kind: InputKind[Value], version: InputVersion) -> Value:
        if kind.name in self.unstored:
            return cast(Value, self.unstored[kind.name])
        assert self.database is not None
        with self.database.reading() as session:
            return kind.load(session, version)

    def fingerprints(self, *kinds: InputKind[Any]) -> tuple[str | None, ...]:
        """A cache key that changes when any of these inputs does."""
        versions = (self.versions.get(kind.name) for kind in kinds)
        return tuple(version and version.fingerprint for version in versions)

    def for_study(self, at: datetime | None = None) -> "InputSet":
        """The same inputs, perhaps at another time. Nothing done with them evicts live results."""
        cache = self.cache.studies if isinstance(self.cache, LiveCache) else self.cache
        return replace(self, at=at or self.at, cache=cache)

    def with_value(self, kind: InputKind[Value], value: Value, fingerprint: str) -> "InputSet":
        """These inputs with one replaced, for a study of something that is not stored."""
        version = InputVersion(id=0, name=kind.name, blob=None, fingerprint=fingerprint)
        study = replace(
            self.for_study(),
            versions={**self.versions, kind.name: version},
            unstored={**self.unstored, kind.name: value},
        )
        study.get(kind)  # now cached, in case it goes on to be stored
        return study


Derivation = Callable[[InputSet], Value]


def derived(
    key: Callable[[InputSet], Hashable] | None = None,
) -> Callable[[Derivation[Value]], Derivation[Value]]:
    """Cache a function of the inputs. `key` must give all that its result depends on.

    With no key the function is cheap, and its result is kept only as long as the input set is.
    """

    def decorate(function: Derivation[Value]) -> Derivation[Value]:
        name = f"{function.__module__}.{function.__name__}"

        @wraps(function)
        def cached(inputs: InputSet) -> Value:
            if name not in inputs._pinned:
                if key is None:
                    value = function(inputs)
                else:
                    value = inputs.cache.get(name, key(inputs), lambda: function(inputs))
                inputs._pinned[name] = value
            return cast(Value, inputs._pinned[name])

        return cached

    return decorate


# The parts of the configuration that a result can depend on are stored like any other input.
RULES = "config"
