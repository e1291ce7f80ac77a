"""Splits a RAWX file, which is JSON with named fields, into the same tables as a RAW file.

A row in a message about such a file is the number of the record in its table.
"""

import re
from typing import Any

import numpy as np

from seams.formats.faults import Faults, input_error
from seams.formats.models.psse.raw import read_heading
from seams.formats.models.psse.tables import ListedCells, PsseCase, Table
from seams.formats.source import Source

_KEY_OF_TITLE = {
    "bus": "bus",
    "load": "load",
    "fixed shunt": "fixshunt",
    "generator": "generator",
    "switch rating": "swdratset",
    "branch": "acline",
    "switching device": "sysswd",
    "transformer": "transformer",
    "area": "area",
    "two-terminal DC": "twotermdc",
    "VSC DC": "vscdc",
    "impedance correction": "impcor",
    "multi-terminal DC": "ntermdc",
    "DC converter": "ntermdcconv",
    "DC bus": "ntermdcbus",
    "DC link": "ntermdclink",
    "multi-section line": "msline",
    "FACTS": "facts",
    "switched shunt": "swshunt",
    "GNE device": "gne",
    "induction machine": "indmach",
    "substation": "sub",
    "substation node": "subnode",
    "substation switch": "subswd",
    "substation terminal": "subterm",
}
# Any other field has its RAW name, in lower case.
_RAW_NAMES = {
    **dict.fromkeys(("ibus", "iarea", "itable"), "I"),
    **dict.fromkeys(("loadid", "shntid", "machid", "mslid", "imid", "eqid"), "ID"),
    "jbus": "J",
    "kbus": "K",
    "rpu": "R",
    "xpu": "X",
    "bpu": "B",
    "dgenm": "DGENF",
    "refact": "RE(F)",
    "imfact": "IM(F)",
    "nbrdg": "N",
    "isub": "IS",
    "inode": "NI",
    "jnode": "NJ",
    "swdid": "CKT",
}
_MISWRITTEN_ONE = 1e-7  # as PSS/E 35.4 writes the status of a shunt
# The section that each of these belongs to, and the field that names its record there.
_PARENTS = {
    **dict.fromkeys(("DC converter", "DC bus", "DC link"), ("multi-terminal DC", "NAME")),
    **dict.fromkeys(
        ("substation node", "substation switch", "substation terminal"), ("substation", "IS")
    ),
}


def split_rawx(source: Source, document: dict[str, Any]) -> PsseCase:
    faults = Faults(source.name)
    network = document["network"]
    columns = {title: _columns(source, network, key) for title, key in _KEY_OF_TITLE.items()}
    columns["heading"] = _columns(source, network, "caseid") or {"SBASE": [None]}
    for by_name in columns.values():
        if "STAT" in by_name:
            by_name["STAT"] = [1 if item == _MISWRITTEN_ONE else item for item in by_name["STAT"]]
    for title, (parent, name) in _PARENTS.items():
        names = (str(item).strip() for item in columns[parent].get(name, ()))
        positions = {item: position for position, item in enumerate(names)}
        if name in columns[title]:
            parents = (positions.get(str(item).strip(), -1) for item in columns[title][name])
            columns[title]["PARENT"] = list(parents)

    tables = {}
    for title, by_name in columns.items():
        records = np.arange(len(next(iter(by_name.values()), ())))
        tables[title] = Table(title, ListedCells(by_name, records + 1), records, faults, source)
    base_mva, revision = read_heading(tables.pop("heading").select([0]))
    return PsseCase(max(revision, 35), base_mva, tables, faults, source)


def _columns(source: Source, network: dict[str, Any], key: str) -> dict[str, list[object]]:
    table = network.get(key) or {"fields": [], "data": []}
    fields, data = (
        table.get(part) if isinstance(table, dict) else None for part in ("fields", "data")
    )
    if not isinstance(fields, list) or not isinstance(data, list):
        raise input_error(source.name, f"the table {key} needs a list of fields and one of data")
    records = data if all(isinstance(record, list) for record in data) else [data]
    for number, record in enumerate(records, 1):
        if len(record) > len(fields):
            raise input_error(source.name, f"{key}: more values than there are fields", number)
    return {
        _raw_name(key, str(name).lower()): [
            record[position] if position < len(record) else None for record in records
        ]
        for position, name in enumerate(fields if records else ())
    }


def _raw_name(key: str, name: str) -> str:
    if (key, name) == ("impcor", "tap"):
        return "T"
    name = re.sub(r"wdg(\d)rate", r"rate\1-", name)
    return _RAW_NAMES.get(name, name.replace("_", "-").upper())
