"""Parses numbers in the forms that people type: `1,200.5`, `1.200,5`, `31%`, `$70`, `($20.93)`."""

import re
from collections.abc import Iterable
from decimal import Decimal

from seams.formats.source import Conventions, DecimalMark
from seams.formats.tables.sheet import NumericCell

_LARGEST = Decimal("1e12")
_SMALLEST_EXPONENT = -40  # anything smaller is read as zero

_PLAIN = re.compile(r"-?[0-9]{1,12}(\.[0-9]{1,20})?")
# Digits with any signs, accounting parentheses, dollar sign or percent sign around them.
_FORMATTED = re.compile(
    r"(?P<open>\()?(?P<sign>[-+])?\$?(?P<inner_sign>[-+(])?"
    r"(?P<digits>[0-9.,]+(?:[eE][-+]?[0-9]{1,3})?)"
    r"(?P<unit>%|\$)?(?P<close>[)-])?"
)
# Valid digits for each decimal mark. The other mark may separate thousands.
_DIGITS = {
    DecimalMark.POINT: re.compile(r"(?:[1-9]\d{0,2}(?:,\d{3})+|\d*)(?:\.\d*)?(?:[eE][-+]?\d+)?"),
    DecimalMark.COMMA: re.compile(r"(?:[1-9]\d{0,2}(?:\.\d{3})+|\d*)(?:,\d*)?(?:[eE][-+]?\d+)?"),
}
# The separator in `1 200` or `1'200`.
_THOUSANDS_SPACE = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
# Any space that is not inside the digits, as in `$ 70`.
_SPACE_AROUND_SYMBOLS = re.compile(r"(?<![\d.,])\s+|\s+(?![\d.,])")


def _match_formatted(text: str) -> re.Match[str] | None:
    text = _THOUSANDS_SPACE.sub("", text)
    text = _SPACE_AROUND_SYMBOLS.sub("", text)
    return _FORMATTED.fullmatch(text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-"))


def _possible_marks(digits: str) -> set[DecimalMark]:
    return {mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(digits)}


def find_decimal_mark(cells: Iterable[str], delimiter: str | None) -> DecimalMark | None:
    """Infer a file's decimal mark from the first number that can be read in only one way.

    Without such a number the mark is a point, except in a semicolon-separated file. Those are
    common where the decimal comma is used, so the mark is then unknown.
    """
    for cell in cells:
        if isinstance(cell, NumericCell):
            continue
        if match := _match_formatted(cell):
            marks = _possible_marks(match["digits"])
            if len(marks) == 1:
                return marks.pop()
    return None if delimiter == ";" else DecimalMark.POINT


def parse_number(
    text: str, mark: DecimalMark | None, conventions: Conventions, *, percent: bool = False
) -> Decimal:
    """Parse a number, or raise ValueError with a message for the user.

    `mark` is the file's decimal mark, if it is known. With `percent`, `31%` is read as 0.31.
    """
    if (mark is DecimalMark.POINT or isinstance(text, NumericCell)) and _PLAIN.fullmatch(text):
        return Decimal(text)
    match = _match_formatted(text)
    if not match:
        raise ValueError(f"{text!r} is not a number")
    value = _parse_digits(text, match["digits"], mark, conventions)

    signs = "".join(match[group] or "" for group in ("open", "sign", "inner_sign", "close"))
    if signs not in ("", "+", "-", "()"):
        raise ValueError(f"{text!r} is not a number")
    if match["unit"] == "%":
        if not percent:
            raise ValueError(f"{text!r} is a percentage, but this column takes a plain number")
        value = value.scaleb(-2)
    if value >= _LARGEST:
        raise ValueError(f"{text!r} is too large")
    if value.adjusted() < _SMALLEST_EXPONENT:
        return Decimal(0)
    is_negative = signs in ("-", "()")
    return value.copy_negate() if is_negative and value else value


def _parse_digits(
    text: str, digits: str, mark: DecimalMark | None, conventions: Conventions
) -> Decimal:
    """Parse the unsigned part of the cell `text`."""
    possible_marks = _possible_marks(digits)
    if not possible_marks or not re.match(r"[.,]?\d", digits):
        raise ValueError(f"{text!r} is not a number")
    if isinstance(text, NumericCell) or not re.search("[.,]", digits):
        mark = DecimalMark.POINT
    if mark is None:
        options = " or ".join(conventions.option("decimal", choice) for choice in DecimalMark)
        raise ValueError(f"{text!r} could have a decimal mark or a thousands mark; give {options}")
    if mark not in possible_marks:
        raise ValueError(f"{text!r} does not use the decimal {mark}, as the rest of the file does")
    if mark is DecimalMark.COMMA:
        return Decimal(digits.replace(".", "").replace(",", "."))
    return Decimal(digits.replace(",", ""))
