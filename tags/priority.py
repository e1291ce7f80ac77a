"""Transmission service priorities, from 0, which is curtailed first, to 7, which is firm."""

import re

FIRM = 7
CODES = ("NX", "NS", "NH", "ND", "NW", "NM", "NN", "F")

_BY_CODE = {code: priority for priority, code in enumerate(CODES)} | {"FN": FIRM, "FIRM": FIRM}
# A number, a code or both. A spreadsheet may write the number as `2.0`, and the hyphen as a dash.
_PATTERN = re.compile(r"(?:(?P<number>[0-7])(?:[.,]0+)?)?[-\s\u2013]*(?P<code>[A-Z]*)")


def priority_name(priority: int) -> str:
    """Return a priority's usual name, such as `2-NH`."""
    return f"{priority}-{CODES[priority]}"


def parse_priority(text: str) -> int:
    """Return the priority written as `2`, `2-NH` or `nh`. Raises `ValueError` if it is not one."""
    if match := _PATTERN.fullmatch(text.strip().upper()):
        from_number = int(match["number"]) if match["number"] else None
        from_code = _BY_CODE.get(match["code"])
        if from_number is not None and not match["code"]:
            return from_number
        if from_code is not None and from_number in (None, from_code):
            return from_code
    names = ", ".join(map(priority_name, range(len(CODES))))
    raise ValueError(f"{text!r} is not a priority: {names}")
