import asyncio
import json
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import pytest
from outside import mixed_scenario, replayed_scenario, watch

import femtostream
from femtostream import Dashboard
from femtostream.dashboard.replay import ReplaySource
from support import get_text, run_quickly, saved, wait_until


def frame_of(source, node, slot):
    async def first():
        return [json.loads(frame) async for _, frame in source.frames(node, slot)]

    return asyncio.run(first())[0]


def frame_at(board, node, condition):
    while True:
        frame = json.loads(get_text(f"{board.url}api/state?node={node}"))["frame"]
        if frame and node in frame["details"] and condition(frame):
            return frame
        time.sleep(0.05)


def control(board, **command):
    headers = {"Content-Type": "application/json"}
    request = Request(f"{board.url}api/control", json.dumps(command).encode(), headers)
    build_opener(ProxyHandler({})).open(request).close()


def test_a_replay_follows_each_player():
    faults = [{"kind": "user-leaves", "user": "phone", "slot": 450}]
    source = ReplaySource(run_quickly(mixed_scenario(faults=faults)))
    frames = {slot: frame_of(source, "tv", slot) for slot in (0, 30, 150, 330, 460, 599)}
    states = [it["users"][0]["state"] for it in frames.values()]
    assert states == ["idle", "starting", "playing", "stalled", "playing", "idle"]
    linked = [slot for slot, it in frames.items() if ["h-tv", "tv"] in it["links"]]
    assert linked == [30, 330]
    player = frames[460]["details"]["tv"]["player"]
    assert (player["source"], player["level"], player["samples"][-1][:4]) == (
        "cmcd",
        0,
        [459, 2, 0, 0.5],
    )
    assert player["stalls"] == [pytest.approx([5, 7.1], abs=0.15)]
    assert [it["quality"] for it in frames[150]["users"][:2]] == [0.9, None], "phone's is no SSIM"
    assert frames[150]["mixed_quality"]
    assert frames[460]["users"][1]["state"] == "off"


def test_the_quality_chart_keeps_to_one_measure_and_names_it():
    series = frame_of(ReplaySource(run_quickly(mixed_scenario())), "tv", 0)["series"]
    assert all(0.5 < it <= 1 for it in series["quality"] if it is not None)

    # The summary has the measure of the first user by name, and slots.csv of the first chunk.
    logs = {"tv": watch("tv"), "phone": watch("phone", "log-bitrate")}
    frame = frame_of(ReplaySource(run_quickly(replayed_scenario(logs))), "tv", 0)
    assert (frame["series_quality"], max(filter(None, frame["series"]["quality"]))) == ("SSIM", 0.9)


@pytest.mark.slow
@pytest.mark.parametrize("is_mixed", [False, True])
def test_a_replay_shows_of_a_player_what_was_live(is_mixed):
    alone = {"phone": watch("phone", "log-bitrate")}
    scenario = mixed_scenario() if is_mixed else replayed_scenario(alone)
    with Dashboard() as board, ThreadPoolExecutor() as threads:
        options = {"dashboard": board, "paused": True, "workers": 1, "report": False}
        running = threads.submit(femtostream.run, scenario, **options)
        try:
            frame_at(board, "phone", lambda it: not it["missing"])
            control(board, action="step", slots=480)
            live = frame_at(board, "phone", lambda it: it["slot"] == 479)
        finally:
            control(board, action="resume")
        replayed = frame_of(ReplaySource(running.result()), "phone", 479)
    for key in ("scene", "users", "details", "gateways", "mixed_quality", "series_quality"):
        assert live[key] == replayed[key]
    assert live["details"]["phone"]["player"]["stalls"]
    expected = ("dpp", "SSIM") if is_mixed else ("", "log-bitrate utility")
    assert (live["scene"]["policy"], live["scene"]["quality"]) == expected


@pytest.mark.slow
def test_a_live_gateway_shows_its_address_without_its_token():
    saved("x" * 1000, "site/file")
    token, urls = "0123456789abcdef", []
    scenario = replayed_scenario({"tv": b""}, slots=100).with_values(
        {"users": [{"id": "tv", "gateway": {"folder": Path("site")}}]}
    )
    with Dashboard() as board, ThreadPoolExecutor() as threads:
        options = {"dashboard": board, "token": token, "report": False}
        running = threads.submit(
            femtostream.run, scenario, on_url=lambda _, url: urls.append(url), **options
        )
        wait_until(lambda: urls or running.done())
        try:
            frame = frame_at(board, "tv", lambda it: not it["missing"])
            with pytest.raises(HTTPError, match="400"):
                control(board, action="speed", speed=5)
        finally:
            get_text(f"{urls[0]}file")
        running.result()
    assert urls == [f"{frame['details']['tv']['player']['url']}{token}/"]
    assert token not in json.dumps(frame)
    assert "stream" not in frame["details"]["tv"]


@pytest.mark.needs("chromium")
def test_the_page_opens_on_a_player_and_says_where_its_stalls_come_from(local_page):
    page = local_page
    with Dashboard() as board:
        board.replay(run_quickly(mixed_scenario()))
        page.goto(board.url)
        page.get_by_text("Gateway tv").wait_for()
        page.locator("#slider").fill("330")
        page.get_by_text("what the player reports").wait_for()
        assert page.inner_text("#facts").startswith("Stalled · SSIM")
        page.select_option("#picker", "phone")
        page.get_by_text("estimated from the downloads").wait_for()
        pixels = "it.getContext('2d').getImageData(0, 0, it.width, it.height).data"
        for canvas in ("#rates", "#player-buffer"):
            assert page.locator(canvas).evaluate(f"it => {pixels}.filter(Boolean).length") > 2000
        assert "the videos measured in SSIM" in page.inner_text("#quality-note")
        assert page.locator("#quality").evaluate(f"it => {pixels}.filter(Boolean).length") > 2000
        page.select_option("#picker", "u")
        page.locator("#player-charts").wait_for(state="hidden")
