"""Loading scenarios, and one clear message for each mistake in one."""

import re
import shutil
from math import dist
from pathlib import Path

import pytest

import femtostream
from femtostream import InputError
from femtostream.errors import suggestion
from femtostream.scenario import sections
from support import GOLDEN, ROOT, lively_scenario, run_quickly, world_of


def edited(old, new, file="dpp.toml"):
    shutil.copytree(GOLDEN, ".", dirs_exist_ok=True)
    text = Path(file).read_text()
    assert old in text
    Path(file).write_text(text.replace(old, new, 1))
    return "dpp.toml"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("alpha", "alhpa", "line 14: policy.alhpa: unknown key; did you mean 'alpha'?"),
        ("[playback]", "[playbak]", "line 16: playbak: unknown key; did you mean 'playback'?"),
        ("[[users]]", "[[user]]", "line 30: user: unknown key; did you mean 'users'?"),
        (
            "start_slot = 25",
            "start = 25",
            "line 38: users.1.start: unknown key; did you mean 'start_slot'?",
        ),
        ("v = 10", "xi = 10", "policy.xi: unknown key; it belongs in [playback]"),
        ("v = 10", "v = -1", "line 13: policy.v: must be above 0, not -1"),
        ("v = 10", "v = nan", "policy.v: must be a finite number, not nan"),
        ("v = 10", "v = true", "policy.v: must be a number, not 'true'"),
        ("v = 10", "v = 1,5", "line 13, column 6); write numbers with a decimal point"),
        ("rho = 6", "rho = nan", "playback.rho: must be at least 0, not nan"),
        ("chunks = 80", "chunks = 8.5", "users.0.chunks: must be a whole number"),
        ("first_chunk = 18", "first_chunk = -1", "whole number from 0 to 1,000,000 or 'random'"),
        ("first_chunk = 18", "first_chunk = 999", "first_chunk: the video's last chunk is"),
        ('"dpp"', '"dppp"', "policy.name: unknown value 'dppp'; did you mean 'dpp'?"),
        ('"h1"', '"h0"', "line 24: helpers.1: duplicate id 'h0': helpers.0 has it too"),
        ('"u1"', '"H0"', "duplicate id 'H0'"),
        ('"u1"', '"a/#"', "users.1.id: 'a/#' is not a usable id"),
        ('"u1"', '"=1+1"', "not a usable id"),
        ('"u1"', '"u1\\n"', "not a usable id"),
        ('"u1"', '"controller"', "the id 'controller' is reserved"),
        ('"video.csv"', '"gone.csv"', "gone.csv: no such file"),
        ('rates = "rates.csv"', "", "channel.rates: the table channel needs a file"),
        ('id = "u5"', 'id = "u5"\nvideo = "film"', "unknown video 'film'"),
        ('id = "u5"', 'id = "u5"\nsessions = "unlimited"', "would never end; set `slots`"),
        ('id = "u5"', 'id = "u5"\nstart_probability = 1e-8', "would last longer than the limit"),
        ('id = "u5"', 'id = "u5"\npath = [[1]]', "users.5.path.0: must be a point [x, y]"),
        ('id = "u5"', 'id = "lonely"\n[[users]]\nid = "u5"', "user 'lonely' can never be reached"),
        ("seed = 1", "slot_seconds = 0.7", "is shorter than a slot of 0.7 s"),
        ("seed = 1", "format_version = 2", "needs a newer femtostream"),
    ],
)
def test_a_mistake_in_the_file_is_named(old, new, message):
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        run_quickly(edited(old, new))
    assert str(refusal.value).startswith("dpp.toml")
    assert not Path("runs").exists()


LIBRARY = [{"id": "news"}, {"id": "film"}]
SPOT = {"x": 0, "y": 0}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"helper_grid": None}, "there are no helpers"),
        ({"area": None}, r"needs an \[area\]"),
        ({"users": [{"id": "a", "x": 1}]}, "needs both x and y"),
        ({"users": [{"id": "a", "x": 1e4, "y": 0}]}, "'a' can never be reached"),
        ({"users": [{"id": "a", "path": [[1e4, 0], [1e4, 9]]}]}, "'a' can never be reached"),
        ({"user_groups": [{"count": 2}, {"count": 3}]}, "duplicate id 'u0'"),
        ({"user_groups": [{"count": 2, "placement": "cluster"}]}, "needs x, y and radius_m"),
        ({"user_groups": [{"count": 10**5}]}, "limit of 100,000 users"),
        ({"helper_grid": {"columns": 9999, "rows": 9999}}, "limit of 10,000 helpers"),
        ({"videos": LIBRARY, "video": {}}, "not both"),
        (
            {
                "videos": LIBRARY,
                "helper_grid": None,
                "helpers": [{"id": "h", "videos": "news", **SPOT}],
            },
            "no helper holds the video 'film'",
        ),
        (
            {
                "videos": LIBRARY,
                "helper_grid": None,
                "helpers": [{"id": "h", "videos": "news", **SPOT}, {"id": "far", "x": 1e4, "y": 0}],
            },
            "can never be reached: .* to a helper that holds 'film'",
        ),
    ],
)
def test_parts_that_do_not_fit_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        run_quickly(lively_scenario(**changes))


