"""Bounded caches of what is worked out from the inputs. The database holds all that matters."""

import threading
from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import cachetools

Value = TypeVar("Value")

# For each calculation: the result in force, and the one before or after it.
_RESULTS_KEPT = 2
_MISSING: Any = object()


class Cache:
    """Keeps the most recently used results of each named calculation."""

    def __init__(self) -> None:
        self._results: dict[str, cachetools.LRUCache[Hashable, Any]] = defaultdict(
            lambda: cachetools.LRUCache(_RESULTS_KEPT)
        )
        self._lock = threading.Lock()
        self._building: dict[str, threading.Lock] = defaultdict(threading.Lock)

    def get(self, name: str, key: Hashable, build: Callable[[], Value]) -> Value:
        """The cached result, or else a new one. Threads that want the same result build it once."""
        value: Value = self._find(name, key)
        if value is _MISSING:
            with self._building[name]:
                value = self._find(name, key)
                if value is _MISSING:
                    value = build()
                    self.put(name, key, value)
        return value

    def put(self, name: str, key: Hashable, value: object) -> None:
        with self._lock:
            self._results[name][key] = value

    def _find(self, name: str, key: Hashable) -> Any:
        with self._lock:
            return self._results[name].get(key, _MISSING)

    def _peek(self, name: str, key: Hashable) -> Any:
        """Look without counting it as a use, so that the order of eviction does not change."""
        with self._lock:
            results = self._results[name]
            return cachetools.Cache.__getitem__(results, key) if key in results else _MISSING

    def _take(self, name: str, key: Hashable) -> Any:
        with self._lock:
            return self._results[name].pop(key, _MISSING)


class StudyCache(Cache):
    """For the past, the future and uploads being checked. It never alters the live cache."""

    def __init__(self, live: "LiveCache") -> None:
        super().__init__()
        self._live = live

    def _find(self, name: str, key: Hashable) -> Any:
        value = self._live._peek(name, key)
        return super()._find(name, key) if value is _MISSING else value


class LiveCache(Cache):
    """For the present. It takes over a study's result once that result has come into force."""

    def __init__(self) -> None:
        super().__init__()
        self.studies = StudyCache(self)

    def _find(self, name: str, key: Hashable) -> Any:
        value = super()._find(name, key)
        if value is _MISSING:
            value = self.studies._take(name, key)
            if value is not _MISSING:
                self.put(name, key, value)
        return value
