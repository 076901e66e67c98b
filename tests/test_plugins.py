"""Users' own policies and schedulers."""

import re
import shutil
from pathlib import Path

import pytest

import femtostream
from femtostream import InputError, RunError
from femtostream.broker.bus import ParticipantError
from femtostream.broker.protocol.messages import HelperSetup, Rule
from femtostream.nodes.helper.helper import Helper
from femtostream.plugins import load_catalogues
from support import ENGINES, GOLDEN, ROOT, cli, lively_scenario, run_quickly, table_bytes

MINE = """
import random
from typing import Annotated, Literal
from femtostream import Choice, Client, Limits, Scheduler, UserPolicy, fill_slot

class Dice(UserPolicy):
    top: Annotated[int, Limits(ge=0, le=3)] = 2
    mood: Literal["calm", "wild"] = "calm"

    def start(self, session):
        self.dice = random.Random(session.seed)

    def choose(self, situation):
        return Choice(self.dice.choice(situation.helpers).id, self.dice.randint(0, self.top))

class Faulty(UserPolicy):
    answer: str

    def choose(self, situation):
        return eval(self.answer) if situation.slot == 37 else Choice(situation.strongest.id, 0)

class Backwards(Scheduler):
    answer: str = ""

    def allocate(self, slot, queues):
        if self.answer and slot == 37:
            return eval(self.answer)
        return fill_slot((queue, queue.backlog_bits) for queue in reversed(queues))

class Forgetful(Dice):
    scheduler: str = "fifo"

class Lazy(Client):
    pass

class Muddled(UserPolicy):
    def choose_level(self, situation):
        return 0

class Plain:
    pass
"""


@pytest.fixture(autouse=True)
def mine(own_working_folder):
    Path("mine.py").write_text(MINE)


def golden(overrides):
    return femtostream.load_scenario(GOLDEN / "dpp.toml", overrides)


@pytest.mark.parametrize("options", ENGINES[1:])
def test_classes_from_a_file_run_alike_under_every_engine(options):
    rules = {"policy": {"name": "mine.py:Dice"}, "scheduler": {"name": "mine.py:Backwards"}}
    scenario = lively_scenario(slots=40, **rules)
    results = femtostream.run(scenario, report=False, **options)
    assert table_bytes(results.folder) == table_bytes(run_quickly(scenario).folder)
    assert {chunk.level for chunk in results.chunks} == {0, 1, 2}


def test_a_run_folder_keeps_the_policy_and_opens_without_running_it():
    first = run_quickly(golden({"policy.name": "mine.py:Dice", "policy.top": 1}), "first")
    Path("mine.py").unlink()
    assert table_bytes(run_quickly("first/scenario.toml").folder) == table_bytes(first.folder)
    Path("first/inputs/policy.py").write_text("open('ran', 'w')")
    femtostream.write_report("first")
    assert not Path("ran").exists()


@pytest.mark.slow
def test_an_entry_point_is_found(monkeypatch):
    Path("site/mine-1.dist-info").mkdir(parents=True)
    Path("site/mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    Path("site/mine-1.dist-info/entry_points.txt").write_text(
        "[femtostream.policies]\ndice = installed:Dice\n"
    )
    shutil.move("mine.py", "site/installed.py")
    monkeypatch.setenv("PYTHONPATH", str(Path("site").absolute()))
    done = cli("run", GOLDEN / "dpp.toml", "--policy", "dice", "--set", "slots=9")
    assert done.returncode == 0, done.stderr
    assert "Policy dice, seed 1; a user may receive from several helpers" in done.stdout


def test_the_worked_example_runs():
    name = f"{ROOT}/examples/my_policy.py:Deadline"
    scenario = femtostream.load_scenario("experiment-2", {"policy.name": name, "slots": 60})
    assert run_quickly(scenario).metrics["chunks_played"] > 20 * 40


