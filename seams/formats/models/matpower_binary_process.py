"""Run as a program: reads a `.mat` file from standard input, and writes its tables as `.npz`.

The arguments are the most bytes that it may unpack to, and the names of the tables.
"""

import io
import os
import sys
from typing import Any

_BASE_MEMORY_BYTES = 2**29


def main(unpacked_bytes: int, tables: list[str]) -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # each thread would take address space
    if sys.platform == "linux":
        import resource

        _, ceiling = resource.getrlimit(resource.RLIMIT_AS)
        most = _BASE_MEMORY_BYTES + 2 * unpacked_bytes
        resource.setrlimit(
            resource.RLIMIT_AS, (most if ceiling < 0 else min(most, ceiling), ceiling)
        )
    import numpy as np
    from scipy.io import loadmat

    variables = loadmat(io.BytesIO(sys.stdin.buffer.read()))
    fields: dict[str, Any] = variables  # an old case has no struct
    for value in variables.values():
        if isinstance(value, np.ndarray) and "bus" in (value.dtype.names or ()):
            fields = {name: value[name].item() for name in value.dtype.names or ()}
    found: dict[str, Any] = {
        name: np.atleast_2d(np.real(fields[name])).astype(float)
        for name in ("baseMVA", *tables)
        if name in fields and np.size(fields[name])
    }
    found["field_names"] = np.array(list(fields), dtype=str)
    if "bus_name" in fields:
        names = np.ravel(fields["bus_name"])
        found["bus_name"] = np.array(["".join(map(str, np.ravel(name))).strip() for name in names])
    content = io.BytesIO()
    np.savez(content, **found)
    sys.stdout.buffer.write(content.getvalue())


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2:])
