"""Bulk writes that queue together share a commit, and wait for all others."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from sqlalchemy import event
from sqlmodel import select

from seams.store.blobs import put_blob
from seams.store.database import Database
from seams.store.tables import Blob
from tests.support.daemon import eventually


def test_a_group_is_durable_before_any_member_is_answered_and_a_failure_is_alone(database):
    order, commits = [], []

    def write(name, is_bulk):
        with opened.writing(is_bulk=is_bulk) as session:
            order.append(name)
            sha256 = put_blob(session, name.encode())
            session.flush()
            if name == "failing":
                raise ValueError(name)
        with opened.reading() as session:
            return session.get(Blob, sha256) is not None

    with closing(Database(database)) as opened, ThreadPoolExecutor(5) as pool:
        opened.contend()
        lock, answers = opened._write_lock, {}
        with opened.writing():
            event.listen(opened.engine, "commit", lambda _: commits.append(threading.get_ident()))
            for name in ("first", "failing", "last", "telemetry"):
                answers[name] = pool.submit(write, name, name != "telemetry")
                eventually(lambda: len(lock._waiting) + len(lock._waiting_bulk) == len(answers))
        with pytest.raises(ValueError, match="failing"):
            answers.pop("failing").result()
        assert [answer.result() for answer in answers.values()] == [True] * 3
        assert order == ["telemetry", "first", "failing", "last"]
        assert len(commits) == 3  # the holder's, the telemetry's, and the group's
        with opened.reading() as session:
            assert len(session.exec(select(Blob.sha256)).all()) == 3