@pytest.mark.parametrize(
    ("kind", "answer", "cause"),
    [
        ("policy", "1 / 0", "raised ZeroDivisionError"),
        ("policy", "exit(3)", "raised SystemExit"),
        ("policy", "('h0', 0)", "not a Choice"),
        ("policy", "Choice('h9', 0)", "chose the helper 'h9', but can only ask"),
        ("policy", "Choice(situation.strongest.id, -1)", "chose level -1"),
        ("policy", "Choice(situation.strongest.id, 0.5)", "not as a whole number"),
        ("scheduler", "[]", "not a dictionary"),
        ("scheduler", "{'nobody': 1}", "gave 1 bits to 'nobody'"),
        ("scheduler", "{queues[0].user: 2 * queues[0].capacity_bits}", "2 slots of airtime"),
    ],
)
def test_a_mistake_is_named_with_its_node_and_slot(kind, answer, cause):
    name, role = ("Faulty", "user u") if kind == "policy" else ("Backwards", "helper h")
    scenario = golden({f"{kind}.name": f"mine.py:{name}", f"{kind}.answer": answer})
    pattern = rf"^{role}\d failed in slot 37: the {kind} {name} .*{re.escape(cause)}"
    with pytest.raises(RunError, match=pattern):
        run_quickly(scenario)


@pytest.mark.slow
def test_a_mistake_in_another_process_is_named_too():
    with pytest.raises(RunError, match=r"user u\d failed in slot 37: the policy .* ZeroDivision"):
        run_quickly(
            golden({"policy.name": "mine.py:Faulty", "policy.answer": "1/0"}), engine="mqtt"
        )


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"policy.name": "mine.py:Dise"}, "no class 'Dise'; did you mean 'Dice'?"),
        ({"policy.name": "mine.py"}, "name the class too"),
        ({"policy.name": "gone.py:Dice"}, "gone.py: no such file"),
        ({"policy.name": "mine.py:Plain"}, "not a subclass of femtostream.UserPolicy"),
        ({"policy.name": "broken.py:Dice"}, "broken.py, line 2: SyntaxError"),
        ({"policy.name": "mine.py:Forgetful"}, "Forgetful.scheduler must be a str"),
        ({"policy.name": "mine.py:Lazy"}, "Lazy has no method `choose_level`"),
        ({"policy.name": "mine.py:Muddled"}, "derive it from femtostream.Client"),
        ({"policy.name": "bolla"}, "did you mean 'bola'?"),
        ({"policy.name": "mine.py:Faulty"}, "policy.answer: Faulty needs this key"),
        ({"policy.name": "mine.py:Dice", "policy.top": 4}, "policy.top: must be at most 3"),
        ({"policy.name": "mine.py:Dice", "policy.tpo": 1}, "did you mean 'top'?"),
        ({"policy.name": "mine.py:Dice", "policy.mood": "clam"}, "did you mean 'calm'?"),
        ({"policy.name": "airtime", "policy.phy": "unique-association"}, "for a whole slot"),
    ],
)
def test_a_bad_name_or_parameter_is_refused_before_the_run(overrides, message):
    Path("broken.py").write_text("x = 1\ndef (\n")
    with pytest.raises(InputError, match=re.escape(message)):
        run_quickly(golden(overrides))
    assert not Path("runs").exists()


def test_a_message_cannot_make_a_node_load_code():
    Path("trap.py").write_text("open('ran', 'w')")
    setup = HelperSetup(Rule("trap.py:Trap", {}), (), False, 0.5, 0)
    with pytest.raises(ParticipantError, match="is not loaded in this node"):
        Helper("h", load_catalogues([])["scheduler"]).receive(setup)
    assert not Path("ran").exists()


def test_a_stored_scenario_takes_another_policy_with_that_ones_defaults():
    stored = run_quickly(lively_scenario(slots=5, playback={"rho": 7})).folder / "scenario.toml"
    rules = femtostream.load_scenario(stored, {"policy.name": "airtime"}).rules()
    assert (rules.scheduler.name, rules.policy.parameters["v"]) == ("fifo", 15)
    assert (rules.playback.xi, rules.playback.rho) == (0, 7)


@pytest.mark.parametrize("base", [femtostream.Client, femtostream.Scheduler])
def test_a_class_with_init_in_a_script_is_told_what_to_write(base):
    with pytest.raises(TypeError, match=r"Mine cannot define __init__: .*def start"):

        class Mine(base):
            def __init__(self):
                self.seen = []
