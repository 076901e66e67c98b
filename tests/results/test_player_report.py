import re
from html import escape
from pathlib import Path

import numpy as np
import pytest
from outside import MARKUP, fetch, mixed_scenario, replayed_scenario, watch

import femtostream
from femtostream.results.labels import metric_lines, setup_line, timing_line
from femtostream.results.report.player_plots import Course, player_figures, read_courses
from femtostream.results.report.population_plots import distributions
from femtostream.results.report.time_axis import MAX_POINTS, thinned
from femtostream.results.stalls import Stalls
from femtostream.results.tables import PlaybackRow
from support import cli, run_quickly


def report_of(results, **options):
    page = femtostream.write_report(results, **options)[0].read_text(encoding="utf-8")
    return re.sub(' data-heading="[^"]*"', "", page)


def test_a_player_is_drawn_with_its_rates_its_buffer_and_its_stall():
    results = run_quickly(replayed_scenario({"tv": watch("tv")}))
    (course,) = read_courses(results, ["tv"])
    assert course.stalls.spans == [pytest.approx((5, 7.1), abs=0.1)]
    assert set(course.means("link_mbps")) == {2}
    assert course.means("chosen_mbps")[[10, 40]].tolist() == [1, 0.5]
    assert course.means("buffer_seconds")[[14, 30]] == pytest.approx([2, 0], abs=0.1)
    page = report_of(results)
    assert all(f'id="user-{it}-tv"' in page for it in ("rates", "buffer", "quality"))
    assert "Buffer and stalls are estimated. Stalls: 1, lasting 2.1 s." in page
    assert "rate-profile" not in page


def test_the_report_of_serve_names_the_player_and_the_link_and_has_one_section_for_it():
    page = report_of(run_quickly(replayed_scenario({"player": watch("player")}, name="serve")))
    assert "<h1>A DASH player on a link of 2 Mb/s</h1>" in page
    assert re.findall("<h2>(.*?)<", page) == ["The player", "Network", "Requests", "Details"]


def test_the_summary_of_a_lone_player_counts_seconds_and_names_no_policy():
    results = run_quickly(replayed_scenario({"tv": watch("tv", cmcd=True)}))
    lines = dict(metric_lines(results))
    assert float(lines["Median start-up (s)"]) == pytest.approx(1, abs=0.1)
    assert (lines["Stalls (from CMCD)"], lines["Mean rate played (Mb/s)"]) == ("1", "0.75")
    assert setup_line(results).startswith("1 gateway, seed")
    assert timing_line(results).startswith("Emulated 12 s in ")
    results.summary["speed"] = 1
    assert timing_line(results) == "Ran for 12 s in real time"


def two_of_each_measure():
    """The last player leaves after two segments, each of which is two lines of its log."""
    brief = b"".join(watch("brief", "log-bitrate").splitlines(keepends=True)[:4])
    logs = {"tv": watch("tv", cmcd=True), "phone": watch("phone", "log-bitrate"), "brief": brief}
    return replayed_scenario(logs, ["u"])


def test_a_mixed_run_keeps_measures_of_quality_apart():
    results = run_quickly(two_of_each_measure())
    lines = {
        plot.figure.axes[0].get_xlabel(): set(plot.figure.axes[0].lines[0].get_xdata())
        for plot in distributions({"": [results]})
    }
    assert lines["mean quality (log-bitrate utility)"] == {3.5, 4}
    assert len(lines["mean quality (SSIM)"]) == 2
    assert max(lines["mean quality (SSIM)"]) <= 1
    assert max(lines["start-up (s)"]) < 2
    assert setup_line(results).startswith("Policy dpp, 3 gateways")
    page = report_of(results)
    assert all(it in page for it in ("Playback buffer of u<", "Stalls (partly estimated)"))
    assert "<td>tv</td><td>from CMCD</td>" in page
    assert "<td>phone</td><td>estimated</td>" in page
    assert re.findall("<h2>(.*?)<", page)[:3] == ["All players", "Player tv", "Player phone"]


