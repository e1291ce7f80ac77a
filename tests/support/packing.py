"""Synthetic files in binary formats."""

import io
import zipfile

import numpy as np
from scipy.io import savemat


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def mat_file(is_struct=True):
    tables = {
        "baseMVA": 100,
        "bus": [[n, 3 if n == 1 else 1, 90 * (n == 3), 0, 0, 0, 1, 1, 0, 230] for n in (1, 2, 3)],
        "gen": [[1, 90, 0, 0, 0, 1, 100, 1, 200, 0]],
        "branch": [[a, b, 0, 0.1, 0, 0, 0, 0, 0, 0, 1] for a, b in ((1, 2), (2, 3), (1, 3))],
        "bus_name": np.array(["A", "B", "C"], dtype=object),
    }
    content = io.BytesIO()
    savemat(content, {"mpc": tables} if is_struct else tables, do_compression=True)
    return content.getvalue()
