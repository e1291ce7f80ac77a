"""Values to bytes and back. These shapes are the stored format: add fields only with defaults."""

import hashlib
import io
import zlib
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

import numpy as np
from pydantic import TypeAdapter
from sqlmodel import Session, col, select

from idc.impacts import Impacts, MarketFlows
from idc.transfers import Transfer
from seams.store.tables import Blob

Value = TypeVar("Value")

# Flows by cause are kept to 0.1 kW. What money depends on is kept apart, in full.
_STEPS_PER_MW = 10_000


@cache
def adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def encode(kind: type[Value], value: Value) -> str:
    return adapter(kind).dump_json(value).decode()  # type: ignore[arg-type]


def decode(kind: type[Value], content: str | bytes) -> Value:
    value: Value = adapter(kind).validate_json(content)  # type: ignore[arg-type]
    return value


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def put_blob(session: Session, content: bytes) -> str:
    sha256 = digest(content)
    if session.exec(select(Blob.sha256).where(col(Blob.sha256) == sha256)).first() is None:
        session.add(Blob(sha256=sha256, content=zlib.compress(content, 1)))
        session.flush()
    return sha256


def get_blob(session: Session, sha256: str) -> bytes:
    return unpack_blob(session.get_one(Blob, sha256).content)


def unpack_blob(stored: bytes) -> bytes:
    return zlib.decompress(stored)


@dataclass(frozen=True)
class _Labels:
    markets: tuple[str, ...]
    pars: tuple[str, ...]
    dc_lines: tuple[str, ...]
    transfers: tuple[Transfer, ...]


def _pack(labels: str, table: Any) -> bytes:
    """Bytes of like significance go together, where they compress well."""
    buffer = io.BytesIO()
    buffer.write(labels.encode() + b"\n")
    np.save(buffer, np.ascontiguousarray(table[..., None].view(np.uint8).transpose(2, 0, 1)))
    return buffer.getvalue()


def _unpack(content: bytes, dtype: str) -> tuple[bytes, Any]:
    labels, _, planes = content.partition(b"\n")
    table = np.load(io.BytesIO(planes), allow_pickle=False).transpose(1, 2, 0)
    return labels, np.ascontiguousarray(table).view(dtype)[..., 0]


def pack_impacts(impacts: Impacts) -> tuple[bytes, bytes]:
    """Flows, which change every interval, and factors, which change only with the topology."""
    flows = impacts.market_flows
    labels = _Labels(flows.markets, (*impacts.par_mw,), (*impacts.dc_line_mw,), impacts.transfers)
    rows = [flows.forward_mw, flows.reverse_mw, flows.forward_5_mw, flows.reverse_5_mw]
    rows += [*impacts.par_mw.values(), *impacts.dc_line_mw.values(), impacts.untagged_mw]
    locations = encode(tuple[str, ...], tuple(impacts.location_gsf))
    return (
        _pack(encode(_Labels, labels), np.round(np.vstack(rows) * _STEPS_PER_MW).astype("<i8")),
        _pack(locations, np.array(list(impacts.location_gsf.values()), dtype="<f8", ndmin=2)),
    )


def unpack_impacts(flows: bytes, factors: bytes) -> Impacts:
    (heading, table), (locations, gsf) = _unpack(flows, "<i8"), _unpack(factors, "<f8")
    labels = decode(_Labels, heading)
    sizes = [len(labels.markets)] * 4 + [len(labels.pars), len(labels.dc_lines)]
    *directions, par_mw, dc_line_mw, untagged_mw = np.split(table / _STEPS_PER_MW, np.cumsum(sizes))
    return Impacts(
        market_flows=MarketFlows(labels.markets, *directions),
        transfers=labels.transfers,
        location_gsf=dict(zip(decode(tuple[str, ...], locations), gsf, strict=False)),
        par_mw=dict(zip(labels.pars, par_mw, strict=True)),
        dc_line_mw=dict(zip(labels.dc_lines, dc_line_mw, strict=True)),
        untagged_mw=untagged_mw[0],
    )
