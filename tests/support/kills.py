"""Kills a daemon under write load, again and again, and checks what it had acknowledged."""

import itertools
import json
import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from seams.client import Client
from tests.support import ring
from tests.support.daemon import daemon_process, make_token, write_config
from tests.support.postgres import free_port


def kill_under_load(folder, database, kills, seed=0):
    """Writers retry with their idempotency keys, as the client does. Returns the counts."""
    config = write_config(folder, ring.CONFIG, database, "cycle_seconds = 1")
    port, pick, now = free_port(), random.Random(seed), datetime.now(UTC).replace(microsecond=0)
    period = {
        "start": (now - timedelta(hours=1)).isoformat(),
        "end": (now + timedelta(hours=9)).isoformat(),
    }
    token, stop = make_token(database, "administrator", "ADMIN"), threading.Event()
    administrator, coordinator = (
        Client(f"http://127.0.0.1:{port}", each, retry_seconds=120)
        for each in (token, make_token(database, "coordinator", "RC"))
    )

    def until_stopped(write):
        return [
            write(number)
            for number in itertools.takewhile(lambda _: not stop.is_set(), itertools.count())
        ]

    def send_tag(number):
        row = ring.tag_row(f"T{number}", 0, 7) | period
        return administrator.send_tags(json.dumps([row]).encode()).tags[0].tag

    def reissue(_number):
        time.sleep(0.02)
        return coordinator.issue("FG", "3b", 75).id

    with daemon_process(config, token, port) as (api, _):
        ring.load(api)
        api.post(
            "/tags",
            [ring.tag_row("NBT", 40) | period, ring.tag_row("WBT", 80, buy_through="MON") | period],
        )
        api.post("/intervals")
        first = coordinator.issue("FG", "3b", 75)
    with ThreadPoolExecutor(2) as pool:
        writers = [pool.submit(until_stopped, write) for write in (send_tag, reissue)]
        try:
            for _ in range(kills):
                with daemon_process(config, token, port):  # leaving the block sends SIGKILL
                    time.sleep(pick.uniform(0.2, 1.5))
        finally:
            stop.set()
        with daemon_process(config, token, port) as (api, _):
            tags, orders = (writer.result() for writer in writers)
            return check(api, period, first, tags, [first.id, *orders])


def check(api, period, first, tags, orders):
    stored = {each["tag"]: each for each in api.items("/tags", **period)}
    assert stored.keys() == {*tags, "NBT", "WBT"}
    assert all(len(each["requests"]) == 1 for each in stored.values())
    issued = [each for each in api.items("/tlrs", **period) if each["issued_by"] != "the daemon"]
    assert [each["id"] for each in issued] == orders
    assert {
        (at["tag"], round(at["cut_mw"], 6)) for each in issued for at in each["restrictions"]
    } == {("NBT", 40)}
    actions = Counter(each["action"] for each in api.items("/audit", limit=5000))
    assert (actions["POST /v1/tags"], actions["POST /v1/tlrs"]) == (len(tags) + 1, len(orders))

    # 80 MW x 0.75 x $40 is two thirds of a dollar for each second that had an interval.
    start, end = first.effective_at, datetime.now(UTC).replace(microsecond=0) - timedelta(seconds=1)
    seconds = set()
    for each in api.items("/intervals", limit=5000, **period):
        seconds |= set(
            range(
                *(int(datetime.fromisoformat(each[edge]).timestamp()) for edge in ("start", "end"))
            )
        )
    billed = len(seconds & set(range(int(start.timestamp()), int(end.timestamp()))))
    (bill,) = api.get("/settlement", start=start.isoformat(), end=end.isoformat())["buy_through"]
    assert Decimal(bill["amount"]) == round(Decimal(2 * billed) / 3, 2)
    return {"tags": len(tags), "orders": len(orders), "seconds billed": billed}
