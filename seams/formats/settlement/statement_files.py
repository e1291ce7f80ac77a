"""Statements as CSV, as a workbook whose totals are formulas, and as a page to print."""

import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, tzinfo
from decimal import Decimal
from pathlib import Path

from seams.formats.tables.writer import Cell, Format, render
from seams.settlement.ledger import Line, LineKind, Statement

COLUMNS = (
    "line",
    "market",
    "party",
    "kind",
    "flowgate",
    "item",
    "start",
    "end",
    "currency",
    "previous",
    "amount",
    "telemetry",
    "cause",
)
SIGN = "A positive amount is paid by the party to the market, and a negative one by the market."

_MONEY = "#,##0.00;-#,##0.00"
_WIDTHS = 6, 10, 16, 12, 22, 24, 26, 26, 9, 14, 14, 10, 80


def line_rows(lines: Iterable[Line], zone: tzinfo) -> Iterator[Sequence[Cell]]:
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
            "; ".join(f"{each.detail} ({each.amount:+,})" for each in line.causes),
        )


def as_csv(statements: Sequence[Statement], zone: tzinfo) -> bytes:
    """Lines alone, so that a column can be summed. The mark tells a spreadsheet it is UTF-8."""
    rows = line_rows((line for each in statements for line in each.lines), zone)
    return "".join(render(COLUMNS, rows, Format.CSV)).encode("utf-8-sig")


def as_xlsx(statements: Sequence[Statement], zone: tzinfo, heading: Mapping[str, str]) -> bytes:
    """`Totals` adds up the sheet `Lines`. Each formula has its value too, for a viewer."""
    import xlsxwriter

    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        totals, lines = book.add_worksheet("Totals"), book.add_worksheet("Lines")
        bold, money = book.add_format({"bold": True}), book.add_format({"num_format": _MONEY})
        for at, (name, text) in enumerate({**heading, "Signs": SIGN}.items()):
            totals.write_string(at, 0, name, bold)
            totals.write_string(at, 1, text)
        top, row = len(heading) + 2, 1
        totals.write_row(top, 0, ("party", "market", "currency", "subtotal", "tax", "total"), bold)
        totals.set_column(0, 5, 18)
        lines.write_row(0, 0, COLUMNS, bold)
        lines.freeze_panes(1, 0)
        for column, width in enumerate(_WIDTHS):
            lines.set_column(column, column, width)
        for at, statement in enumerate(statements, top + 1):
            first = row + 1
            for cells in line_rows(statement.lines, zone):
                for column, cell in enumerate(cells):
                    if isinstance(cell, int | Decimal):
                        style = money if isinstance(cell, Decimal) else None
                        lines.write_number(row, column, cell, style)
                    elif cell:  # never `write`, which takes text for a formula or a link
                        text = cell.isoformat() if isinstance(cell, datetime) else str(cell)
                        lines.write_string(row, column, text)
                row += 1
            for column, text in enumerate((statement.party, statement.market, statement.currency)):
                totals.write_string(at, column, text)
            kinds, amounts = (f"Lines!{letter}{first}:{letter}{row}" for letter in "DK")
            for column, formula, value in (
                (3, f'SUMIF({kinds},"<>{LineKind.TAX}",{amounts})', statement.subtotal),
                (4, f'SUMIF({kinds},"{LineKind.TAX}",{amounts})', statement.tax),
                (5, f"D{at + 1}+E{at + 1}", statement.total),
            ):
                totals.write_formula(at, column, f"=ROUND({formula},2)", money, float(value))
        lines.autofilter(0, 0, row - 1, len(COLUMNS) - 1)
    return buffer.getvalue()


def as_page(statements: Sequence[Statement], zone: tzinfo, heading: Mapping[str, str]) -> bytes:
    from jinja2 import Environment, StrictUndefined

    pages = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    pages.filters["money"] = lambda amount: "" if amount is None else f"{amount:,}"
    pages.filters["clock"] = lambda at: f"{at.astimezone(zone):%Y-%m-%d %H:%M %Z}"
    template = pages.from_string(Path(__file__).with_name("statement.html").read_text("utf-8"))
    return template.render(statements=statements, heading=heading, sign=SIGN).encode()
