"""Transmission service priorities, 0 (cut first) to 7 (firm)."""

import re

FIRM = 7
CODES = ("NX", "NS", "NH", "ND", "NW", "NM", "NN", "F")

_BY_CODE = {code: priority for priority, code in enumerate(CODES)} | {"FN": FIRM, "FIRM": FIRM}


def priority_name(priority: int) -> str:
    return f"{priority}-{CODES[priority]}"


def parse_priority(text: str) -> int:
    """From `2`, `2-NH` or `nh`."""
    match = re.fullmatch(r"(?:([0-7])(?:[.,]0+)?)?[-\s\u2013]*([A-Z]*)", text.strip().upper())
    if match:
        stated = {int(match[1])} if match[1] else set()
        stated |= {_BY_CODE.get(match[2], -1)} if match[2] else set()
        if len(stated) == 1 and -1 not in stated:
            return stated.pop()
    names = ", ".join(map(priority_name, range(len(CODES))))
    raise ValueError(f"{text!r} is not a priority: {names}")
