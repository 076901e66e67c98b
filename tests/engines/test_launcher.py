import asyncio
import gc
import os
import signal
import time
from functools import partial
from pathlib import Path

import psutil
import pytest

import femtostream
from femtostream.engines import launcher
from femtostream.engines.processes import engine as mqtt_engine
from support import GOLDEN, lively_scenario, run_quickly

DPP = GOLDEN / "dpp.toml"


@pytest.mark.slow
def test_progress_rises_to_the_whole():
    seen = []
    results = run_quickly(DPP, engine="mqtt", on_progress=seen.append)
    assert seen == sorted(seen)
    assert seen[-1] == (results.summary["slots"], 1.0)


@pytest.mark.slow
async def test_the_blocking_call_works_inside_a_running_loop_as_in_a_notebook():
    assert femtostream.run(DPP, report=False).status == "complete"


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["mqtt", "memory"])
async def test_cancelling_an_async_run_saves_it(engine):
    loop, going = asyncio.get_running_loop(), asyncio.Event()
    before = psutil.Process().children(recursive=True)
    running = asyncio.create_task(
        femtostream.run_async(
            lively_scenario(slots=10**6),
            "out",
            engine=engine,
            report=False,
            on_progress=lambda progress: loop.call_soon_threadsafe(going.set),
        )
    )
    await going.wait()
    running.cancel()
    with pytest.raises(asyncio.CancelledError):
        await running
    assert femtostream.load_results("out").status == "interrupted"
    assert psutil.Process().children(recursive=True) == before


def test_without_a_folder_the_results_last_as_long_as_they_are_held():
    results = femtostream.run(lively_scenario(slots=30), out=False, engine="memory")
    gc.collect()
    assert results.chunks
    assert not list(Path().iterdir())
    folder = results.folder
    del results
    gc.collect()
    assert not folder.exists()


def signal_and_wait(*_, times=1, **__):
    for number in range(times):
        time.sleep(0.6 if number else 0)
        os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(100)


@pytest.mark.parametrize(
    ("phase", "left", "status", "slots"),
    [
        ("engines.lifecycle.build_world", "^$", None, 0),
        ("scenario.bundle.as_toml", "^$", None, 0),
        ("engines.memory.make_node", "femtostream report out", "interrupted", 0),
        ("results.recorder.Spool.copy_into", "to write the tables", "complete", 9),
        ("results.summary.result_cautions", "to write the tables", "complete", 9),
        ("results.report.run_page._figures", "to draw the report", "complete", 9),
    ],
)
def test_a_large_run_obeys_a_signal_in_any_phase(phase, left, status, slots, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(launcher, "_LARGE_RUN_USERS", 1)
        patch.setattr(launcher, "_ENDING_SECONDS", 0)
        patch.setattr(f"femtostream.{phase}", signal_and_wait)
        with pytest.raises(KeyboardInterrupt, match=left):
            femtostream.run(lively_scenario(slots=9), "out", engine="memory")
    assert Path("out").exists() == bool(status)
    if status:
        results = femtostream.load_results("out")
        assert (results.status, results.finished, len(results.slots)) == (status, True, slots)
        assert not Path("out/report.html").exists()


def test_a_second_signal_cuts_any_run_s_ending_short(monkeypatch):
    twice = partial(signal_and_wait, times=2)
    monkeypatch.setattr("femtostream.results.report.run_page._figures", twice)
    with pytest.raises(KeyboardInterrupt, match="the tables are saved"):
        femtostream.run(lively_scenario(slots=9), "out", engine="memory")


@pytest.mark.slow
@pytest.mark.timeout(40)
def test_a_large_run_does_not_wait_for_its_emulator(monkeypatch):
    stall = (
        "import os, signal, time, femtostream.results.recorder as it\n"
        f"it.Recorder._write = lambda *_: (os.kill({os.getpid()}, 15), time.sleep(50))\n"
    )
    monkeypatch.setattr(mqtt_engine, "_BOOTSTRAP", stall + mqtt_engine._BOOTSTRAP)
    monkeypatch.setattr(launcher, "_LARGE_RUN_USERS", 1)
    before = psutil.Process().children(recursive=True)
    with pytest.raises(KeyboardInterrupt):
        femtostream.run(DPP, "out", workers=1, report=False)
    results = femtostream.load_results("out")
    assert (results.status, results.slots, results.chunks) == ("interrupted", [], [])
    assert psutil.Process().children(recursive=True) == before
