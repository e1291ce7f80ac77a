"""Finds the fields of a RAW file's lines, and reads their numbers, in compiled code.

Fields are separated by a comma or by blanks, and `/` starts a comment. Two commas leave an empty
field. A span is the offset of a field's first byte, and of the byte after its last.
"""

import math

import numpy as np
from numpy.typing import NDArray

from flowgates.arrays import Floats
from idc.compiling import compiled

Bytes = NDArray[np.uint8]
Spans = NDArray[np.int32]

_COMMA, _SLASH, _PLUS, _MINUS, _POINT, _ZERO, _NINE, _SPACE = b",/+-.09 "
_APOSTROPHE, _QUOTE, _NEW_LINE, _AT, _BANG, _UPPER_Q, _LOWER_Q = b"'\"\n@!Qq"
_UPPER_E, _LOWER_E, _UPPER_D, _LOWER_D = b"EeDd"
# With at most 15 digits and one of these powers, one multiplication rounds as `float` does.
_POWERS_OF_TEN = 10.0 ** np.arange(23)
_MOST_EXACT_DIGITS = 15

# The kinds of line.
DATA, IGNORED, SECTION_END, QUIT = range(4)


@compiled
def _skip_blanks(text: Bytes, at: int, end: int) -> int:
    while at < end and text[at] <= _SPACE:
        at += 1
    return at


@compiled
def _is_numeric(byte: int) -> bool:
    return _ZERO <= byte <= _NINE or byte in (_PLUS, _MINUS, _POINT)


@compiled
def _is_number_then_comma(text: Bytes, at: int, end: int) -> bool:
    first = at = _skip_blanks(text, at, end)
    while at < end and _is_numeric(text[at]):
        at += 1
    after = _skip_blanks(text, at, end)
    return bool(at > first and after < end and text[after] == _COMMA)


@compiled
def _has_commas(text: Bytes, start: int, end: int) -> bool:
    """A comma inside a name does not show that the line's fields are separated by commas."""
    if _is_number_then_comma(text, start, end):
        return True
    for at in range(start, end):
        if text[at] in (_APOSTROPHE, _QUOTE):
            after = _skip_blanks(text, at + 1, end)
            if (
                after < end
                and text[after] == _COMMA
                and _is_number_then_comma(text, after + 1, end)
            ):
                return True
    return False


@compiled
def _closing_quote(text: Bytes, opening: int, end: int, has_commas: bool) -> int:
    """A quote closes a name only where a field or the line's end follows, so O'HARE is one name."""
    for at in range(opening + 1, end):
        if text[at] == text[opening]:
            after = _skip_blanks(text, at + 1, end)
            if after == end or text[after] in (_COMMA, _SLASH):
                return at
            starts_field = _is_numeric(text[after]) or text[after] in (_APOSTROPHE, _QUOTE)
            if not has_commas and after > at + 1 and starts_field:
                return at
    return -1


@compiled
def _split_line(text: Bytes, start: int, end: int, spans: Spans) -> int:
    """Fill in the spans of as many fields as there is room for. Returns how many that was."""
    has_commas = _has_commas(text, start, end)
    at = _skip_blanks(text, start, end)
    count = 0
    while count < len(spans) and at < end and text[at] != _SLASH:
        is_quoted = text[at] in (_APOSTROPHE, _QUOTE)
        closing = _closing_quote(text, at, end, has_commas) if is_quoted else -1
        if closing >= 0:
            first, last = _skip_blanks(text, at + 1, closing), closing
            while last > first and text[last - 1] <= _SPACE:
                last -= 1
            at = closing + 1
        else:
            first = at
            while at < end and text[at] > _SPACE and text[at] not in (_COMMA, _SLASH):
                at += 1
            last = at
        spans[count, 0], spans[count, 1] = first, last
        count += 1
        at = _skip_blanks(text, at, end)
        if at < end and text[at] == _COMMA:
            at = _skip_blanks(text, at + 1, end)
    return count


@compiled
def find_fields(text: Bytes, lines: Spans, width: int) -> Spans:
    """Return the spans of the first `width` fields on each line. An absent field is empty."""
    spans = np.zeros((len(lines), width, 2), dtype=np.int32)
    for line in range(len(lines)):
        _split_line(text, lines[line, 0], lines[line, 1], spans[line])
    return spans


@compiled
def _kind_of_line(text: Bytes, start: int, end: int, spans: Spans) -> int:
    at = _skip_blanks(text, start, end)
    if at == end or text[at] == _SLASH or (text[at] == _AT and text[at + 1] == _BANG):
        return IGNORED
    if text[at] not in (_ZERO, _UPPER_Q, _LOWER_Q):
        return DATA
    count = _split_line(text, start, end, spans)
    if spans[0, 1] - spans[0, 0] > 1:
        return DATA
    if text[at] != _ZERO:
        return QUIT
    return DATA if (spans[1:count, 1] > spans[1:count, 0]).any() else SECTION_END


@compiled
def find_lines(text: Bytes) -> tuple[Spans, Bytes]:
    """Return the span and the kind of each line. The text must end with a line end."""
    ends = np.flatnonzero(text == _NEW_LINE)
    lines = np.zeros((len(ends), 2), dtype=np.int32)
    lines[1:, 0] = ends[:-1] + 1
    lines[:, 1] = ends
    kinds = np.zeros(len(ends), dtype=np.uint8)
    spans = np.zeros((16, 2), dtype=np.int32)
    for line in range(len(lines)):
        kinds[line] = _kind_of_line(text, lines[line, 0], lines[line, 1], spans)
    return lines, kinds


@compiled
def _read_digits(text: Bytes, at: int, end: int, value: float) -> tuple[float, int]:
    while at < end and _ZERO <= text[at] <= _NINE:
        value = 10 * value + (text[at] - _ZERO)
        at += 1
    return value, at


@compiled
def _read_sign(text: Bytes, at: int, end: int) -> tuple[float, int]:
    if at < end and text[at] in (_PLUS, _MINUS):
        return -1.0 if text[at] == _MINUS else 1.0, at + 1
    return 1.0, at


@compiled
def _read_number(text: Bytes, start: int, end: int) -> float:
    sign, first = _read_sign(text, start, end)
    digits, at = _read_digits(text, first, end, 0.0)
    digit_count, power = at - first, 0.0
    if at < end and text[at] == _POINT:
        first = at + 1
        digits, at = _read_digits(text, first, end, digits)
        digit_count += at - first
        power -= at - first
    if at < end and text[at] in (_UPPER_E, _LOWER_E, _UPPER_D, _LOWER_D):
        power_sign, first = _read_sign(text, at + 1, end)
        exponent, at = _read_digits(text, first, end, 0.0)
        power += power_sign * exponent if at > first else math.inf
    if at < end or not 0 < digit_count <= _MOST_EXACT_DIGITS or abs(power) >= len(_POWERS_OF_TEN):
        return math.nan
    scale = _POWERS_OF_TEN[int(abs(power))]
    return float(sign * (digits * scale if power > 0 else digits / scale))


@compiled
def read_numbers(text: Bytes, spans: Spans) -> Floats:
    """Return each span's number. It is NaN if there is none that can be read exactly here."""
    values = np.empty(len(spans))
    for field in range(len(spans)):
        values[field] = _read_number(text, spans[field, 0], spans[field, 1])
    return values
