import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

import femtostream
from femtostream.cli.inspect import inspect
from femtostream.scenario.bundle import bundle
from femtostream.scenario.inputs import read_inputs
from support import GOLDEN, cli, run_quickly, saved, table_bytes, table_scenario

NAME = "wide-ladder"
NAMED = {"video.profile": NAME}


def quality_of(scenario):
    """The built-in video has VMAF, and the tests' own has SSIM."""
    return read_inputs(scenario).library.quality


def scenario_file(name):
    user = '[[helpers]]\nid = "h"\n[[users]]\nid = "u"\nchunks = 2\n'
    return saved(f'[video]\nprofile = "{NAME}"\n[channel]\nmodel = "trace"\nmbps = 1\n{user}', name)


def test_wide_ladder_spans_poor_to_excellent_at_its_nominal_rates():
    video = read_inputs(femtostream.load_scenario("experiment-2", NAMED)).library.sources["video"]
    assert (video.quality, video.chunk_seconds, video.cautions) == ("vmaf", 4, ())
    bits, vmaf = np.array([[(it.bits, it.quality) for it in row] for row in video.chunks]).T
    (nominal_bps,) = set(video.nominal_bps)
    assert bits.mean(axis=1) / 4 == pytest.approx(nominal_bps, rel=0.1)
    assert vmaf[0].mean() < 35
    assert vmaf[-1].mean() > 95
    assert (np.diff(bits, axis=0) > 0).all()


def test_a_run_stores_the_video_and_repeats_in_a_folder_named_after_it():
    scenario = table_scenario("0,h,u,9", video={"profile": NAME})
    results = run_quickly(scenario, NAME)
    assert (results.summary["quality"], results.metrics["chunks_played"]) == ("vmaf", 20)
    assert Path(NAME, "inputs/video.profile.csv").is_file()
    assert table_bytes(run_quickly(NAME, "again").folder) == table_bytes(NAME)
    assert quality_of(scenario) == "vmaf"


def test_a_deployment_names_the_built_in_video_and_copies_ones_own():
    def deployed():
        inputs = read_inputs(table_scenario("0,h,u,9", video={"profile": NAME}))
        files = bundle(inputs, copy_built_in=False)
        return tomllib.loads(files["scenario.toml"].decode())["video"]["profile"]

    assert deployed() == NAME
    shutil.copy(GOLDEN / "video.csv", NAME)
    assert deployed() == "inputs/video.profile.csv"


def test_ones_own_file_of_that_name_goes_first_where_it_would_be_looked_for():
    mine, other = scenario_file("mine/a.toml"), scenario_file("other/a.toml")
    shutil.copy(GOLDEN / "video.csv", f"mine/{NAME}")
    assert quality_of(femtostream.load_scenario(mine)) == "ssim"
    assert quality_of(femtostream.load_scenario(mine, NAMED)) == "ssim"
    assert quality_of(femtostream.load_scenario(other)) == "vmaf"
    shutil.copy(GOLDEN / "video.csv", NAME)
    assert quality_of(femtostream.load_scenario(other)) == "vmaf"
    assert quality_of(femtostream.load_scenario(other, NAMED)) == "ssim"


def test_ones_own_folder_of_that_name_goes_first():
    saved("50000\n60000\n", f"{NAME}/video_size_0")
    assert quality_of(femtostream.load_scenario("experiment-2", NAMED)) == "log-bitrate"


def test_an_evaluation_plays_its_chunks_as_they_are():
    saved("0 3\n1 3\n", "traces/a")
    done = femtostream.evaluate("traces", NAME, chunks=4, policies=["throughput"], report=False)
    assert (done.quality_label, len(done.chunks)) == ("VMAF", 4)
    video = read_inputs(femtostream.load_scenario("experiment-2", NAMED)).library.videos["video"]
    assert done.chunks[3].bits == video.chunks[3][done.chunks[3].level].bits


@pytest.mark.slow
def test_inspect_reads_the_built_in_videos_unless_a_file_has_the_name():
    printed = cli("inspect", NAME, "four-clips").stdout
    assert all(it in printed for it in ("51 of 4 s", "VMAF", "nominal 4300 kb/s", "800 of 0.5 s"))
    shutil.copy(GOLDEN / "video.csv", NAME)
    assert "SSIM" in cli("inspect", NAME).stdout


def test_inspect_passes_over_a_run_of_that_name_but_not_over_traces(capsys):
    saved("0 3\n1 3\n", f"{NAME}/a")
    inspect([Path(NAME)])
    assert "a folder of 1 link traces" in capsys.readouterr().out
    shutil.rmtree(NAME)
    run_quickly(table_scenario("0,h,u,9"), NAME)
    inspect([Path(NAME)])
    assert "51 of 4 s" in capsys.readouterr().out