def test_plain_transfers_have_a_report_in_which_text_stays_text():
    log = fetch("tv", 0, 0, "/big", 500_000, kind=MARKUP)
    log += fetch("tv", 150, 1, f"/{MARKUP}", 10, 404, f"{MARKUP} is gone")
    results = run_quickly(replayed_scenario({"tv": log, "silent": b""}, slots=200))
    assert dict(metric_lines(results)) == {
        "Requests": "2",
        "Failed": "1",
        "Aborted": "0",
        "Sent (MB)": "0.50",
    }
    page = report_of(results, user="TV")
    assert "<td>other</td><td>404</td><td>done</td><td>1</td>" in page
    assert f"GET /{escape(MARKUP)}" in page
    assert MARKUP not in page
    assert ('id="user-rates-tv"' in page, "user-buffer" in page) == (True, False)


def test_a_player_whose_first_chunk_never_got_a_helper_has_a_report():
    faults = [{"kind": "helper-outage", "helper": "h-tv", "slot": 0}]
    results = run_quickly(mixed_scenario(slots=40, faults=faults))
    assert 'id="user-buffer-tv"' in report_of(results, user="tv")


def stalls_of(*samples):
    """Each is a session, a state and the stall time so far, and they are 1 s apart."""
    stalls = Stalls(1)
    for slot, (session, state, seconds) in enumerate(samples):
        stalls.add(PlaybackRow("u", slot, session, state, 1, 1, 0, 1, 0, seconds, 1))
    return [pytest.approx(it) for it in stalls.spans]


def test_stalls_follow_what_cmcd_reveals_and_takes_back():
    stalled = [(0, "playing", 0), (0, "stalled", 0.5), (0, "stalled", 1.5)]
    assert stalls_of(*stalled) == [(1.5, 3)]
    assert stalls_of(*stalled, (0, "playing", 1.5), (0, "playing", 1.7)) == [(1.5, 3.2)]
    assert stalls_of(*stalled, (0, "playing", 1.5), (0, "playing", 2.3)) == [(1.5, 3), (4.2, 5)]
    assert stalls_of(*stalled, (0, "playing", 1)) == [(1.5, 2.5)]
    assert stalls_of(*stalled, (0, "playing", 0)) == []
    assert stalls_of(*stalled, (1, "starting", 0), (1, "stalled", 1)) == [(1.5, 3), (4, 5)]


def test_hours_make_small_figures_that_keep_a_peak():
    line = np.zeros(1_000_003)
    line[[777_777, -1]] = 5, -1
    places, values = thinned(line)
    assert len(places) <= 2 * MAX_POINTS + 1
    assert (places[values.argmax()], places[values.argmin()]) == (777_777, 1_000_002)

    results = run_quickly(replayed_scenario({"tv": watch("tv")}))
    results.summary["slots"] = 3 * 3600 * 50
    course = Course(results, "tv")
    for it, slot in enumerate(range(9, results.summary["slots"], 10)):
        course.add(PlaybackRow("tv", slot, 0, "stalled", it % 7, 1, 0, 1, it % 9, it // 5 / 9, 1))
    assert len(course.stalls.spans) > 10_000
    assert all(len(plot.as_file("svg")) < 200_000 for plot in player_figures(course))


@pytest.mark.slow
def test_a_study_of_players_shows_start_up_in_seconds():
    run_quickly(two_of_each_measure(), "mixed")
    assert cli("compare", "mixed", "--seeds", 1, "--jobs", 1, "--out", "study").returncode == 0
    page = Path("study/report.html").read_text(encoding="utf-8")
    assert "<th>Median start-up (s)</th>" in page
    assert '"Median start-up (s)">1.0' in page
    assert "Quality in log-bitrate utility" in page


def test_a_gateway_has_no_film():
    shots = pytest.importorskip("femtostream.media.render.shots")
    with pytest.raises(femtostream.InputError, match="TV is a gateway"):
        shots.Viewing(run_quickly(mixed_scenario(slots=100)), "TV", 0, None)
