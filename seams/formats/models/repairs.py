"""Settles flaws in a model's records: by itself where one reading is safe, or else by an option."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from flowgates.arrays import Flags, Ints
from flowgates.network import normalised_circuit
from seams.formats.faults import Faults
from seams.formats.models.records import BusIndex, Columns, selected
from seams.formats.source import Duplicates, MissingBuses, Source


def _warn(source: Source, rows: Sequence[int], cause: str) -> None:
    more = f" (and in {len(rows) - 1:,} more records)" if len(rows) > 1 else ""
    source.warn(cause + more, int(rows[0]))


def missing_bus_remedy(source: Source) -> str | None:
    """Return what to tell the user of live equipment at a missing bus, unless they have chosen."""
    if source.conventions.missing_buses is MissingBuses.DROP:
        return None
    return f"add the bus, or give {source.conventions.option('missing-buses', 'drop')}"


def without_missing_buses(
    columns: Columns,
    equipment: str,
    fields: Sequence[str],
    index: BusIndex,
    is_harmless: Flags,
    source: Source,
    faults: Faults,
) -> Columns:
    """Leave out the records that name a bus which the model lacks."""
    remedy = missing_bus_remedy(source)
    rows = np.asarray(columns["row"], dtype=np.int64)
    is_kept = np.ones(len(rows), dtype=bool)
    for name in fields:
        numbers = np.asarray(columns[name], dtype=float)
        is_missing = ~index.find(numbers)[1] & np.isfinite(numbers)
        is_refused = is_missing & ~is_harmless & (remedy is not None)
        for row, number in zip(rows[is_refused].tolist(), numbers[is_refused], strict=True):
            faults.add(f"{equipment}: there is no bus {number:.15g}; {remedy}", row, name)
        if (is_dropped := is_missing & ~is_refused).any():
            cause = f"there is no bus {numbers[is_dropped][0]:.15g}, so the record is left out"
            _warn(source, rows[is_dropped].tolist(), f"{equipment}: {cause}")
        is_kept &= ~is_missing
    return columns if is_kept.all() else selected(columns, np.flatnonzero(is_kept))


def without_loops(branches: Columns, source: Source) -> Columns:
    """A branch from a bus to itself carries nothing."""
    is_loop = np.asarray(branches["from_bus"]) == np.asarray(branches["to_bus"])
    if not is_loop.any():
        return branches
    rows = np.asarray(branches["row"])[is_loop].tolist()
    _warn(source, rows, "branch: both of its ends are at one bus, so it is left out")
    return selected(branches, np.flatnonzero(~is_loop))


def without_repeated_buses(buses: Columns, source: Source) -> Columns:
    """Keep the last record of a bus, if the others say the same or the user has chosen that."""
    numbers = np.asarray(buses["number"]).tolist()
    last = {number: at for at, number in enumerate(numbers)}
    if len(last) == len(numbers):
        return buses

    def repeats(at: int) -> bool:
        later = last[numbers[at]]
        compared = (values for name, values in buses.items() if name != "row")
        is_same = all(str(values[at]) == str(values[later]) for values in compared)
        return at != later and (is_same or source.conventions.duplicates is Duplicates.LAST)

    is_dropped = np.array([at != last[number] and repeats(at) for at, number in enumerate(numbers)])
    if is_dropped.any():
        rows = np.asarray(buses["row"])[is_dropped].tolist()
        _warn(source, rows, "bus: a later record has the same number, and replaces this one")
    return selected(buses, np.flatnonzero(~is_dropped))


def without_duplicates(
    columns: Columns, equipment: str, buses: Ints, id_field: str, source: Source, faults: Faults
) -> Columns:
    """Settle the records with the same buses and id. `buses` has a row for each end, in order.

    If just one of them is in service, it keeps its id and the others are renamed.
    """
    ids = list(columns[id_field])
    repeated = _repeated(buses, ids, normalise=id_field == "circuit")
    if not repeated:
        return columns
    choice = source.conventions.duplicates
    rows = np.asarray(columns["row"], dtype=np.int64)
    in_service = np.asarray(columns["in_service"], dtype=bool)
    renamed, dropped = [], []
    for records in repeated:
        if choice is Duplicates.LAST:
            dropped += records[:-1]
            continue
        live_first = sorted(records, key=lambda at: not in_service[at])
        if choice is None and in_service[live_first[1]]:
            keep, last = (source.conventions.option("duplicates", way) for way in Duplicates)
            ends = "-".join(f"{bus:.15g}" for bus in buses[:, records[0]].tolist())
            cause = (
                f"{equipment}: {ends} has {id_field} {ids[records[0]]} twice; "
                f"give {keep} to keep both, or {last} if the later replaces the earlier"
            )
            for row in rows[records].tolist():
                faults.add(cause, row, id_field)
        for count, at in enumerate(live_first[1:], 2):
            ids[at] = f"{ids[at]}#{count}"
            renamed.append(at)
    if renamed and not faults.found:
        cause = f"its {id_field} is in use already, so it is renamed {ids[renamed[0]]}"
        _warn(source, rows[renamed].tolist(), f"{equipment}: {cause}")
    if dropped:
        _warn(source, rows[dropped].tolist(), f"{equipment}: a later record replaces this one")
    return selected({**columns, id_field: ids}, np.setdiff1d(np.arange(len(ids)), dropped))


def _repeated(buses: Ints, ids: Sequence[str], *, normalise: bool) -> list[list[int]]:
    """Return each set of records that have the same buses and id."""
    plain = {item: normalised_circuit(item) if normalise else item for item in set(ids)}
    code_of_plain = {item: code for code, item in enumerate(plain.values())}
    code_of = {item: code_of_plain[plain[item]] for item in plain}
    keys = np.vstack([buses, list(map(code_of.__getitem__, ids))])
    # Sorting shows quickly that there are none, which is the usual case.
    if np.diff(keys[:, np.lexsort(keys)]).any(axis=0).all():
        return []
    by_key = defaultdict(list)
    for at, key in enumerate(keys.T.tolist()):
        by_key[tuple(key)].append(at)
    return [records for records in by_key.values() if len(records) > 1]