def test_a_user_who_walks_into_range_is_accepted():
    users = [{"id": "a", "chunks": 5, "path": [[400, 5], [25, 5]], "speed_mps": 20}]
    chunks = run_quickly(lively_scenario(users=users)).chunks_of("a")
    assert chunks[0].requested_slot > 0


def test_keys_and_choices_are_read_in_any_letter_case():
    name = edited('[policy]\nname = "dpp"', '[Policy]\nNAME = "DPP"')
    assert femtostream.load_scenario(name, {"policy.name": "max-sinr"}).policy.name == "max-sinr"
    assert femtostream.load_scenario(name).policy == femtostream.load_scenario(GOLDEN / name).policy


def test_an_overriding_path_may_be_relative_to_the_working_folder():
    shutil.copy(GOLDEN / "video.csv", "mine.csv")
    for source in ("experiment-2", GOLDEN / "dpp.toml"):
        scenario = femtostream.load_scenario(source, {"video.profile": "mine.csv"})
        assert scenario.video.profile == str(Path("mine.csv").absolute())


def test_grid_helpers_can_hold_part_of_the_library():
    grid = {"columns": 6, "rows": 2, "cache_size": 1}
    world = world_of(
        lively_scenario(videos=LIBRARY, helper_grid=grid, channel={"min_rate_mbps": 0})
    )
    assert {helper.setup.videos for helper in world.helpers} == {("news",), ("film",)}


def test_experiment_one_is_the_papers():
    world = world_of(femtostream.load_scenario("experiment-1"))
    assert (len(world.helpers), len(world.users), world.slots) == (64, 320, 3000)
    assert [world.helpers[n].position for n in (0, 1, 63)] == [(2.5, 2.5), (7.5, 2.5), (37.5, 37.5)]
    mobile, *others = world.users
    points = mobile.movement.points
    assert sum(map(dist, points, points[1:])) / mobile.movement.speed_mps == 1000 * 0.5
    assert {(it.movement, it.viewing.start_probability, it.viewing.chunks) for it in others} == {
        (None, 0.005, 1000)
    }
    playback = mobile.setup.playback
    assert (playback.xi, playback.rho, playback.window) == (25, 50, 10)


def test_experiment_two_crowds_one_helper():
    world = world_of(femtostream.load_scenario("experiment-2"))
    assert (len(world.helpers), len(world.users)) == (4, 20)
    nearest = {
        min(world.helpers, key=lambda h: dist(h.position, u.position)).id for u in world.users
    }
    assert nearest == {"h0"}


def test_the_built_in_profile_has_the_papers_form():
    chunks = world_of(lively_scenario()).users[0].setup.videos["video"].chunks
    assert [len(levels) for levels in chunks] == [8] * 200 + [4] * 400 + [8] * 200
    for start in range(0, 800, 200):
        low, high = (sum(it[n].bits for it in chunks[start : start + 200]) / 1e8 for n in (0, -1))
        assert low == pytest.approx(0.3, rel=0.1)
        assert high > 12


def test_the_reference_names_every_key():
    page = (ROOT / "docs" / "scenarios.md").read_text()
    models = [it for it in vars(sections).values() if hasattr(it, "model_fields")]
    keys = {key for model in (*models, femtostream.Scenario) for key in model.model_fields}
    assert {key for key in keys if not re.search(rf"[`.]\[*{key}\]*`", page)} == set()


@pytest.mark.parametrize(
    ("name", "changes", "advice"),
    [
        ("mine", {}, "did you mean 'mine.toml'"),
        ("experiment-2", {"chunks": 9}, "it belongs in [users] or [user_groups]"),
        ("experiment-2", {"video.profile": "wide_ladder"}, "are four-clips and wide-ladder"),
    ],
)
def test_a_near_miss_gets_the_name_that_was_meant(name, changes, advice):
    Path("mine.toml").touch()
    with pytest.raises(InputError, match=re.escape(advice)):
        world_of(femtostream.load_scenario(name, changes))


def test_a_suggestion_overlooks_leading_zeros():
    assert suggestion("U1", [f"u{it:02}" for it in range(20)]) == "did you mean 'u01'?"
