import re
from base64 import b64decode
from pathlib import Path

import pytest

import femtostream
from support import saved

POLICIES = ["bola", "throughput", "fixed,level=0,label=a-policy with-long-name"]


def report_of(*rates, policies=POLICIES):
    for number, mbps in enumerate(rates):
        saved(f"0 {mbps}\n5 {mbps}\n9 {mbps / 2}\n", f"traces/made-up-{number:02}.txt")
    femtostream.evaluate("traces", None, policies, chunks=10, jobs=1, out="out")
    return Path("out/report.html").read_text(encoding="utf-8")


def test_one_trace_has_no_distributions_and_each_policy_a_row_and_its_whole_name():
    figures = dict(re.findall('<figure id="([^"]*).*?base64,([^"]*)', report_of(3)))
    rows = [f"{kind}-{number}" for number in (1, 2, 3) for kind in ("rates", "buffer")]
    assert list(figures) == ["parts", *rows]
    assert "…" not in b64decode(figures["parts"]).decode()


def test_stalls_that_are_all_zero_are_not_drawn():
    page = report_of(20, 30, policies="fixed,level=0")
    assert "cdf-stall_seconds" not in page


@pytest.mark.needs("chromium")
def test_the_time_line_is_wide_and_the_tables_fit_a_narrow_screen(page):
    report_of(*range(1, 11))
    page.set_viewport_size({"width": 1280, "height": 700})
    page.goto(Path("out/report.html").absolute().as_uri())
    assert page.locator("#rates-1 img").bounding_box()["width"] > 600
    page.set_viewport_size({"width": 400, "height": 700})
    whole = "it => it.scrollWidth <= it.clientWidth && it.scrollHeight <= it.clientHeight"
    assert [it.evaluate(whole) for it in page.locator(".table").all()] == [True] * 3
    assert page.locator("td", has_text="made-up").first.bounding_box()["height"] < 30
