"""Recognises the model formats that Seams does not read, and says how to convert each."""

import re
from pathlib import PurePath

_TO_RAW = "save the case from {} as a PSS/E RAW file"
# The format, its suffixes, what its first bytes hold, and the way to convert it.
_FORMATS = (
    (
        "a CGMES or CIM model",
        (".rdf", ".cim"),
        rb"<rdf:RDF",
        "convert it with pandapower's `from_cim` and `to_json`, or with PowSyBl to MATPOWER",
    ),
    (
        "a PowerWorld auxiliary file",
        (".aux",),
        rb"^\s*(DATA\s*\(\s*\w+\s*,|Bus\s*\(\s*\w+\s*,)",
        _TO_RAW.format("PowerWorld"),
    ),
    ("a PowerWorld binary case", (".pwb",), None, _TO_RAW.format("PowerWorld")),
    ("a PSLF case", (".epc",), rb"^bus data\s*\[", _TO_RAW.format("PSLF or PowerWorld")),
    ("a saved PSS/E or PSLF case", (".sav",), rb"\AFuP_pHyS", _TO_RAW.format("that program")),
    (
        "a PowSyBl network",
        (".xiidm", ".iidm", ".jiidm", ".biidm"),
        rb"<iidm:network",
        "export it from PowSyBl as MATPOWER",
    ),
    (
        "a UCTE-DEF file",
        (".uct", ".ucte"),
        rb"\A##C",
        "convert it with pandapower's `from_ucte` and `to_json`",
    ),
    ("a PowerFactory project", (".pfd", ".dgs"), None, _TO_RAW.format("PowerFactory")),
    (
        "an IEEE common format file",
        (".cdf", ".cf"),
        rb"^BUS DATA FOLLOWS",
        "convert it with MATPOWER's `cdf2mpc`",
    ),
    ("a MATLAB 7.3 file", (), rb"\AMATLAB 7\.3 MAT-file", "save it again with `save -v7`"),
    (
        "an archive",
        (".7z", ".rar", ".xz", ".bz2", ".tar"),
        rb"\A(7z\xbc\xaf|Rar!\x1a|\xfd7zXZ|BZh\d1AY)",
        "unpack it, or make it a .zip or a .gz",
    ),
)


def unread_format(name: str, content: bytes) -> str | None:
    """Return what a file is and what to do with it, if it is in one of these formats."""
    suffix = PurePath(name).suffix.lower()
    head = content[:4096]
    for title, suffixes, mark, advice in _FORMATS:
        if suffix in suffixes or (mark and re.search(mark, head, re.MULTILINE)):
            return f"this is {title}, which Seams does not read; {advice}"
    return None
