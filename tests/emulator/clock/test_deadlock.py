import pytest

import femtostream
from support import ROOT, run_quickly, table_scenario


@pytest.mark.parametrize(
    ("rates", "cause"),
    [
        ("0,h,u,9 5,h,u,0", "chunks for u wait at h, whose link is gone"),
        ("0,h,u,0.000002", "u got no chunk after 9.5 s, in slot 19"),
    ],
)
def test_a_run_that_would_never_end_is_stopped(rates, cause):
    with pytest.raises(femtostream.RunError, match=cause) as failure:
        run_quickly(table_scenario(rates, playback={"xi": 1, "rho": float("inf")}))
    assert "pending" in {it.outcome for it in femtostream.load_results(failure.value.folder).chunks}


def test_a_long_outage_with_a_known_end_is_waited_out():
    results = run_quickly(table_scenario("0,h,u,9 5,h,u,0 5000,h,u,9"))
    assert {chunk.outcome for chunk in results.chunks} == {"played"}


def test_the_scenario_that_init_writes_ends_by_itself_whatever_slots_allows():
    scenario = femtostream.load_scenario(ROOT / "femtostream/data/template.toml")
    assert scenario.slots is None
    results = run_quickly(scenario)
    assert {row.played + row.skipped for row in results.sessions} == {300}
    longer = run_quickly(scenario.with_values({"slots": 1400}))
    assert longer.sessions == results.sessions


def test_a_session_that_cannot_start_for_a_lost_link_ends():
    users = [{"id": "u", "chunks": 5}]
    results = run_quickly(table_scenario("0,a,u,9 0,b,u,5 1,a,u,0", users=users))
    assert [(it.helper, it.outcome) for it in results.chunks] == [("a", "skipped")] + [
        ("b", "played")
    ] * 4
