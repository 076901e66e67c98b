"""dash.js, hls.js and Shaka Player in headless Chromium, and ffmpeg. They play side by side."""

from collections import Counter

import pytest

from femtostream import Scenario
from support import ROOT

MODULES = ROOT / "node_modules"
PAGES = {
    "dashjs": "dashjs?manifest=manifest.mpd",
    "hlsjs": "hls.js?manifest=master.m3u8",
    "shaka-dash": "shaka-player?manifest=manifest.mpd",
    "shaka-hls": "shaka-player?manifest=master.m3u8",
}
PATIENCE_SECONDS = 60

HAND_OVER = """
from femtostream import Choice, UserPolicy

class HandOver(UserPolicy):
    def start(self, session):
        self.asked = 0

    def choose(self, situation):
        self.asked += 1
        if self.asked < 3:
            return Choice("first", 3)
        return Choice(min(situation.helpers, key=lambda it: it.capacity_bits).id, 1)
"""


class Audience:
    """A gateway for each page, with two helpers for all. `first` is the stronger."""

    def __init__(self, start_testbed, browser, assist=False, **keys):
        gateway = {"players": str(MODULES), "assist": assist}
        scenario = Scenario(
            slot_seconds=0.02,
            channel={"model": "trace"},
            helpers=[{"id": "first"}, {"id": "second"}],
            users=[{"id": user, "gateway": gateway} for user in PAGES],
            links=[
                {"helper": helper, "user": user, "mbps": mbps}
                for user in PAGES
                for helper, mbps in (("first", 16), ("second", 14))
            ],
            scheduler={"name": "round-robin"},
            **keys,
        )
        self.testbed, self.tabs, self.errors = start_testbed(scenario), {}, []
        self.testbed.resume()
        for user, page in PAGES.items():
            self.tabs[user] = tab = browser.new_page(viewport={"width": 200, "height": 200})
            tab.on("pageerror", lambda error: self.errors.append(error))
            tab.goto(f"{self.testbed.url(user)}_femtostream/players/{page}&buffer=6")

    def seen(self, user):
        return self.tabs[user].evaluate("seen")

    def level(self, user):
        """Of its last request, or -1."""
        now = self.testbed.player(user)
        return -1 if now is None or now.level is None else now.level

    def wait(self, condition):
        """Until it has held once for each user."""
        waiting = set(PAGES)
        for _ in range(2 * PATIENCE_SECONDS):
            if not (waiting := {user for user in waiting if not condition(user)}):
                return
            self.testbed.play(0.5)
        pytest.fail(str({user: (self.testbed.player(user), self.seen(user)) for user in waiting}))

    def play_on(self, seconds):
        """Until each has shown that much more."""
        goals = {user: self.seen(user)["played_seconds"] + seconds for user in PAGES}
        self.wait(lambda user: self.seen(user)["played_seconds"] > goals[user])

    def set_links(self, mbps):
        for user in PAGES:
            self.testbed.set_link(user, mbps)

    def stop(self):
        assert self.errors == []
        assert {user: self.seen(user)["error"] for user in PAGES} == dict.fromkeys(PAGES)
        return self.testbed.stop()


@pytest.fixture
def audience(femtostream_testbed, browser):
    if not (MODULES / ".installed").exists():
        pytest.skip("the players are not installed: install npm, then run `make players`")
    return lambda **keys: Audience(femtostream_testbed, browser, **keys)


def video_of(results, user):
    done = (it for it in results.transfers if it.outcome == "done" and it.kind == "video")
    return [it for it in done if it.user == user]


@pytest.mark.needs("chromium")
def test_players_follow_their_link_and_outlive_their_helper(audience):
    room = audience()
    room.wait(lambda user: room.level(user) >= 2 and room.seen(user)["played_seconds"] > 1)
    room.set_links(1.2)  # which the four share
    room.wait(lambda user: room.level(user) <= 1)
    room.set_links(None)
    room.wait(lambda user: room.level(user) >= 2)
    room.testbed.switch_off("first")
    room.play_on(8)
    shown = {user: {it["bps"] for it in room.seen(user)["levels"]} for user in PAGES}
    results = room.stop()

    for user in PAGES:
        video = video_of(results, user)
        assert (video[0].helper, video[-1].helper) == ("first", "second"), user
        assert len(shown[user]) > 1, user
    assert Counter((it.user, it.playback) for it in results.sessions) == {
        (user, "cmcd"): 1 for user in PAGES
    }
    assert {it.status for it in results.transfers if it.outcome == "done"} == {200}
    assert "malformed" not in {it.cmcd for it in results.transfers}


@pytest.mark.needs("chromium")
def test_players_take_the_helper_and_the_level_that_a_policy_advises(audience, tmp_path):
    (tmp_path / "hand_over.py").write_text(HAND_OVER)
    room = audience(assist=True, policy={"name": f"{tmp_path / 'hand_over.py'}:HandOver"})
    room.wait(lambda user: room.testbed.player(user) and room.testbed.player(user).link_mbps == 14)
    room.play_on(8)
    steered_slot = room.testbed.slots
    room.testbed.switch_off("second")
    room.play_on(8)
    results = room.stop()

    for user in PAGES:
        video = video_of(results, user)
        steered = [it for it in video if it.ended_slot < steered_slot][-1]
        assert [it.helper for it in (video[0], steered, video[-1])] == ["first", "second", "first"]
        assert steered.advised_level == 1
        assert steered.level == 1 or "hls" in user, "the cap leaves room for the sound"
        assert (steered.level <= 1) == (user != "hlsjs"), user  # which does not read CMSD
