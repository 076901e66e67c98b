"""Real bytes through helper and user processes, the live stream, and the rendered film."""

import asyncio
import hashlib
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import aiohttp
import av
import numpy as np
import pytest
from aiohttp import web

import femtostream
from femtostream.broker.mqtt.address import Address
from femtostream.broker.mqtt.runner import Runner
from femtostream.broker.protocol.messages import (
    Beacon,
    Cancel,
    ChunkId,
    HelperSetup,
    HelperTick,
    Link,
    Notice,
    Report,
    Request,
    Rule,
    Session,
    Tick,
)
from femtostream.engines.node_host import NodeHost, RealBytes
from femtostream.formats.videos.package import read_package, segment_path
from femtostream.listener import serve
from femtostream.media.encode.profile import encode_profile
from femtostream.media.transport.access import is_exposed, new_key
from femtostream.media.transport.downloads import Fetcher
from femtostream.media.transport.receiver import MediaUser
from femtostream.media.transport.sender import MediaHelper, index_packages
from femtostream.plugins import load_catalogues
from support import cli, run_quickly, table_bytes, table_scenario, world_of, write_clip


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    """Six chunks of 0.5 s at three levels, beside the clip that they come from."""
    folder = tmp_path_factory.mktemp("media")
    options = {"levels": [3], "min_mbps": 0.05, "max_mbps": 1, "chunk_seconds": 0.5}
    encode_profile(
        [write_clip(folder / "clip.mp4", 60)], folder / "package", package=True, **options
    )
    return folder / "package"


def carrying(package, rates="0,a,u,0.9 0,b,u,0.4 0,a,v,0.9", chunks=12, **changes):
    """Of users u and v, u carries real bytes."""
    users = [{"id": "u", "chunks": chunks, "real_bytes": True}, {"id": "v", "chunks": chunks}]
    keys = {"video": {"profile": package}, "users": users, "policy": {"name": "airtime", "v": 1}}
    return table_scenario(rates, **keys | changes)


def assert_received_whole(results, package):
    digests = read_package(package).digests
    for chunk in results.chunks_of("u"):
        content = (results.folder / f"received/u/0/{chunk.chunk:07}.h264").read_bytes()
        assert hashlib.sha256(content).hexdigest() == digests[chunk.chunk % 6, chunk.level]
    assert [it.name for it in (results.folder / "received").iterdir()] == ["u"]


