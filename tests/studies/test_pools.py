import threading
import time
from multiprocessing.connection import Connection

import pytest

from femtostream.studies.pools import choose_pool


@pytest.mark.slow
def test_a_pool_leaves_no_thread_to_race_with_the_interpreter_s_exit(monkeypatch):
    def close(connection, plain=Connection.close):
        if threading.current_thread().name == "QueueFeederThread":
            time.sleep(0.3)  # as on a busy machine
        plain(connection)

    monkeypatch.setattr(Connection, "close", close)
    before = set(threading.enumerate())
    with choose_pool(1, None) as pool:
        assert list(pool.map(str, [1])) == [(1, "1")]
    assert set(threading.enumerate()) <= before
