"""Scenarios and ways of running them that several test files share."""

import csv
import re
import subprocess
import sys
import time
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

import femtostream
from femtostream.nodes.roles import make_node
from femtostream.plugins import load_catalogues
from femtostream.scenario.builder.world import build_world
from femtostream.scenario.inputs import read_inputs

GOLDEN = Path(__file__).parent / "golden"
ROOT = Path(__file__).parent.parent
COMMAND = [str(Path(sys.executable).with_name("femtostream"))]

ENGINES = [
    pytest.param({"engine": "memory"}, id="memory"),
    pytest.param({"broker": "mosquitto"}, id="mosquitto", marks=pytest.mark.needs("mosquitto")),
    pytest.param({"broker": "embedded"}, id="amqtt", marks=pytest.mark.slow),
]

FAULTS = [
    {"kind": "helper-outage", "helper": "h1", "slot": 20, "until_slot": 35},
    {"kind": "user-leaves", "user": "r0", "slot": 30},
    {"kind": "user-leaves", "user": "u1", "slot": 25, "until_slot": 50},
    {"kind": "beacons", "slot": 40, "until_slot": 80, "loss": 0.3, "delay_slots": 2},
    {"kind": "requests", "slot": 60, "until_slot": 100, "loss": 0.2},
    {"kind": "requests", "user": "walker", "slot": 10, "delay_slots": 5},
]
CONTROLLER_OUTAGE = {"kind": "controller-outage", "slot": 15, "until_slot": 45}


def lively_scenario(**changes):
    """WINNER II with a path, random waypoints, churn and overlapping sessions."""
    keys = {
        "seed": 7,
        "slots": 120,
        "playback": {"xi": 2, "rho": 4},
        "area": {"width_m": 30, "height_m": 10},
        "helper_grid": {"columns": 3, "rows": 1},
        "users": [{"id": "walker", "chunks": 100, "path": [[0, 5], [30, 5]], "speed_mps": 0.6}],
        "user_groups": [
            {"count": 4, "chunks": 20, "start_probability": 0.2, "sessions": "unlimited"},
            {"count": 2, "prefix": "r", "chunks": 90, "mobility": "random-waypoint", "alpha": 2},
        ],
    }
    return femtostream.Scenario(**keys | changes)


def table_scenario(rates, **changes):
    """A scenario on rows of `slot,helper,user,mbps`, with every helper and user that they name."""
    rows = [row.split(",") for row in rates.split()]
    Path("rates.csv").write_text("slot,helper,user,mbps\n" + "\n".join(rates.split()))
    keys = {
        "video": {"profile": GOLDEN / "video.csv"},
        "channel": {"model": "table", "rates": "rates.csv"},
        "playback": {"xi": 1},
        "helpers": [{"id": name} for name in dict.fromkeys(row[1] for row in rows)],
        "users": [{"id": name, "chunks": 20} for name in dict.fromkeys(row[2] for row in rows)],
    }
    return femtostream.Scenario(**{k: v for k, v in (keys | changes).items() if v is not None})


def world_of(scenario):
    return build_world(read_inputs(scenario))


def nodes_of(world):
    catalogues = load_catalogues(world.code)
    return [make_node(role, node, catalogues) for role, node, _ in world.nodes()]


def run_quickly(scenario, out=None, **options):
    return femtostream.run(scenario, out, **{"engine": "memory", "report": False} | options)


def cli(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def read_csv(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def table_bytes(folder):
    names = ["chunks", "sessions", "slots", "helpers", "positions", "events"]
    return {name: Path(folder, f"{name}.csv").read_bytes() for name in names}


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def logged(log, pattern):
    wait_until(lambda: re.search(pattern, Path(log).read_text()))
    return re.search(pattern, Path(log).read_text())


def get_text(url):
    with build_opener(ProxyHandler({})).open(url) as response:
        return response.read().decode()


def assert_golden(folder, case):
    for table in ("chunks", "sessions"):
        expected = read_csv(GOLDEN / f"{case}.{table}.csv")
        rows = read_csv(folder / f"{table}.csv")
        assert [{column: row[column] for column in expected[0]} for row in rows] == expected


def write_clip(path, frames, still=0):
    """Drifting texture at 20 frames a second. The first `still` frames are plain grey."""
    import av
    import numpy as np
    from scipy.ndimage import gaussian_filter

    texture = gaussian_filter(np.random.default_rng(1).normal(128, 200, (96, 400, 3)), (1, 1, 0))
    with av.open(path, "w") as container:
        stream = container.add_stream(
            "libx264", rate=20, width=160, height=96, options={"crf": "5"}
        )
        for index in range(frames):
            picture = texture[:, 3 * index : 3 * index + 160].clip(0, 255).astype(np.uint8)
            if index < still:
                picture[:] = 128
            container.mux(stream.encode(av.VideoFrame.from_ndarray(picture, format="rgb24")))
        container.mux(stream.encode())
    return path


def saved(text, name="trace", encoding="utf-8"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(text.encode(encoding))
    return Path(name)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
