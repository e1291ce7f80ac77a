"""Splits work by day. Each day's answer is kept on disk until all are in, so a run can resume."""

import os
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, tzinfo
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

from threadpoolctl import threadpool_limits

from seams.batch.workers import WorkerError, Workers
from seams.store.codec import decode, digest, encode


class Dated(Protocol):
    @property
    def start(self) -> datetime: ...


Task = TypeVar("Task", bound=Dated)
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Job(Generic[Task, Answer]):
    """A worker calls `prepare(shared)` once, and then `work` on that and each task."""

    prepare: Callable[[Any], Any]
    shared: object
    work: Callable[[Any, Task], Answer]
    answer: type[Answer]
    identity: str  # with a task, all that its answer depends on


@dataclass(frozen=True)
class Runner:
    workers: Workers
    folder: Path
    on_progress: Callable[[int, int], None]
    on_warning: Callable[[str], None]

    def run(self, job: Job[Task, Answer], tasks: Sequence[Task]) -> list[Answer]:
        """Returns the answers in the order of the tasks, however they were shared out."""
        release = version("seamsd")
        name = f"{release} {job.work.__module__}.{job.work.__name__} {job.identity}"
        keys = [digest(f"{name} {encode(type(task), task)}".encode()) for task in tasks]
        done = dict(self._kept(job, keys))
        if done:
            self.on_warning(f"resuming, with {len(done):,} of {len(keys):,} parts done")
        self.on_progress(len(done), len(keys))
        left = {key: task for key, task in zip(keys, tasks, strict=True) if key not in done}
        shared = pickle.dumps((release, job))
        keeping = True
        if left:
            with closing(self.workers.run_tasks(_perform, shared, left)) as answers:
                for key, text in answers:
                    done[key] = decode(job.answer, text)
                    keeping = keeping and self._keep(key, text)
                    self.on_progress(len(done), len(keys))
        for key in keys:
            with suppress(OSError):
                (self.folder / key).unlink()
        return [done[key] for key in keys]

    def _kept(self, job: Job[Task, Answer], keys: Sequence[str]) -> Iterator[tuple[str, Answer]]:
        for key in keys:
            with suppress(OSError, ValueError):  # one that is absent or cut short is done again
                yield key, decode(job.answer, (self.folder / key).read_bytes())

    def _keep(self, key: str, text: str) -> bool:
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            (self.folder / key).write_text(text, "utf-8")
        except OSError as error:
            self.on_warning(f"{self.folder} cannot be written ({error.strerror}), so no resuming")
            return False
        return True


def default_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "seams")


@lru_cache(1)
def _prepared(shared: bytes) -> tuple[Job[Any, Any], object]:
    release, job = pickle.loads(shared)
    if release != version("seamsd"):
        raise WorkerError(f"a worker has Seams {version('seamsd')}, and this is {release}")
    threadpool_limits(1)  # a sum's last digit depends on how many threads share it
    return job, job.prepare(job.shared)


def _perform(shared: bytes, task: Dated) -> str:
    try:
        job, prepared = _prepared(shared)
        return encode(job.answer, job.work(prepared, task))
    except Exception as error:  # as text, since not every error survives the way back
        cause = f"{type(error).__name__}: {error}"
        raise WorkerError(f"the day from {task.start.isoformat()} failed: {cause}") from None


def days_of(start: datetime, end: datetime, zone: tzinfo) -> Iterator[tuple[datetime, datetime]]:
    """A period, cut at each local midnight."""
    start = start.astimezone(UTC)
    end = end.astimezone(UTC)
    while start < end:
        tomorrow = start.astimezone(zone).date() + timedelta(days=1)
        until = min(end, datetime.combine(tomorrow, time(), zone).astimezone(UTC))
        yield start, until
        start = until
