"""Tags as the network sees them: transfers of power from a source to a sink."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from tags.tag import Tag, TagType

ImpactKind = Literal["market", "tag", "par", "dc_line", "untagged"]
THRESHOLD = 0.05
# A factor that is exactly at a threshold counts, whichever way round-off took it.
ROUND_OFF = 1e-9


@dataclass(frozen=True)
class Transfer:
    """A tag as the network sees it."""

    tag: str
    source: str
    sink: str
    mw: float
    pseudo_tie: bool = False
    borders: tuple[str, ...] = ()  # of its contract path


def transfer_of(tag: Tag, mw: float) -> Transfer:
    return Transfer(tag.name, tag.source, tag.sink, mw, tag.type is TagType.PSEUDO_TIE, tag.borders)


def tdf_of(schedule: Tag | Transfer, gsf: Mapping[str, float]) -> float:
    """Zero for one whose ends were not in the model that the factors came from."""
    if schedule.source not in gsf or schedule.sink not in gsf:
        return 0.0
    tdf = gsf[schedule.source] - gsf[schedule.sink]
    for border in schedule.borders:
        tdf += gsf.get(border, 0.0)
    return tdf


def reverse(border: str) -> str:
    return ">".join(border.split(">")[::-1])


def net_exports(transfers: Sequence[Transfer]) -> dict[str, float]:
    """The tagged net export of each source and sink."""
    export_mw: dict[str, float] = {}
    for transfer in transfers:
        export_mw[transfer.source] = export_mw.get(transfer.source, 0.0) + transfer.mw
        export_mw[transfer.sink] = export_mw.get(transfer.sink, 0.0) - transfer.mw
    return export_mw
