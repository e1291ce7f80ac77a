"""`seams settle` on 100,000 and 1,000,000 synthetic rows: time, memory and every amount.

The amounts are checked against whole-number arithmetic that shares no code with the product.
"""

import csv
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

from idc.tlr.levels import Level
from idc.tlr.order import Order
from seams.settlement.billing import Billable, PricedFlowgate
from seams.settlement.books import Books, Rules
from seams.settlement.choices import Pricing
from seams.settlement.m2m import Method
from tags.profile import Block
from tags.tag import Election, Segment, Tag

START = datetime.fromisoformat("2026-07-01T00:00-05:00")
FLOWGATES, TAGS = 5, 25


def periods(count):
    edges = [(START + timedelta(minutes=5 * at)).isoformat() for at in range(count + 1)]
    return [f"{edges[at]},{edges[at + 1]}" for at in range(count)]


def cents(amount):
    return int(abs(amount) * 100 + Fraction(1, 2)) * (1 if amount >= 0 else -1)


def write_btc(file, rows):
    """MW and TDF differ in every row. One tag in five is a counter-flow, which charges cover."""
    draw, totals = random.Random(7).randrange, Counter()
    file.write("start,end,flowgate,tag,mw,tdf,shadow_price,priority,buy_through\n")
    for period in periods(rows // (FLOWGATES * TAGS)):
        for flowgate in range(FLOWGATES):
            price = draw(200_000)
            for tag in range(TAGS):
                kw = draw(100_000, 300_000)
                tdf = draw(100_000, 400_000) if tag % 5 else -draw(50_000, 100_000)
                figures = f"{kw / 1e3:.3f},{tdf / 1e6:.6f},{price / 100:.2f}"
                file.write(f"{period},FG-{flowgate},TAG-{tag},{figures},2,yes\n")
                totals[f"FG-{flowgate}", f"TAG-{tag}"] += kw * tdf * price
    return {key: cents(Fraction(total, 12 * 10**11)) for key, total in totals.items()}


def write_m2m(file, rows):
    draw, sums = random.Random(7).randrange, {}
    file.write("start,end,flowgate,monitoring,non_monitoring,market_flow_mw,entitlement_mw,")
    file.write("monitoring_price,non_monitoring_price\n")
    for period in periods(rows // (FLOWGATES * TAGS)):
        for flowgate in range(FLOWGATES * TAGS):
            kw, monitors, own = draw(200_000), draw(200_000), draw(200_000)
            figures = f"{kw / 1e3:.3f},100,{monitors / 100:.2f},{own / 100:.2f}"
            file.write(f"{period},FG-{flowgate},MISO,PJM,{figures}\n")
            hour = sums.setdefault((f"FG-{flowgate}", f"{period[:13]}:00:00-05:00"), [0, 0, 0, 0])
            for at, value in enumerate((1, kw - 100_000, monitors, own)):
                hour[at] += value
    return {
        key: cents(Fraction(excess * (monitors if excess > 0 else own), count * 12 * 10**5))
        for key, (count, excess, monitors, own) in sums.items()
    }


def settle(kind, path):
    """Elapsed and processor seconds, peak GB, and the cents of each line."""
    command = [sys.executable, "-m", "seams", "settle", kind, path, "--format", "csv"]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        printed = process.stdout.readlines()
        usage = os.wait4(process.pid, 0)[2]
    seconds, amounts = time.perf_counter() - began, {}
    for row in csv.DictReader(printed):
        sign = -1 if row.get("payer") == "MISO" else 1
        key = row["flowgate"], row.get("tag") or row["hour"]
        amounts[key] = sign * int(row["amount"].replace(".", ""))
    return seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**20, amounts


def month_of_books(rows):
    """Seconds from a period's loaded books to its lines, and whether they are exact."""
    draw, count = random.Random(7).randrange, rows // (FLOWGATES * TAGS)
    edges = [START.astimezone(UTC) + timedelta(minutes=5 * at) for at in range(count + 13)]
    tenths = [[draw(1000, 3000) for _ in range(0, count, 12)] for _ in range(TAGS)]
    terms = {"path": (Segment("WEST", 2), Segment("EAST", 2)), "buy_through": (Election("MON"),)}
    tags = {
        at: Tag(
            f"TAG-{at}",
            "WEST",
            "EAST",
            profile=tuple(
                Block(edges[12 * h], edges[12 * h + 12], mw / 10) for h, mw in enumerate(its)
            ),
            **terms,
        )
        for at, its in enumerate(tenths)
    }
    bas, gsf = frozenset(["MON"]), {"WEST": 0.25, "EAST": 0.0}
    names = [f"FG-{at}" for at in range(FLOWGATES)]
    orders = {
        at: Order(name, bas, Level("3b"), edges[0], edges[0], gsf=gsf)
        for at, name in enumerate(names)
    }
    prices = [{name: draw(200_000) for name in names} for _ in range(count)]
    intervals = [
        Billable(
            edges[at],
            edges[at + 1],
            tuple(
                PricedFlowgate(name, "MON", bas, price / 100, gsf) for name, price in its.items()
            ),
            (),
        )
        for at, its in enumerate(prices)
    ]
    rules = Rules("UTC", Decimal("0.05"), Pricing.SHADOW_PRICE, Method.HOURLY, {})
    began = time.perf_counter()
    lines = Books(None, edges[0], edges[count], rules, intervals, [], orders, tags, []).lines()
    seconds = time.perf_counter() - began
    expected = {
        (name, f"TAG-{tag}"): cents(
            Fraction(sum(mw[at // 12] * its[name] for at, its in enumerate(prices)), 4 * 12 * 1000)
        )
        for name in names
        for tag, mw in enumerate(tenths)
    }
    return seconds, {(at.flowgate, at.item): at.amount * 100 for at in lines} == expected


def main():
    for kind, write in (("btc", write_btc), ("m2m", write_m2m)):
        times = []
        for rows in (100_000, 1_000_000):
            with tempfile.TemporaryDirectory() as folder:
                with (path := Path(folder, f"{kind}.csv")).open("w") as file:
                    expected = write(file, rows)
                seconds, processor, peak_gb, amounts = settle(kind, path)
            if amounts != expected:
                sys.exit(f"settle {kind} is not exact on {rows:,} rows")
            times.append(seconds)
            print(
                f"settle {kind}, {rows:,} rows: {seconds:.2f} s ({processor:.2f} s of processor), "
                f"{peak_gb:.2f} GB, {len(amounts):,} lines exact"
            )
        print(f"ten times the rows took {times[1] / times[0]:.1f} times as long")
    for rows in (100_000, 1_000_000):
        seconds, exact = month_of_books(rows)
        if not exact:
            sys.exit(f"a run is not exact on {rows:,} rows")
        print(f"a run's books, {rows:,} rows: {seconds:.2f} s, exact")


if __name__ == "__main__":
    main()
