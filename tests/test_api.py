import asyncio
import json
from pathlib import Path

import psutil
import pytest

import femtostream
from femtostream import InputError
from support import GOLDEN, lively_scenario, run_quickly, table_bytes, table_scenario

DPP = GOLDEN / "dpp.toml"


def test_every_public_name_loads():
    names = [getattr(femtostream, name).__name__ for name in femtostream.__all__]
    assert names == [name.replace("Limits", "Meta") for name in femtostream.__all__]


def test_results_are_typed_and_agree_with_the_golden_sessions():
    run_quickly(DPP, "out")
    results = femtostream.load_results("out")
    assert results.chunks[0][:6] == ("u0", 0, 0, "h2", 0, 261888)
    assert results.metrics["median_startup_slots"] == 20.5  # 15 16 19 22 24 37
    assert results.metrics["skipped_share"] == 59 / 480
    assert results.metrics["rebuffering_share"] == 56 / (56 + 421)
    assert results.metrics["buffering_share"] == (133 + 56) / (133 + 56 + 421)
    played = [it.quality for it in results.chunks_of("u3") if it.outcome == "played"]
    assert results.users[3].mean_quality == pytest.approx(sum(played) / 59)
    assert results.metrics["worst_user_quality"] == min(it.mean_quality for it in results.users)
    assert sum(it.sent_bits for it in results.helpers) == sum(it.bits for it in results.chunks)


def test_progress_rises_to_the_whole():
    seen = []
    results = run_quickly(DPP, engine="mqtt", on_progress=seen.append)
    assert seen == sorted(seen)
    assert seen[-1] == (results.summary["slots"], 1.0)


def test_with_values_leaves_the_original_alone():
    scenario = femtostream.load_scenario(DPP)
    changed = scenario.with_values({"policy.v": 30, "users.1.chunks": 5, "playback.xi": None})
    assert (changed.policy.v, changed.users[1].chunks, changed.playback.xi) == (30, 5, 25)
    assert scenario == femtostream.load_scenario(DPP) != changed


async def test_the_blocking_call_works_inside_a_running_loop_as_in_a_notebook():
    assert femtostream.run(DPP, report=False).status == "complete"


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


def test_a_run_is_replaced_only_on_request_and_other_files_stay():
    run_quickly(DPP, "out")
    mine = [Path("out", it) for it in ("notes.txt", "inputs/mine.csv", "figures/figure-1.png")]
    for file in mine:
        file.parent.mkdir(exist_ok=True)
        file.write_text("mine")
    before = table_bytes("out")
    with pytest.raises(InputError, match="--force"):
        run_quickly(lively_scenario(), "out")
    with pytest.raises(InputError, match="no users"):
        run_quickly(lively_scenario(users=[], user_groups=[]), "out", overwrite=True)
    assert table_bytes("out") == before

    run_quickly("out", "out", overwrite=True)
    assert table_bytes("out") == before
    run_quickly(lively_scenario(), "out", overwrite=True)
    assert table_bytes("out") != before
    assert [file.read_text() for file in mine] == ["mine"] * 3
    assert not Path("out/inputs/channel.rates.csv").exists()


@pytest.mark.parametrize("name", ["chunks.csv", "summary.json"])
def test_a_folder_that_is_no_run_is_never_replaced(name):
    Path("mine").mkdir()
    Path("mine", name).write_text("{}")
    with pytest.raises(InputError, match="neither empty nor a run"):
        run_quickly(DPP, "mine", overwrite=True)
    assert [it.read_text() for it in Path("mine").iterdir()] == ["{}"]


def test_a_table_opens_without_a_last_column_that_has_a_default():
    slots, table = run_quickly(DPP, "out").slots, Path("out/slots.csv")
    table.write_text("".join(it.rpartition(",")[0] + "\n" for it in table.read_text().split()))
    assert femtostream.load_results("out").slots == slots


def test_default_folders_are_distinct_and_stay_under_runs():
    scenario = lively_scenario(name="../../a b", slots=1)
    folders = {run_quickly(scenario).folder for _ in range(3)}
    assert [it.parent for it in folders] == [Path("runs")] * 3


def test_a_damaged_or_newer_run_folder_is_refused_clearly():
    summary = run_quickly(DPP, "out").summary
    Path("out/sessions.csv").write_text(
        Path("out/sessions.csv").read_text().replace("u1,0,", "u1,x,")
    )
    with pytest.raises(InputError, match=r"sessions\.csv, line 3"):
        femtostream.write_report("out")
    Path("out/summary.json").write_text(json.dumps(summary | {"format_version": 99}))
    with pytest.raises(InputError, match="newer femtostream"):
        femtostream.load_results("out")


@pytest.mark.parametrize(
    ("rates", "cause"),
    [
        ("0,h,u,9 5,h,u,0", "chunks for u wait at h, whose link is gone"),
        ("0,h,u,0.000002", "u got no chunk after slot 19"),
    ],
)
def test_a_run_that_would_never_end_is_stopped(rates, cause):
    with pytest.raises(femtostream.RunError, match=cause) as failure:
        run_quickly(table_scenario(rates))
    assert "pending" in {it.outcome for it in femtostream.load_results(failure.value.folder).chunks}


def test_a_long_outage_with_a_known_end_is_waited_out():
    results = run_quickly(table_scenario("0,h,u,9 5,h,u,0 5000,h,u,9"))
    assert {chunk.outcome for chunk in results.chunks} == {"played"}
