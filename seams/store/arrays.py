"""Packs a heading and a table of numbers into bytes. This is part of the stored format."""

import io
from typing import Any

import numpy as np


def pack_table(heading: str, table: Any) -> bytes:
    """Put every number's first byte together, then every second byte, which compresses well."""
    buffer = io.BytesIO()
    buffer.write(heading.encode() + b"\n")
    np.save(buffer, np.ascontiguousarray(table[..., None].view(np.uint8).transpose(2, 0, 1)))
    return buffer.getvalue()


def unpack_table(content: bytes, dtype: str) -> tuple[bytes, Any]:
    heading, _, planes = content.partition(b"\n")
    table = np.load(io.BytesIO(planes), allow_pickle=False).transpose(1, 2, 0)
    return heading, np.ascontiguousarray(table).view(dtype)[..., 0]