def ffmpeg(*arguments):
    command = ["ffmpeg", "-v", "error", "-xerror", *map(str, arguments), "-f", "null", "-"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stderr == ""
    return done.stdout


@pytest.mark.needs("ffmpeg")
def test_received_bytes_decode_with_the_recorded_ssim_and_change_no_decision(package):
    scenario = carrying(package, chunks=6)
    results = femtostream.run(scenario, report=False)
    assert table_bytes(results.folder) == table_bytes(run_quickly(scenario).folder)
    chunks = results.chunks_of("u")
    assert len({chunk.level for chunk in chunks}) > 1
    Path("seen.h264").write_bytes(
        b"".join(it.read_bytes() for it in sorted(results.folder.glob("received/u/0/*")))
    )
    graph = "[0]settb=1/20,setpts=N[a];[1]settb=1/20,setpts=N[b];[a][b]ssim=stats_file=-"
    frames = re.findall(
        r"Y:([\d.]+)",
        ffmpeg(
            "-r",
            20,
            "-i",
            "seen.h264",
            "-i",
            package.parent / "clip.mp4",
            "-lavfi",
            graph,
            "-r",
            20,
        ),
    )
    measured = np.array(frames, float).reshape(6, 10).mean(axis=1)
    assert measured == pytest.approx([chunk.quality for chunk in chunks], abs=0.0001)


@pytest.mark.slow
def test_joined_chunks_carry_their_segments_in_a_row(package):
    results = run_quickly(
        carrying(package, chunks=3, video={"profile": package, "join": 2}), engine="mqtt", workers=1
    )
    sizes = [it.stat().st_size for it in sorted(results.folder.glob("received/u/0/*"))]
    assert sizes == [chunk.bits // 8 for chunk in results.chunks_of("u")]


def test_a_helper_killed_within_a_segment_costs_no_corrupt_one(package, femtostream_testbed):
    policy = {"name": "fixed", "level": 2}
    testbed = femtostream_testbed(
        carrying(package, "0,a,u,0.4 0,b,u,0.3 0,b,v,9", 4, policy=policy), out="out"
    )
    testbed.step(2)
    beacon = testbed.history[-1].beacons["a"]
    assert (beacon.sent_bits["u"], beacon.deliveries["u"]) == (200_000, ())
    assert beacon.url.encode() not in Path("out/journal.bin").read_bytes()  # it may hold a key
    testbed.kill("a")
    results = testbed.finish()
    assert {(it.helper, it.outcome) for it in results.chunks_of("u")} == {("b", "played")}
    assert_received_whole(results, package)


@pytest.mark.slow
def test_a_damaged_segment_is_never_counted(package):
    shutil.copytree(package, "copy")
    file = segment_path(Path("copy"), read_package(package).digests[2, 0])
    file.write_bytes(file.read_bytes()[::-1])
    with pytest.raises(
        femtostream.RunError, match=f"user u cannot get chunk 2 .*{file.name} is damaged"
    ):
        run_quickly(carrying(Path("copy"), policy={"name": "fixed"}), engine="mqtt")
    file.unlink()
    with pytest.raises(femtostream.InputError, match="missing from the package"):
        run_quickly(carrying(Path("copy")))


async def test_a_helper_serves_only_what_was_asked_and_only_as_fast_as_it_is_granted(package):
    helper = MediaHelper("h", load_catalogues([])["scheduler"], index_packages([package]))
    digest, links = read_package(package).digests[0, 2], (Link("u", 8000),)
    content = segment_path(package, digest).read_bytes()
    asked = [(8 * len(content), digest), (8, digest), (8, "../package.json")]
    requests = tuple(
        Request("h", 0, n, 2, bits, 1, (name,)) for n, (bits, name) in enumerate(asked)
    )
    helper.receive(HelperSetup(Rule("fifo", {}), ("video",), False, 0.5, 0))
    helper.receive(HelperTick(0, links, ()))
    helper.receive(Report("u", 0, requests, ()))
    helper.receive(HelperTick(1, links, ("u",)))
    app = web.Application()
    app.router.add_get("/{user}/{session}/{chunk}", helper.send_chunk)
    async with serve(app, "127.0.0.1", 0) as url, aiohttp.ClientSession() as http:
        assert [
            (await http.get(f"{url}/{it}")).status for it in ("v/0/0", "u/0/1", "u/0/2", "u/0/3")
        ] == [404] * 4
        body = (await http.get(f"{url}/u/0/0")).content
        for slot in (1, 2):
            assert await body.readexactly(1000) == content[1000 * slot - 1000 : 1000 * slot]
            await asyncio.sleep(0.05)
            assert body.read_nowait() == b""
            helper.receive(Report("u", slot, (), (), (Cancel("h", 0, 0),) * (slot == 2)))
            helper.receive(HelperTick(slot + 1, links, ("u",)))
        with pytest.raises(aiohttp.ClientPayloadError):
            await body.read()


async def test_a_stuck_transfer_holds_up_no_other_helper_and_its_chunk_is_not_counted(package):
    setup = world_of(carrying(package, policy={"name": "fixed"})).users[0].setup
    user, passed = MediaUser("u", load_catalogues([])["policy"], None), asyncio.Queue()
    user.receive(setup)
    user.receive(Notice(0, (Link("a", 9), Link("b", 5)), (Session(0, "video", 0, 3),)))
    unstuck, app = asyncio.Event(), web.Application()

    def deliver(beacon):
        passed.put_nowait((beacon, user.receive(beacon)))

    def beacon(helper, slot, *chunks):
        deliveries = {"u": chunks} if chunks else {}
        return Beacon(helper, slot, ("video",), 0, 0, {}, {}, deliveries, url=url)

    async def stuck(request):
        await unstuck.wait()
        raise web.HTTPNotFound

    app.router.add_get("/u/0/0", stuck)
    async with serve(app, "127.0.0.1", 0) as url:
        serving = asyncio.create_task(user.serve(deliver))
        for message in (Tick(0), beacon("a", 0), beacon("b", 0)):
            user.receive(message)
        ((_, report),) = [await passed.get() for _ in "ab"][-1][1]
        name = ChunkId(0, 0, report.requests[0].level)
        for message in (beacon("a", 1, name), beacon("a", 1, name), beacon("b", 1)):
            user.receive(message)
        assert (await passed.get())[0].helper == "b"
        unstuck.set()
        for _ in ("first", "repeat"):
            checked, _ = await passed.get()
            assert (checked.deliveries, checked.refused) == ({"u": ()}, {"u": [name]})
        serving.cancel()
        await asyncio.wait([serving])


@pytest.mark.parametrize(
    ("host", "url", "exposed"),
    [
        ("127.0.0.1", None, False),
        ("::1", "http://localhost:9000/", False),
        ("0.0.0.0", None, True),
        ("", None, True),
        ("10.0.0.1", "http://127.0.0.1:9000", True),
        ("127.0.0.1", "https://proxy.example", True),
        ("127.0.0.1", "http://[broken", True),
    ],
)
def test_media_needs_a_key_unless_all_its_addresses_are_loopback(host, url, exposed):
    assert is_exposed(host, url) == exposed


async def test_behind_a_proxy_each_node_opens_to_its_own_key_and_a_user_to_the_token(
    package, unused_tcp_port_factory
):
    token, proxy, port = "a-token-of-my-own", "http://proxy.example", unused_tcp_port_factory()
    real = RealBytes([package], ["u", "v"], None, "127.0.0.1", port, proxy, token)
    host, told = NodeHost([("helper", "h"), ("user", "u"), ("user", "v")], [], real, {}), []
    runner = Runner(host.nodes, Address("127.0.0.1", unused_tcp_port_factory()), "run")
    serving = asyncio.create_task(host.run(runner, 60, lambda name, url: told.append(url)))
    while not (told or serving.done()):
        await asyncio.sleep(0.01)
    assert told == [f"{proxy}/<token>/{it}/stream.mp4" for it in "uv"]
    announced = [node.start()[0][1].url for node in host.nodes]
    assert token not in str(announced)
    h, u, v = (it.split("/")[-2] for it in announced)
    expected = {
        f"{h}/h/u/0/0": 404,  # it owes nothing
        **dict.fromkeys([f"{u}/u/", f"{u}/u/stream.mp4", f"{token}/v/stream.mp4"], 200),
        **dict.fromkeys(["h/u/0/0", f"{u}/h/u/0/0", f"{token}/h/u/0/0", "u/", "u/stream.mp4"], 401),
        **dict.fromkeys([f"{it}/u/stream.mp4" for it in (h, v, u[:-1], "é", "%ff")], 401),
    }
    async with aiohttp.ClientSession(f"http://127.0.0.1:{port}") as http:
        assert {it: (await http.get(f"/{it}")).status for it in expected} == expected
    serving.cancel()
    await asyncio.wait([serving])


async def test_a_failed_fetch_is_logged_without_the_helpers_key(caplog):
    async def echo(request):
        raise web.HTTPBadGateway(text=f"no route to {request.path}")

    app, fetcher = web.Application(), Fetcher("u")
    app.router.add_get("/{rest:.*}", echo)
    async with serve(app, "127.0.0.1", 0) as url, fetcher.open():
        fetcher.expect(Request("h", 0, 0, 0, 8, 1), 0)
        delivered, url = {"u": (ChunkId(0, 0, 0),)}, f"{url}/{new_key()}/h"
        await fetcher.collect(Beacon("h", 1, (), 0, 0, {}, {}, delivered, url=url), 5)
    assert caplog.messages == ["user u did not get chunk 0 from h: no route to /<key>/h/u/0/0"]


@pytest.mark.needs("ffmpeg")
@pytest.mark.needs("chromium")
def test_stock_players_open_the_live_stream(package, local_page):
    def fetch(url):
        with build_opener(ProxyHandler({})).open(url) as response:
            Path("stream.mp4").write_bytes(response.read())

    urls = asyncio.Queue()
    options = {"clock": "realtime", "speed": 3, "workers": 2, "report": False}
    with ThreadPoolExecutor() as threads:
        run = threads.submit(
            femtostream.run,
            carrying(package, chunks=40),
            on_url=lambda name, url: urls.put_nowait(url),
            **options,
        )
        while urls.empty() and not run.done():
            local_page.wait_for_timeout(20)
        fetched = threads.submit(fetch, url := urls.get_nowait())
        local_page.goto(url.removesuffix("stream.mp4"), wait_until="commit")
        local_page.wait_for_function("document.querySelector('video')?.currentTime > 1")
        fetched.result()
        assert run.result().status == "complete"
    ffmpeg("-i", "stream.mp4")
    with av.open("stream.mp4") as stream:
        assert sum(1 for _ in stream.decode()) >= 380


def frames_of(film):
    with av.open(film) as container:
        return [it.to_ndarray(format="gray").astype(int) for it in container.decode(video=0)]


@pytest.mark.slow
def test_the_film_shows_the_wait_the_freeze_and_the_skip(package):
    keys = {"policy": {"name": "dpp"}, "playback": {"xi": 1, "rho": 2}}
    results = run_quickly(carrying(package, "0,a,u,9 0,b,u,5 3,a,u,0 0,a,v,9", 10, **keys), "rough")
    session = results.sessions[0]
    assert session.skipped > 0 < session.stall_slots
    assert cli("render", "rough", "--user", "u", "--no-captions").returncode == 0
    frames, source = frames_of("rough/u.mp4"), frames_of(package.parent / "clip.mp4")
    assert len(frames) == 10 * session.slots
    assert max(it.max() for it in frames[: 10 * session.startup_slots]) <= 1
    shown = [
        int(np.argmin([abs(frame - it).mean() for it in source]))
        for frame in frames[10 * session.startup_slots :]
    ]
    played = [it for it in results.chunks_of("u") if it.outcome == "played"]
    assert [it for it, before in zip(shown, [None, *shown], strict=False) if it != before] == [
        10 * (chunk.chunk % 6) + it for chunk in played for it in range(10)
    ]
    assert cli("render", "rough", "--user", "u").returncode == 2

    run_quickly(carrying(package), "smooth")
    cli("render", "rough", "smooth", "--user", "u", "--seconds", "1", "--out", "both.mp4")
    assert [it.shape[1] for it in frames_of("both.mp4")] == [2 * 480] * 20
