import asyncio
import json
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager

import aiohttp
import pytest

import femtostream
from femtostream import Dashboard, InputError
from femtostream.dashboard.frame import MAX_POINTS, Series
from femtostream.results.tables import SlotRow
from support import COMMAND, GOLDEN, lively_scenario, run_quickly, table_bytes, table_scenario

NAME = "<b>mine</b>"
SCENARIO = lively_scenario(name=NAME, slots=60, policy={"name": "airtime"})


class Api:
    def __init__(self, http, url):
        self.http, self.url = http, url

    async def control(self, status=200, **command):
        async with self.http.post(f"{self.url}api/control", json=command) as answer:
            assert answer.status == status, await answer.text()
            return await answer.json()

    async def frame(self, condition, **query):
        while True:
            async with self.http.get(f"{self.url}api/state", params=query) as answer:
                frame = (await answer.json())["frame"]
            if frame and condition(frame):
                return frame
            await asyncio.sleep(0.05)


@asynccontextmanager
async def api_of(url):
    async with aiohttp.ClientSession() as http:
        yield Api(http, url)


@pytest.mark.slow
async def test_a_steered_run_repeats_exactly_and_its_replay_shows_what_was_live():
    with Dashboard() as board:
        options = {"dashboard": board, "paused": True, "workers": 2, "report": False}
        running = asyncio.create_task(femtostream.run_async(SCENARIO, "steered", **options))
        async with api_of(board.url) as api:
            assert (await api.frame(lambda it: not it["missing"]))["slot"] == -1
            unread = await api.http.ws_connect(f"{board.url}api/feed")
            await api.control(action="step", slots=10)
            await api.frame(lambda it: it["slot"] == 9)
            assert await api.control(action="off", node="h0") == {"slot": 10}
            for action in ("off", "on"):  # within one slot, which is no outage
                await api.control(action=action, node="h2")
            await api.control(action="move", node="r0", x=14.5, y=3)
            assert "no helper 'r0'" in (await api.control(400, action="off", node="r0"))["error"]
            for bad in (
                {"action": "jump"},
                {"action": "speed", "speed": 0},
                {"action": "step", "slot": 3},
            ):
                await api.control(400, **bad)
            await api.control(action="step", slots=20)
            live = await api.frame(lambda it: it["slot"] == 29 and it["details"], node="walker")
            await api.control(action="on", node="h0")
            await api.control(action="resume")
            results = await running
            await api.control(503, action="pause")
            await unread.close()

            board.replay(results)
            replayed = await api.frame(bool, slot=29, node="walker")
            await api.control(400, action="pause")
    assert replayed["helpers"] == live["helpers"]
    assert replayed["details"]["walker"] == live["details"]["walker"]
    for ours, theirs in zip(replayed["users"], live["users"], strict=True):
        assert ours == theirs | {"position": pytest.approx(theirs["position"], abs=1e-4)}
    assert {event[:3] for event in results.events} >= {(10, "h0", "off"), (30, "h0", "on")}
    steered, again = (
        table_bytes("steered"),
        table_bytes(run_quickly("steered/scenario.toml").folder),
    )
    assert again | {"events": b""} == steered | {"events": b""}
    assert steered["chunks"] != table_bytes(run_quickly(SCENARIO).folder)["chunks"]


async def test_it_refuses_other_origins_and_host_names_and_needs_a_token_off_loopback():
    with pytest.raises(InputError, match="needs a token"):
        Dashboard("0.0.0.0")
    token = "0123456789abcdef"
    with Dashboard(token=token, allow_hosts=["lab.example"]) as board:
        url, bearer = board.url.partition("#")[0], {"Authorization": f"Bearer {token}"}
        async with aiohttp.ClientSession() as http:

            async def status(path, **headers):
                async with http.request(
                    "POST" if "control" in path else "GET", url + path, headers=headers, json={}
                ) as it:
                    return it.status

            assert (
                await status("api/state", **bearer) == await status("", Host="lab.example") == 200
            )
            assert await status("api/state") == await status("api/control?token=wrong") == 401
            assert await status("api/control", **bearer) == 503
            assert await status("api/control", **bearer, **{"Content-Type": "text/plain"}) == 415
            for foreign in (
                {"Origin": "http://evil.example"},
                {"Origin": "null"},
                {"Host": "evil.example"},
            ):
                assert await status("api/control", **bearer, **foreign) == 403
                assert await status("api/feed", **bearer, **foreign) == 403
            assert await status("..%2Froutes.py") == 404


def test_the_charts_stay_small_and_keep_a_peak_of_lag():
    rows = [SlotRow(it, 2, 10**6, 0, 0, 1, 1, 0.9, 0, 0, 70 * (it == 1234)) for it in range(5000)]
    columns = Series(rows).columns()
    assert MAX_POINTS / 2 < len(columns["slot"]) <= MAX_POINTS
    assert (
        max(columns["lag_ms"]),
        set(columns["stalled_share"]),
        set(columns["backlog_mbit"]),
    ) == (70, {0.5}, {1})


def test_the_quality_chart_holds_between_the_ends_of_chunks_but_not_in_a_stall():
    states = [(0, 0, None), (0, 1, 0.5), (0, 0, None), (1, 0, None), (0, 1, 0.9)]
    rows = [SlotRow(slot, 1, 0, 0, 0, *it, 0, 0, 0, 0) for slot, it in enumerate(states)]
    assert Series(rows).columns()["quality"] == [None, 0.5, 0.5, None, 0.9]


