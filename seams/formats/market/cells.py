"""Cell readers that the interchange, trading and portfolio tables share."""

from decimal import Decimal
from typing import Any, get_args

from seams.formats.tables.row import Row

_LARGEST = 10**6  # MW or $/MWh


def read_literal(row: Row, column: str, literal_type: Any) -> Any:
    """Read one of the strings that a `Literal` type allows."""
    return row.choice(column, {value: value for value in get_args(literal_type)})


def read_quantity(row: Row, column: str, minimum: int = -_LARGEST) -> Decimal:
    """Read MW or a price, and report a fault if it is too large to be real."""
    value = row.decimal(column, minimum=minimum)
    if value > _LARGEST:
        row.fault(f"{row.cell(column)} is too large to be a real value; check its units", column)
    return value


def read_optional_quantity(row: Row, column: str, minimum: int = -_LARGEST) -> float | None:
    """Read MW or a price as a float, or return None if the cell is empty."""
    return float(read_quantity(row, column, minimum)) if row.has(column) else None
