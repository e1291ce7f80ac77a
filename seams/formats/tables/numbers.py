"""Numbers as people type them: `1,200.5`, `1.200,5`, `31%`, `$70`, `($20.93)`."""

import re
from collections.abc import Iterable
from decimal import Decimal

from seams.formats.source import Conventions, DecimalMark
from seams.formats.tables.sheet import Exact

_LARGEST = Decimal("1e12")
_SMALLEST_EXPONENT = -40

_DRESSED = re.compile(
    r"(?P<open>\()?(?P<sign>[-+])?\$?(?P<inner>[-+(])?"
    r"(?P<digits>[0-9.,]+(?:[eE][-+]?[0-9]{1,3})?)"
    r"(?P<unit>%|\$)?(?P<close>[)-])?"
)
_GROUPED = r"(?:[1-9]\d{{0,2}}(?:{group}\d{{3}})+|\d*)(?:{mark}\d*)?(?:[eE][-+]?\d+)?"
_WITH_POINT = re.compile(_GROUPED.format(group=",", mark=r"\."))
_WITH_COMMA = re.compile(_GROUPED.format(group=r"\.", mark=","))
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_LOOSE_SPACE = re.compile(r"(?<![\d.,])\s+|\s+(?![\d.,])")
_PLAIN = re.compile(r"-?[0-9]{1,12}(\.[0-9]{1,20})?")


def _undress(text: str) -> re.Match[str] | None:
    text = _LOOSE_SPACE.sub("", _SPACED_THOUSANDS.sub("", text))
    return _DRESSED.fullmatch(text.replace("\u2212", "-").replace("\u2013", "-"))


def _marks_that_fit(digits: str) -> set[DecimalMark]:
    fits = {DecimalMark.POINT: _WITH_POINT, DecimalMark.COMMA: _WITH_COMMA}
    return {mark for mark, pattern in fits.items() if pattern.fullmatch(digits)}


def find_decimal_mark(cells: Iterable[str], delimiter: str | None) -> DecimalMark | None:
    """The mark that a file's own numbers prove, or that its delimiter implies."""
    for cell in cells:
        match = None if isinstance(cell, Exact) else _undress(cell)
        if match and len(marks := _marks_that_fit(match["digits"])) == 1:
            return marks.pop()
    return None if delimiter == ";" else DecimalMark.POINT


def parse_number(
    text: str, mark: DecimalMark | None, conventions: Conventions, *, percent: bool = False
) -> Decimal:
    """Raise ValueError with the cause. `percent` allows `31%`, as 0.31."""
    if (mark is DecimalMark.POINT or isinstance(text, Exact)) and _PLAIN.fullmatch(text):
        return Decimal(text)
    match = _undress(text)
    marks = _marks_that_fit(match["digits"]) if match else set()
    if not match or not marks or not re.match(r"[.,]?\d", match["digits"]):
        raise ValueError(f"{text!r} is not a number")
    digits = match["digits"]
    if isinstance(text, Exact) or not re.search("[.,]", digits):
        mark = DecimalMark.POINT
    if mark is None:
        either = " or ".join(conventions.option("decimal", each) for each in DecimalMark)
        raise ValueError(f"{text!r} could have a decimal mark or a thousands mark; give {either}")
    if mark not in marks:
        raise ValueError(f"{text!r} does not use the decimal {mark}, as the rest of the file does")
    if mark is DecimalMark.COMMA:
        digits = digits.replace(".", "").replace(",", ".")
    value = Decimal(digits.replace(",", ""))

    signs = "".join(match[part] or "" for part in ("open", "sign", "inner", "close"))
    if signs not in ("", "+", "-", "()"):
        raise ValueError(f"{text!r} is not a number")
    if match["unit"] == "%":
        if not percent:
            raise ValueError(f"{text!r} is a percentage, and this column takes none")
        value = value.scaleb(-2)
    if value >= _LARGEST:
        raise ValueError(f"{text!r} is too large")
    if value.adjusted() < _SMALLEST_EXPONENT:
        return Decimal(0)
    return value.copy_negate() if signs in ("-", "()") and value else value