def test_a_chunk_after_a_stall_reaches_back_and_another_measure_is_no_zero():
    states = [(0, 1, 0.5), (1, 0, None), (0, 0, None), (0, 0, None), (0, 1, 0.9), (0, 1, None)]
    rows = [SlotRow(slot, 1, 0, 0, 0, *it, 0, 0, 0, 0) for slot, it in enumerate(states)]
    assert Series(rows).columns()["quality"] == [0.5, None, 0.9, 0.9, 0.9, 0.9]


@pytest.mark.needs("chromium")
def test_a_replay_opens_on_a_user_who_watches_and_shows_a_lone_chunk_before_a_stall(local_page):
    users = [{"id": "late", "start_slot": 99}, {"id": "u", "chunks": 4}]
    rates = "0,h,late,1 0,h,u,99 2,h,u,0"
    with Dashboard() as board:
        board.replay(run_quickly(table_scenario(rates, users=users, slots=20)))
        local_page.goto(board.url)
        local_page.locator("#facts").get_by_text("buffer").wait_for()
        assert local_page.inner_text("#detail-title") == "User u"
        local_page.locator("#slider").fill("15")
        local_page.locator("#now-quality").get_by_text("stalled").wait_for()
        blue = """it => it.getContext('2d').getImageData(0, 0, it.width, it.height).data
            .filter((value, n, all) => n % 4 == 2 && value == 0xb2 && all[n + 1] == 255).length"""
        assert local_page.locator("#quality").evaluate(blue) >= 6


def painted(page, canvas):
    pixels = "it.getContext('2d').getImageData(0, 0, it.width, it.height).data"
    return page.locator(canvas).evaluate(f"it => {pixels}.filter(Boolean).length")


@pytest.mark.needs("chromium")
def test_the_page_steers_a_run_and_then_replays_it(local_page):
    page, scenario = (
        local_page,
        SCENARIO.with_values({"users": [{"id": "walker", "x": 15, "y": 9}], "user_groups": []}),
    )
    with Dashboard() as board, ThreadPoolExecutor() as threads:
        page.goto(board.url)
        page.get_by_text("The run has not started yet.").last.wait_for()
        options = {
            "dashboard": board,
            "paused": True,
            "workers": 1,
            "report": False,
            "timeout_seconds": 5,
        }
        running = threads.submit(femtostream.run, scenario, **options)
        try:
            page.get_by_role("button", name="Step").click()
            page.get_by_text("0.5 s of 30.0 s").wait_for()
            page.get_by_text("User walker").wait_for()
            page.select_option("#picker", "h0")
            page.get_by_text("Helper h0").wait_for()
            assert page.locator("h1").inner_text() == NAME

            box = page.locator("#map").bounding_box()
            across = box["x"] + (56 + box["width"] - 10) / 2
            for down in range(20, int(box["height"]), 8):  # the user stands above the middle helper
                page.mouse.move(across, box["y"] + down)
                if page.locator("#map").get_attribute("title") == "walker":
                    break
            page.mouse.down()
            page.mouse.move(across + 150, box["y"] + down + 60, steps=3)
            assert page.locator("#detail-title").inner_text() == "Helper h0", "it could resize"
            page.mouse.up()
            page.get_by_text("User walker").wait_for()
            page.select_option("#picker", "h1")
            page.get_by_role("button", name="Switch off").click()
            page.get_by_role("button", name="Switch on").wait_for()
        finally:
            page.get_by_role("button", name="Resume").click()
        results = running.result()
        move, outage = results.events
        assert (move.node, move.x > 18, move.y < 9, outage[1:3]) == (
            "walker",
            True,
            True,
            ("h1", "off"),
        )
        page.get_by_text("The run is over").first.wait_for()
        page.get_by_text("30.0 s of 30.0 s").wait_for()

        board.replay(results)
        page.select_option("#picker", "walker")
        page.locator("#slider").fill("40")
        page.get_by_text("20.5 s of 30.0 s").wait_for()
        assert re.match(r"Playing · SSIM 0.9\d+ · buffer", page.locator("#facts").inner_text())
        assert all(painted(page, it) > 2000 for it in ("#map", "#quality", "#buffer", "#helpers"))
        page.set_viewport_size({"width": 360, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.get_by_text("Disconnected").wait_for()


async def test_the_command_follows_a_run_on_a_broker(femtostream_broker):
    url = femtostream_broker.url
    commands = [["dashboard", "--broker", url], ["emulator", GOLDEN / "dpp.toml", "--broker", url]]
    board, emulator = (
        subprocess.Popen([*COMMAND, *it], stdout=subprocess.PIPE, text=True) for it in commands
    )
    try:
        async with api_of(board.stdout.readline().split()[1]) as api:
            frame = await api.frame(bool)
            assert (len(frame["missing"]), frame["scene"]["movable"]) == (9, False)
            assert "winner2" in json.dumps(
                await api.control(400, action="move", node="u0", x=1, y=1)
            )
        board.terminate()
        assert board.wait() == 0
    finally:
        for process in (board, emulator):
            process.kill()
            process.communicate()
