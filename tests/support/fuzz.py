"""Seeded damage to sound files. A parser must give a result or a clear fault, whatever it is fed."""

import random
import re
import resource
import signal
import time
from contextlib import contextmanager
from pathlib import Path

_WORD = re.compile(rb"[\w.:+-]+")
_AWKWARD = [
    *b"0 -1 -0 1e308 1e-320 1e999999 nan inf -inf 0x10 1_0 . - 2147483648 true null".split(),
    *b"0001-01-01T00:00Z 9999-12-31T23:59Z 2026-02-30 24:00 12/31/9999 P999999999D".split(),
    *b"2026-07-15T14:00+23:59 2026-07-15T14:00:00.000001Z PT-1H 1,2 1;2 (5) 5% $".split(),
    *b"' \" [ ] { } < > & / \\ % ... Q END = ; , * @!".split(),
    *(text.encode() for text in ("", " ", "\n", "\r", "\t", "\0", "²", "٣", "İ", "\u2028", "😀")),
    b"\\ud800",
    b"\xff\xfe",
    b"9" * 30,
    b"9" * 5000,
    b"A" * 3000,
    b"[" * 2000,
    b"(" * 2000,
    b" " * 5000,
]
# These only end a parser that has run away. `make soak` reports what each really took.
_RUNAWAY_SECONDS = 60
_RUNAWAY_BYTES = 2**30


def mutants(sample, count, seed):
    pick = random.Random(seed)
    for _ in range(count):
        content = sample
        for _ in range(pick.choice([1, 1, 1, 2, 4])):
            content = _damaged(content, pick)
        yield content


def _damaged(content, pick):
    words = list(_WORD.finditer(content))
    if not words:
        return pick.choice(_AWKWARD)
    word = pick.choice(words)
    before, after = content[: word.start()], content[word.end() :]
    lines = content.splitlines(keepends=True)
    line = pick.randrange(len(lines))
    place = pick.randrange(len(content))
    return pick.choices(
        [
            before + pick.choice(_AWKWARD) + after,
            before + pick.choice(words)[0] + after,
            content[:place] + pick.choice(_AWKWARD) + content[place:],
            content[:place] + bytes([pick.randrange(256)]) + content[place + 1 :],
            content[:place] + content[place + pick.randrange(1, 40) :],
            content[:place],
            b"".join(lines[:line] + lines[line + 1 :]),
            b"".join([*lines[:line], pick.choice(lines), *lines[line:]]),
        ],
        weights=[8, 3, 2, 2, 2, 1, 1, 2],
    )[0]


class RunawayError(BaseException):
    """No `except Exception` in a parser can swallow this."""


def _stop(*_):
    raise RunawayError


@contextmanager
def _bounded():
    size_bytes = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    limits = resource.getrlimit(resource.RLIMIT_AS)
    handler = signal.signal(signal.SIGVTALRM, _stop)
    resource.setrlimit(resource.RLIMIT_AS, (size_bytes + _RUNAWAY_BYTES, limits[1]))
    signal.setitimer(signal.ITIMER_VIRTUAL, _RUNAWAY_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        resource.setrlimit(resource.RLIMIT_AS, limits)
        signal.signal(signal.SIGVTALRM, handler)


def fuzz(is_taken, sample, count, seed=0):
    """Returns how many mutants were taken, and the most CPU seconds that one took.

    `is_taken` gives False for a clear fault, and raises anything else.
    """
    sample = sample if isinstance(sample, bytes) else sample.encode()
    assert is_taken(sample), "the sample itself is refused"
    taken, most_seconds = 0, 0.0
    for number, content in enumerate(mutants(sample, count, seed)):
        began = time.process_time()
        try:
            with _bounded():
                taken += is_taken(content)
        except BaseException as error:
            error.add_note(f"mutant {number} of seed {seed}: {_difference(sample, content)}")
            raise
        most_seconds = max(most_seconds, time.process_time() - began)
    return taken, most_seconds


def _difference(sample, content):
    known = set(sample.splitlines())
    return [line[:300] for line in content.splitlines() if line not in known][:4]
