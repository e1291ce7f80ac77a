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
from datetime import datetime, timedelta
from fractions import Fraction
from pathlib import Path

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


if __name__ == "__main__":
    main()
