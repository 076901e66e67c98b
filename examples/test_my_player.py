"""Test a player on an emulated link: python -m pytest test_my_player.py

The player here is ffmpeg. It is held to one level, and reads at twice the video's speed to build a
buffer. Put your own command in `player`.
"""

import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from femtostream import Testbed


@contextmanager
def player(url: str) -> Iterator[None]:
    command = ["ffmpeg", "-v", "error", "-nostdin", "-readrate", "2", "-i", url]
    with subprocess.Popen([*command, "-map", "0:v:1", "-f", "null", "-"]) as process:
        try:
            yield
        finally:
            process.kill()


def test_my_player_outlives_its_helper(femtostream_link: Callable[..., Testbed]) -> None:
    link = femtostream_link(mbps=100, spare_mbps=10)
    with player(link.url() + "manifest.mpd"):
        link.play(4)
        link.switch_off("server")
        link.play(6)
        results = link.stop()
    assert (results.chunks[-1].helper, results.chunks[-1].level) == ("spare", 1)
    assert results.sessions[-1].stalls == 0


def test_my_player_stalls_on_a_slow_link(femtostream_link: Callable[..., Testbed]) -> None:
    link = femtostream_link(mbps=100)
    with player(link.url() + "manifest.mpd"):
        link.play(3)
        link.set_link("player", mbps=0.02)
        assert link.play(30, until=lambda: (now := link.player()) and now.state == "stalled")
