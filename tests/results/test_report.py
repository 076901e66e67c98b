import re
from pathlib import Path

import pytest

import femtostream
from femtostream.results.report.scenario_plots import MAX_PROFILE_STEPS, video_profiles
from femtostream.results.report.session_plots import buffer_slots, stall_spans
from support import GOLDEN, cli, lively_scenario, run_quickly, saved, table_scenario

PAPERS_FIGURES = {
    "topology",
    "rate-profile",
    "quality-profile",
    "cdf-quality",
    "cdf-startup",
    "cdf-rebuffering",
    "cdf-skipped",
    "cdf-buffering",
    "user-buffer",
    "user-helpers",
}


@pytest.mark.needs("chromium")
def test_the_report_shows_the_papers_figures_offline_and_keeps_text_as_text(page):
    name = '<img src=x onerror="alert(1)"> $title $x^$'
    results = run_quickly(lively_scenario(name=name), "out", report=True)
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.set_viewport_size({"width": 360, "height": 800})
    url = Path("out/report.html").rename("alone.html").absolute().as_uri()
    page.goto(url)
    assert [it for it in requests if not it.startswith("data:")] == [url]
    assert page.inner_text("h1") == name
    assert f"{results.metrics['mean_quality']:.4f}" in page.inner_text("dl")
    assert page.inner_text("#user-buffer h3") in {
        f"Playback buffer of {it}" for it in ("walker", "r0", "r1")
    }
    drawn = page.evaluate(
        "[...document.images].filter(i => i.naturalWidth).map(i => i.parentNode.id)"
    )
    assert set(drawn) >= PAPERS_FIGURES
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.mark.slow
def test_figures_are_exported_for_the_user_asked_for():
    run_quickly(GOLDEN / "dpp.toml", "out")
    assert (
        cli("report", "out", "--user", "U4", "--export", "png,svg", "--export", "PDF").returncode
        == 0
    )
    assert "Playback buffer of u4" in Path("out/report.html").read_text()
    for suffix, start in (("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")):
        files = {
            it.stem.removeprefix("figure-"): it for it in Path("out/figures").glob(f"*.{suffix}")
        }
        assert PAPERS_FIGURES - files.keys() == {"topology"}, "a table channel has no positions"
        assert all(file.read_bytes().startswith(start) for file in files.values())


def test_a_run_in_which_nothing_played_still_has_a_report():
    scenario = table_scenario("0,h,u,9", slots=2, users=[{"id": "u", "start_slot": 5}])
    assert "none yet" in (run_quickly(scenario, report=True).folder / "report.html").read_text()


def test_a_lone_users_report_speaks_of_seconds_and_has_no_false_plural():
    results = run_quickly(table_scenario("0,h,u,99"), report=True)
    text = (results.folder / "report.html").read_text().partition("<pre>")[0]
    text = re.sub('base64,[^"]*', "", text)
    assert "Median start-up (s)</dt><dd>1.00<" in text
    assert not re.findall(r"slot|\b1 (?:user|session|helper|stall)s", text)


def test_a_long_video_is_drawn_as_a_bounded_number_of_means():
    rows = [f"{it},0,{1000 + 2000 * (it % 2)},0.5" for it in range(2 * MAX_PROFILE_STEPS)]
    saved("\n".join(["chunk,level,bits,ssim", *rows]), "long.csv")
    sizes, _ = video_profiles(run_quickly(table_scenario("0,h,u,9", video={"profile": "long.csv"})))
    (line,) = sizes.figure.axes[0].lines
    assert line.get_ydata().tolist() == [2] * 2 * MAX_PROFILE_STEPS
    assert "mean of 2 chunks" in sizes.caption


def test_the_drawn_buffer_and_stalls_by_hand():
    # Chunks 0 and 1 arrive in slots 1 and 2; the link is down from slot 3 to 5.
    users = [{"id": "u", "chunks": 4}]
    results = run_quickly(table_scenario("0,h,u,99 3,h,u,0 6,h,u,99", users=users))
    (session,) = results.sessions
    timeline = results.library.timelines["video"]
    before, after = buffer_slots(session, results.chunks, timeline).T.tolist()
    assert before == [0, 0, 0, 0, 0, 0, 0, 1, 1, 0]
    assert after == [0, 1, 1, 0, 0, 0, 1, 2, 1, 0]
    assert stall_spans(session, results.chunks, timeline) == [(4, 4)]


def test_the_drawn_buffer_drains_within_a_chunk_even_if_the_run_ends_there():
    scenario = table_scenario("0,h,u,99 2,h,u,0", slot_seconds=0.125, slots=4)
    results = run_quickly(scenario)
    (session,) = results.sessions
    left = buffer_slots(session, results.chunks, results.library.timelines["video"])
    assert left[:, 1].tolist() == [0, 4, 3, 2]


def test_a_lone_user_gets_its_link_and_no_distribution():
    results = run_quickly(table_scenario("0,h,u,99"), report=True)
    figures = re.findall('<figure id="([^"]*)', (results.folder / "report.html").read_text())
    assert figures[:4] == ["user-buffer", "user-rates", "user-quality", "backlog"]
    assert not [it for it in figures if it.startswith("cdf-")]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"user": "u9"}, "'u9' had no session"), ({"export": ["jpg"]}, "'jpg'")],
)
def test_bad_report_options(options, message):
    with pytest.raises(femtostream.InputError, match=message):
        femtostream.write_report(run_quickly(GOLDEN / "dpp.toml"), **options)
