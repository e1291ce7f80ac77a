"""Tags as the network sees them: transfers of power from a source to a sink."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from tags.tag import Tag, TagType

ImpactKind = Literal["market", "tag", "par", "dc_line", "untagged", "unexplained"]
THRESHOLD = 0.05  # the smallest factor that counts for curtailment and coordination
# A factor that is exactly at a threshold counts, whichever way round-off took it.
ROUND_OFF = 1e-9


@dataclass(frozen=True)
class Transfer:
    """The MW that a tag moves from its source to its sink at one time."""

    tag: str
    source: str
    sink: str
    mw: float
    pseudo_tie: bool = False
    borders: tuple[str, ...] = ()  # those on its contract path, each written "FROM>TO"


def transfer_of(tag: Tag, mw: float) -> Transfer:
    return Transfer(
        tag=tag.name,
        source=tag.source,
        sink=tag.sink,
        mw=mw,
        pseudo_tie=tag.type is TagType.PSEUDO_TIE,
        borders=tag.borders,
    )


def tdf_of(schedule: Tag | Transfer, gsf: Mapping[str, float]) -> float:
    """Return a schedule's TDF on one flowgate, or zero if its source or sink has no GSF."""
    if schedule.source not in gsf or schedule.sink not in gsf:
        return 0.0
    tdf = gsf[schedule.source] - gsf[schedule.sink]
    for border in schedule.borders:
        tdf += gsf.get(border, 0.0)
    return tdf


def reversed_border(border: str) -> str:
    """Return a border named in the other direction: "B>A" for "A>B"."""
    return ">".join(border.split(">")[::-1])


def net_exports(transfers: Sequence[Transfer]) -> dict[str, float]:
    """Return the tagged net export of each source and sink."""
    export_mw: dict[str, float] = {}
    for transfer in transfers:
        export_mw[transfer.source] = export_mw.get(transfer.source, 0.0) + transfer.mw
        export_mw[transfer.sink] = export_mw.get(transfer.sink, 0.0) - transfer.mw
    return export_mw
