"""Reads a MATPOWER case from a `.mat` file, in a process of its own, as the reader is native."""

import io
import subprocess
import sys
from pathlib import Path

import numpy as np

from seams.formats.faults import Faults, input_error
from seams.formats.models.matpower_syntax import REQUIRED_COLUMNS, CaseFile, Matrix, check_width
from seams.formats.source import Source

SIGNATURE = b"MATLAB 5.0 MAT-file"
_READER = Path(__file__).with_name("matpower_binary_process.py")
_SECONDS = 60


def load_case(source: Source, faults: Faults) -> CaseFile:
    command = [
        sys.executable,
        "-P",
        str(_READER),
        str(source.limits.unpacked_bytes),
        *REQUIRED_COLUMNS,
    ]
    try:
        finished = subprocess.run(
            command, input=source.content, capture_output=True, timeout=_SECONDS, check=True
        )
    except subprocess.SubprocessError:
        raise input_error(source.name, "the .mat file is damaged, or too large to read") from None
    fields = np.load(io.BytesIO(finished.stdout), allow_pickle=False)
    case = CaseFile(bus_names=fields["bus_name"].tolist() if "bus_name" in fields else [])
    case.field_names = fields["field_names"].tolist()
    if "baseMVA" in fields:
        case.base_mva = float(fields["baseMVA"].flat[0])
    for name in REQUIRED_COLUMNS.keys() & set(fields):
        values = fields[name]
        case.matrices[name] = check_width(
            name, Matrix(np.arange(1, len(values) + 1), values), faults
        )
    return case
