"""The Gymnasium environment."""

import re
import subprocess
import sys
from zlib import crc32

import gymnasium
import pytest
from gymnasium.utils.env_checker import check_env

import femtostream
from femtostream import InputError
from support import ROOT, run_quickly, saved

ID = "femtostream:femtostream/Stream-v0"
LADDER = "300,750,1200,1850,2850,4300"


@pytest.fixture(autouse=True)
def _files():
    saved("time_s,mbps\n0,1\n7,4\n15,0.4\n30,2\n40,2\n", "traces/uneven.csv")
    saved("time_s,mbps\n0,2\n10,2\n", "traces/even.csv")
    for level, kbps in enumerate(LADDER.split(",")):
        saved(f"{500 * int(kbps)}\n" * 49, f"video/video_size_{level}")


def make(**keys):
    keys = {"traces": "traces", "video": "video", "rules": "pensieve", "ladder": LADDER} | keys
    return gymnasium.make(ID, **keys)


def episode(env, act, **options):
    """Each step's reward and info."""
    (observation, _), steps, is_over = env.reset(options=options), [], False
    while not is_over:
        observation, reward, is_over, _, info = env.step(act(observation))
        assert observation in env.observation_space
        steps.append((reward, info))
    return steps


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("keys", [{}, {"rules": "sabre"}, {"rules": None, "random_start": True}])
def test_it_passes_the_checker(keys):
    check_env(make(**keys).unwrapped)


def test_the_rules_of_pensieve_set_the_first_level_and_the_length():
    rewards, infos = zip(*episode(make(), lambda _: 2, trace="even.csv"), strict=True)
    assert [it["level"] for it in infos] == [1, *[2] * 47]
    assert rewards == pytest.approx([0, 0.75, *[1.2] * 46])


def test_a_function_gets_the_same_chunks_here_and_in_a_run():
    act = "crc32(observation.tobytes()) % 8"
    source = (
        "from zlib import crc32\nimport femtostream\nclass Mine(femtostream.LearnedClient):\n"
        f"    def act(self, observation): return {act}"
    )
    scenario = femtostream.Scenario(
        slot_seconds=0.05,
        video={"join": 4},
        channel={"model": "trace", "traces": "traces/uneven.csv"},
        policy={"name": f"{saved(source, 'mine.py')}:Mine"},
        helpers=[{"id": "h"}],
        users=[{"id": "u", "chunks": 60, "first_chunk": 0}],
    )
    results, env = run_quickly(scenario), gymnasium.make(ID, traces="traces/uneven.csv", chunks=60)
    rewards, infos = zip(*episode(env, lambda it: crc32(it.tobytes()) % 8), strict=True)
    assert [it["level"] for it in infos] == [it.level for it in results.chunks]
    assert sum(rewards) / 60 == pytest.approx(results.metrics["linear_qoe"], abs=1e-5)


@pytest.mark.parametrize("rules", ["pensieve", "sabre", None])
def test_a_function_scores_the_same_here_and_in_evaluate(rules):
    class Mine(femtostream.LearnedClient):
        def act(self, observation):
            return crc32(observation.tobytes()) % 6

    keys = {"rules": rules, "ladder": LADDER, "out": False, "jobs": 1}
    rows = femtostream.evaluate("traces/uneven.csv", "video", [Mine], **keys).chunks
    steps = episode(make(rules=rules), Mine().act, trace="uneven.csv")
    assert [info["level"] for _, info in steps] == [it.level for it in rows]
    assert [reward for reward, _ in steps] == pytest.approx([it.reward for it in rows], abs=1e-3)


def test_the_seed_or_an_option_chooses_the_trace_and_its_start():
    env = make(traces=["traces/uneven.csv", "traces/even.csv"], random_start=True)
    drawn = [tuple(env.reset(seed=it)[1].values()) for it in [*range(10), 0]]
    assert drawn[0] == drawn[-1]
    assert (len(set(drawn)), len(dict(drawn))) == (10, 2)
    early, late = (episode(env, lambda _: 4, trace=0, start_seconds=it) for it in (0, 15))
    assert early == episode(make(), lambda _: 4, trace="uneven.csv") != late


def test_a_unit_can_be_stated():
    saved("time,rate\n0,2000\n10,2000\n", "bare.csv")
    stated = make(traces="bare.csv", rate_unit="kbps", time_unit="s")
    assert episode(stated, lambda _: 5) == episode(make(), lambda _: 5, trace="even.csv")


@pytest.mark.parametrize(
    ("keys", "options", "cause"),
    [
        ({"traces": "missing"}, {}, "missing"),
        ({"traces": []}, {}, "at least one"),
        ({"rules": "pensive"}, {}, "pensieve"),
        ({"random_starts": True}, {}, "random_start'"),
        ({}, {"trace": "evan.csv"}, "even.csv"),
        ({}, {"trace": 2}, "from 0 to 1"),
        ({}, {"start_seconds": -1}, "start_seconds"),
        ({}, {"start": 1}, "start_seconds"),
    ],
)
def test_bad_input_is_refused(keys, options, cause):
    with pytest.raises(InputError, match=cause):
        make(**keys).reset(options=options)


@pytest.mark.parametrize("action", [-1, 6, 1.5, None])
def test_an_action_outside_the_space_is_refused(action):
    with pytest.raises(ValueError, match="from 0 to 5"):
        episode(make(), lambda _: action)


@pytest.mark.slow
@pytest.mark.parametrize(
    "before",
    ["", "import femtostream, sys; assert not {'numpy', 'gymnasium'} & sys.modules.keys()"],
)
def test_either_may_be_imported_first(before):
    code = f"{before}\nimport gymnasium\ngymnasium.make({ID!r}, traces='traces').reset()"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.slow
def test_the_example_learns_to_beat_the_lowest_level():
    arguments = ["traces", "traces", "--video", "video", "--rounds", "12", "--episodes", "2"]
    command = [sys.executable, ROOT / "examples/train_policy.py", *arguments]
    printed = subprocess.check_output(command, text=True)
    assert float(re.search(r"^Trained: QoE (\S+)", printed, re.MULTILINE)[1]) > 0.5
    assert "Trained minus robust-mpc: " in printed


@pytest.mark.slow
def test_the_code_of_the_manual_runs():
    for code in re.findall(r"```python\n(.*?)```", (ROOT / "docs/learning.md").read_text(), re.S):
        exec(code, {})
