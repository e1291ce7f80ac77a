"""Keeps what was worked out from the inputs, by the hashes of what it came from."""

import threading
from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Value = TypeVar("Value")


class Memo:
    """The last two results of each kind of work: the one in force, and one being tried.

    It also finds what its `parent` has, and adds nothing there.
    """

    def __init__(self, parent: "Memo | None" = None) -> None:
        self._parent = parent
        self._kept: dict[str, dict[Hashable, Any]] = defaultdict(dict)
        self._locks: dict[str, threading.Lock] = defaultdict(threading.Lock)

    def _find(self, work: str, key: Hashable) -> Any:
        found = self._kept[work].get(key)
        return self._parent._find(work, key) if found is None and self._parent else found

    def get(self, work: str, key: Hashable, build: Callable[[], Value]) -> Value:
        found: Value | None = self._find(work, key)
        if found is None:
            with self._locks[work]:
                found = self._kept[work].get(key)
                found = build() if found is None else found
        kept = {other: value for other, value in self._kept[work].items() if other != key}
        self._kept[work] = dict([*list(kept.items())[-1:], (key, found)])
        return found
