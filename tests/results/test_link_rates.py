import pytest

from femtostream.emulator.world import Trace
from femtostream.results.report.link_rates import run_rates, trace_rates
from support import run_quickly, saved, table_scenario

SQUARE = Trace("csv", (0, 2, 4.5, 8), (0, 6e6, 13.5e6, 14.2e6))


def test_a_trace_of_few_steps_is_drawn_as_it_is_and_repeats():
    link = trace_rates(SQUARE, 17)
    assert link.edges.tolist() == [0, 4.5, 8, 12.5, 16, 17]
    assert (link.mbps, link.note) == (pytest.approx([3, 0.2, 3, 0.2, 3]), "")


def test_a_trace_of_many_steps_is_drawn_as_means_and_says_so():
    link = trace_rates(SQUARE, 6400)
    assert link.mbps == pytest.approx([SQUARE.mean_mbps] * 400)
    assert "means over 16 s" in link.note
    assert trace_rates(Trace("mahimahi", (0, 0.001), (0, 12e3)), 6400).mbps.tolist() == [12]


def test_a_runs_trace_is_scaled_and_starts_where_the_run_started_it():
    saved("seconds,mbps\n0,3\n2,1\n4,1\n", "link.csv")
    links = [{"helper": "h", "user": "u", "trace": "link.csv", "start_seconds": 1}]
    scenario = table_scenario("0,h,u,1", channel={"model": "trace", "scale": 2}, links=links)
    link = run_rates(run_quickly(scenario), "u", "h", range(1, 4))
    assert (link.edges.tolist(), link.mbps) == ([0.5, 1, 2], pytest.approx([6, 2]))


def test_a_runs_table_gives_way_to_an_outage():
    faults = [{"kind": "helper-outage", "helper": "h", "slot": 2, "until_slot": 4}]
    results = run_quickly(table_scenario("0,h,u,9 6,h,u,5", faults=faults, slots=8))
    link = run_rates(results, "u", "h", range(8))
    assert (link.edges.tolist(), link.mbps.tolist()) == ([0, 1, 2, 3, 4], [9, 0, 9, 5])
    (results.folder / "inputs/channel.rates.csv").unlink()
    assert run_rates(results, "u", "h", range(8)) is None
