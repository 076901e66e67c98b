import json
import re
from base64 import b64decode
from pathlib import Path

import pytest

import femtostream
from femtostream.results.labels import caution_notes, seeds_line, study_cell
from femtostream.results.reader import Results
from femtostream.results.report import study_plots
from femtostream.results.report.study_page import claims_page, study_page
from femtostream.results.report.style import report_style
from femtostream.results.study import Study, StudyRun
from support import run_quickly, saved, table_scenario

LONG = "_" + "a-very-long-label-" * 12


def crowded_study(count=100):
    """One real run, with other metrics and cautions for each variant."""
    results, runs = run_quickly(table_scenario("0,h,u,99 0,g,late,0 3,g,late,9")), []
    for number in range(count):
        metrics = results.metrics | {"mean_quality": 0.9 if number == 76 else number / 200}
        changes = {"metrics": metrics, "cautions": [f"{number}% of the chunks were skipped"]}
        copy = Results(results.folder, results.summary | changes)
        copy.scenario = results.scenario
        varied = {"policy.v": number % 5, "other": number // 5}
        runs.append(StudyRun(f"{LONG}{number}", LONG, varied, 1, copy))
    return Study("crowd", Path(), runs)


def test_every_one_of_many_variants_is_drawn_and_the_best_is_named():
    with report_style():
        plot = next(study_plots.trade_offs(crowded_study()))
    first, best, others = (it.get_text() for it in plot.figure.legends[0].get_texts())
    assert (first[:4], best[:5], others) == ("#1 _", "#77 _", "the other 98")
    assert "best" in best
    assert "95%" not in plot.caption


def test_a_label_that_starts_with_an_underscore_is_in_the_legend():
    study = crowded_study(2)
    study = Study("", Path(), [it._replace(variant=f"_{n}") for n, it in enumerate(study.runs)])
    for plot in (next(study_plots.trade_offs(study)), next(study_plots.distributions(study))):
        assert [it.get_text() for it in plot.figure.legends[0].get_texts()] == ["_0", "_1"]


def test_many_cautions_of_a_kind_share_a_note():
    marks, (note,) = caution_notes(crowded_study())
    assert (set(marks.values()), "100 variants have this caution" in note) == ({"1"}, True)


@pytest.mark.needs("chromium")
def test_a_hundred_variants_fit_a_narrow_screen(page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(saved(study_page(crowded_study(), []), "report.html").absolute().as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    table = page.locator(".table").first
    assert (table.locator("tr").count(), table.bounding_box()["height"] < 700) == (101, True)
    assert 100 < table.locator("td").first.bounding_box()["width"] < 180
    assert page.evaluate("[...document.images].every(it => it.height < 1.5 * it.width)")


def test_the_papers_start_up_has_slots_beside_seconds():
    study = crowded_study(1)
    images = re.findall('id="cdf-startup".*?base64,([^"]*)', claims_page([], *[study] * 3, None))
    assert all(it in b64decode(images[0]) for it in (b"start-up (s)", b"start-up (slots"))


def test_start_up_is_compared_in_seconds_even_from_a_folder_that_stored_only_slots():
    runs = []
    for seconds in (0.5, 0.1):
        folder = run_quickly(table_scenario("0,h,u,99", slot_seconds=seconds)).folder
        summary = json.loads((folder / "summary.json").read_text())
        stored = summary["metrics"].pop("median_startup_seconds")
        assert stored == pytest.approx(summary["metrics"]["median_startup_slots"] * seconds)
        (folder / "summary.json").write_text(json.dumps(summary))
        runs.append(StudyRun(str(seconds), "dpp", {}, 1, femtostream.load_results(folder)))
        assert runs[-1].results.metrics["median_startup_seconds"] == stored
    study = Study("", Path(), runs)
    assert study_cell(study, "0.5", "median_startup_seconds") == "1.00"
    assert study_cell(study, "0.1", "median_startup_seconds", "0.5") == f"{stored - 1:+.2f}"


def test_a_vmaf_study_of_one_seed_speaks_of_neither_ssim_nor_intervals_nor_slots():
    saved("chunk,level,bits,vmaf\n0,0,90000,30\n0,1,200000,60\n", "video.csv")
    results = run_quickly(table_scenario("0,h,u,99", video={"profile": "video.csv"}))
    study = Study("", Path(), [StudyRun("dpp", "dpp", {}, 1, results)])
    text = re.sub('base64,[^"]*', "", study_page(study, []).partition("<body>")[2])
    assert not re.findall("SSIM|95%|slot|none", text)
    assert "no confidence intervals" in seeds_line(study)
