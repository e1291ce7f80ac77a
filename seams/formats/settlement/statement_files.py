"""Writes settlement statements as CSV, as an Excel workbook, or as an HTML page to print."""

import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, tzinfo
from decimal import Decimal
from pathlib import Path
from typing import Any

from seams.formats.tables.writer import Cell, Format, render
from seams.settlement.ledger import Line, LineKind, Statement

# Each column of a statement, with its width in the workbook.
_COLUMN_WIDTHS = {
    "line": 6,
    "market": 10,
    "party": 16,
    "kind": 12,
    "flowgate": 22,
    "item": 24,
    "start": 26,
    "end": 26,
    "currency": 9,
    "previous": 14,
    "amount": 14,
    "telemetry": 10,
    "cause": 80,
}
COLUMNS = tuple(_COLUMN_WIDTHS)

_TOTALS_COLUMNS = ("party", "market", "currency", "subtotal", "tax", "total")
_MONEY_FORMAT = "#,##0.00;-#,##0.00"
_SIGN_CONVENTION = (
    "A positive amount is paid by the party to the market, and a negative one by the market."
)


def line_rows(lines: Iterable[Line], zone: tzinfo) -> Iterator[Sequence[Cell]]:
    """Yield the cells of each statement line in the order of `COLUMNS`, with times in `zone`."""
    for line in lines:
        yield (
            line.number or None,
            line.market,
            line.party,
            line.kind.value,
            line.flowgate,
            line.item,
            line.start.astimezone(zone),
            line.end.astimezone(zone),
            line.currency,
            line.previous,
            line.amount,
            str(line.telemetry),
            "; ".join(
                [*(f"{cause.detail} ({cause.amount:+,})" for cause in line.causes), *line.notes]
            ),
        )


def as_csv(statements: Sequence[Statement], zone: tzinfo) -> bytes:
    """Return the statements' lines as CSV. It has no total rows, so a column can be summed."""
    lines = (line for statement in statements for line in statement.lines)
    text = "".join(render(COLUMNS, line_rows(lines, zone), Format.CSV))
    return text.encode("utf-8-sig")  # the byte-order mark tells Excel that this is UTF-8


def as_xlsx(statements: Sequence[Statement], zone: tzinfo, heading: Mapping[str, str]) -> bytes:
    """Return a workbook with a `Lines` sheet, and a `Totals` sheet whose formulas sum it."""
    import xlsxwriter

    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as workbook:
        totals_sheet = workbook.add_worksheet("Totals")
        lines_sheet = workbook.add_worksheet("Lines")
        bold = workbook.add_format({"bold": True})
        money = workbook.add_format({"num_format": _MONEY_FORMAT})

        for row, (label, text) in enumerate({**heading, "Signs": _SIGN_CONVENTION}.items()):
            totals_sheet.write_string(row, 0, label, bold)
            totals_sheet.write_string(row, 1, text)
        totals_header_row = len(heading) + 2
        totals_sheet.write_row(totals_header_row, 0, _TOTALS_COLUMNS, bold)
        totals_sheet.set_column(0, len(_TOTALS_COLUMNS) - 1, 18)

        lines_sheet.write_row(0, 0, COLUMNS, bold)
        lines_sheet.freeze_panes(1, 0)
        for column, width in enumerate(_COLUMN_WIDTHS.values()):
            lines_sheet.set_column(column, column, width)

        next_row = 1
        for totals_row, statement in enumerate(statements, totals_header_row + 1):
            first_row = next_row
            for cells in line_rows(statement.lines, zone):
                _write_line(lines_sheet, next_row, cells, money)
                next_row += 1
            _write_totals(totals_sheet, totals_row, statement, range(first_row, next_row), money)
        lines_sheet.autofilter(0, 0, next_row - 1, len(COLUMNS) - 1)
    return buffer.getvalue()


def _write_line(sheet: Any, row: int, cells: Sequence[Cell], money: Any) -> None:
    for column, cell in enumerate(cells):
        if isinstance(cell, Decimal):
            sheet.write_number(row, column, cell, money)
        elif isinstance(cell, int):
            sheet.write_number(row, column, cell)
        elif isinstance(cell, datetime):
            sheet.write_string(row, column, cell.isoformat())
        elif cell:
            # The general `write` method would turn some text into a formula or a link.
            sheet.write_string(row, column, str(cell))


def _write_totals(sheet: Any, row: int, statement: Statement, lines: range, money: Any) -> None:
    """Write one statement's totals. `lines` has its rows in the `Lines` sheet, counted from 0."""

    def write_amount(column: int, formula: str, value: Decimal) -> None:
        # The value is stored too, for viewers that do not calculate formulas.
        sheet.write_formula(row, column, f"=ROUND({formula},2)", money, float(value))

    sheet.write_string(row, 0, statement.party)
    sheet.write_string(row, 1, statement.market)
    sheet.write_string(row, 2, statement.currency)
    # Formulas count rows from 1.
    kinds = f"Lines!D{lines.start + 1}:D{lines.stop}"
    amounts = f"Lines!K{lines.start + 1}:K{lines.stop}"
    write_amount(3, f'SUMIF({kinds},"<>{LineKind.TAX}",{amounts})', statement.subtotal)
    write_amount(4, f'SUMIF({kinds},"{LineKind.TAX}",{amounts})', statement.tax)
    write_amount(5, f"D{row + 1}+E{row + 1}", statement.total)


def as_html(statements: Sequence[Statement], zone: tzinfo, heading: Mapping[str, str]) -> bytes:
    """Return the statements as an HTML page for printing."""
    from jinja2 import Environment, StrictUndefined

    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters["money"] = lambda amount: "" if amount is None else f"{amount:,}"
    environment.filters["clock"] = lambda time: f"{time.astimezone(zone):%Y-%m-%d %H:%M %Z}"
    template = Path(__file__).with_name("statement.html").read_text("utf-8")
    page = environment.from_string(template).render(
        statements=statements, heading=heading, sign=_SIGN_CONVENTION
    )
    return page.encode()
