import pytest

from femtostream import InputError
from support import lively_scenario, run_quickly, saved


def test_paths_come_from_a_file_with_or_without_times():
    saved(
        "User;Seconds;X;Y\nr0;1;0;5\nr1;0;9;9\nr0;2;1,5;5\nr0;3;1,5;5\nr0;3,5;-2;5\n", "timed.csv"
    )
    saved("x,y\n0,5\n30,5\n", "plain.csv")
    walker = {"id": "walker", "chunks": 100, "speed_mps": 0.6}
    groups = [{"count": 2, "prefix": "r", "path_file": "timed.csv"}]
    listed = run_quickly(lively_scenario(slots=9, user_groups=groups))
    read = run_quickly(
        lively_scenario(slots=9, user_groups=groups, users=[walker | {"path_file": "plain.csv"}])
    )
    assert read.positions == listed.positions
    assert [(it.slot, it.x) for it in read.positions if it.node == "r0"] == [
        (0, 0),
        (3, 0.75),
        (4, 1.5),
        (7, -2),
    ]
    assert run_quickly(read.scenario).positions == read.positions
    with pytest.raises(InputError, match="has no rows for 'r2'"):
        run_quickly(lively_scenario(user_groups=[groups[0] | {"count": 3}]))


def test_a_column_that_may_tell_users_apart_is_flagged(read):
    assert "'node' is ignored" in read("node,x,y\n0,1,1\n1,5,5\n").cautions[0]
    assert not read("node,user,x,y\n0,a,1,1\n").cautions
