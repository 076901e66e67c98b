"""Policies and schedulers that never return."""

import asyncio
import bdb
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest

import femtostream
from femtostream.broker.protocol.messages import Rule
from femtostream.engines.watchdog import OVERDUE, UNRETURNED, OverdueError, watched
from femtostream.nodes.catalogue import Supervised
from femtostream.plugins import load_class
from support import GOLDEN, cli, read_csv, run_quickly, saved, wait_until

RULES = """
import os, re, time
import femtostream

def spin():
    while True:
        pass

def catch(work=spin):
    while True:
        try:
            work()
        except BaseException:
            pass

def catch_twice():
    catch(catch)

def catch_and_sleep():
    catch(lambda: time.sleep(0.01))

def catch_and_return():
    try:
        spin()
    except BaseException:
        return

def sleep():
    time.sleep(1e6)

def backtrack():
    re.fullmatch("(a+)+b", "a" * 99)

class Starts(femtostream.Client):
    def start(self, session):
        globals()[session]()

    def choose_level(self, situation):
        return 0

class Chooses(femtostream.Client):
    def choose_level(self, situation):
        if self.session.user in ("u3", "t1") and situation.chunk == 4:
            with open("stuck", "a") as log:
                print(situation.slot, file=log)
            catch_and_sleep()
        return 0

class Allocates(femtostream.Scheduler):
    def allocate(self, slot, queues):
        return catch_and_return() if slot == 30 else {}
"""
DPP = GOLDEN / "dpp.toml"
CHOOSES = "rules.py:Chooses"


@pytest.fixture(autouse=True)
def rules():
    saved(RULES, "rules.py")


def stuck_slots():
    return [int(it) for it in Path("stuck").read_text().split()] if Path("stuck").exists() else []


def assert_saved_up_to_the_stuck_slot(message, status):
    (slot,), results = stuck_slots(), femtostream.load_results("out")
    assert f"user u3 failed in slot {slot}: the policy Chooses " in message
    assert "of rules.py, in " in message
    assert (results.status, len(results.slots)) == (status, slot)
    assert sum(it.bits for it in results.chunks) == sum(it.requested_bits for it in results.slots)


@pytest.mark.parametrize(
    ("kind", "in_thread"),
    [
        *[(it, False) for it in ("spin", "catch_twice", "catch_and_return", "sleep", "backtrack")],
        *[(it, True) for it in ("spin", "catch_twice", "catch_and_sleep")],
    ],
)
def test_any_kind_of_endless_call_is_ended(kind, in_thread):
    found = load_class("policy", "rules.py:Starts")
    policy = Supervised("user u", "policy", Rule("Starts", {}), lambda name: found, 7)
    answers = []

    def work():
        answer = policy.call(policy.instance.start, kind)
        answers.append(answer)

    def attempt():
        tracer = sys.gettrace()
        with pytest.raises(OverdueError, match=r"user u failed in slot 7: .*Starts .* of rules.py"):
            watched(work, 0.05)
        assert (sys.gettrace(), answers) == (tracer, [])

    threads = threading.enumerate()
    if in_thread:
        with ThreadPoolExecutor(1) as pool:
            pool.submit(attempt).result()
    else:
        attempt()
    assert set(threading.enumerate()) <= set(threads)
    assert signal.getitimer(signal.ITIMER_VIRTUAL) == (0, 0)


def test_a_long_time_outside_of_any_one_call_is_no_time_out():
    assert watched(partial(threading.Event().wait, 0.3), 0.05) is False


def test_time_at_a_debugger_s_prompt_does_not_count():
    class Debugger(bdb.Bdb):
        def user_line(self, frame):
            threading.Event().wait(0.3)
            self.set_continue()

    def choose():
        Debugger().set_trace()
        return 1

    tracer, found = sys.gettrace(), load_class("policy", "fixed")
    policy = Supervised("user u", "policy", Rule("fixed", {}), lambda name: found, 7)
    try:
        assert watched(partial(policy.call, choose), 0.15) == 1
    finally:
        sys.settrace(tracer)


@pytest.mark.parametrize("engine", ["memory", pytest.param("mqtt", marks=pytest.mark.slow)])
def test_the_time_out_names_the_policy_and_keeps_the_whole_slots(engine):
    seconds = {"memory": 1, "mqtt": 3}[engine]
    with pytest.raises(femtostream.RunError) as caught:
        run_quickly(DPP, "out", policy=CHOOSES, engine=engine, timeout_seconds=seconds)
    assert_saved_up_to_the_stuck_slot(str(caught.value), "failed")


def test_a_scheduler_is_named_even_if_it_catches_the_break_and_answers():
    scenario = femtostream.load_scenario(DPP, {"scheduler.name": "rules.py:Allocates"})
    with pytest.raises(femtostream.RunError, match=r"helper h\d .* 30: the scheduler Allocates"):
        run_quickly(scenario, "out", timeout_seconds=1)
    assert len(femtostream.load_results("out").slots) == 30


def signal_once_stuck(number):
    def send():
        wait_until(stuck_slots)
        os.kill(os.getpid(), number)

    threading.Thread(target=send).start()


@pytest.mark.parametrize(
    ("engine", "number"),
    [("memory", signal.SIGTERM), pytest.param("mqtt", signal.SIGINT, marks=pytest.mark.slow)],
)
def test_a_signal_names_the_policy_and_keeps_the_whole_slots(engine, number):
    signal_once_stuck(number)
    with pytest.raises(femtostream.RunInterrupted) as caught:
        run_quickly(DPP, "out", policy=CHOOSES, engine=engine)
    assert caught.value.signal_number == number
    assert_saved_up_to_the_stuck_slot(str(caught.value), "interrupted")
    assert any("Chooses had not returned" in it for it in caught.value.results.summary["cautions"])


async def test_cancelling_an_async_run_ends_a_stuck_policy():
    run = femtostream.run_async(DPP, "out", policy=CHOOSES, engine="memory", report=False)
    running = asyncio.create_task(run)
    await asyncio.to_thread(wait_until, stuck_slots)
    running.cancel()
    with pytest.raises(asyncio.CancelledError):
        await running
    cautions = femtostream.load_results("out").summary["cautions"]
    assert_saved_up_to_the_stuck_slot(" ".join(cautions), "interrupted")


@pytest.mark.slow
def test_an_import_that_never_ends_is_refused():
    saved(RULES + "catch_and_sleep()", "rules.py")
    done = cli("run", DPP, "--policy", CHOOSES, "--timeout", "1", "--out", "out")
    assert (done.returncode, Path("out").exists()) == (2, False)
    assert "the policy Chooses did not return within --timeout, 1 s" in done.stderr


def test_an_interrupted_import_is_not_taken_for_a_finished_one():
    saved(
        RULES + "if not os.path.exists('stuck'): open('stuck', 'w').write('0'); spin()", "rules.py"
    )
    signal_once_stuck(signal.SIGINT)
    modules = set(sys.modules)
    with pytest.raises(KeyboardInterrupt):
        run_quickly(DPP, "out", policy=CHOOSES)
    assert not Path("out").exists()
    assert not any("_plugin_" in it for it in set(sys.modules) - modules)


@pytest.fixture
def evaluate():
    for number in range(3):
        saved("0 2\n5 2\n", f"traces/t{number}")
    options = {"chunks": 6, "jobs": 1, "out": "out", "report": False}
    return partial(femtostream.evaluate, "traces", None, [CHOOSES, "bba"], **options)


def test_an_evaluation_goes_on_without_a_policy_that_ran_out_of_time(evaluate):
    with pytest.raises(femtostream.RunError, match=r"2 of 6 .*Chooses on t1: failed in slot \d"):
        evaluate(timeout_seconds=1)
    played = [(it["policy"], it["trace"]) for it in read_csv("out/traces.csv")]
    assert played == [("Chooses", "t0"), ("bba", "t0"), ("bba", "t1"), ("bba", "t2")]


def test_an_evaluation_in_this_process_obeys_a_signal(evaluate):
    signal_once_stuck(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        evaluate()


@pytest.mark.slow
def test_a_study_goes_on_without_a_policy_that_ran_out_of_time():
    with pytest.raises(femtostream.RunError, match=r"4 of 8 .* user u3 failed in slot .*Chooses"):
        femtostream.sweep(
            DPP, [CHOOSES, "dpp"], seeds=4, jobs=1, out="out", timeout_seconds=1, report=False
        )
    assert len(stuck_slots()) == 2  # those that the worker had been given
    assert len(read_csv("out/runs.csv")) == 4


NODE = """
import os, signal, sys, uvloop
from femtostream.broker.protocol.messages import Rule
from femtostream.broker.mqtt.address import Address
from femtostream.engines.standalone import node_service, stuck_calls
from femtostream.engines.standalone.service import Service
from femtostream.nodes.catalogue import Supervised
from femtostream.plugins import load_class

class Host:
    nodes = []

    async def run(self, *_):
        found = load_class("policy", "rules.py:Starts")
        policy = Supervised("user u", "policy", Rule("Starts", {}), lambda name: found, 7)
        if sys.argv[2] == "signal":
            os.kill(os.getpid(), signal.SIGTERM)
        policy.call(policy.instance.start, sys.argv[1])

stuck_calls._LOOK_SECONDS = 0.02
service = Service(Address("127.0.0.1", 1), "run", 60 if sys.argv[2] == "signal" else 1)
uvloop.run(node_service.serve_nodes(service, Host(), False))
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "ending", "cause"), [("sleep", "time", OVERDUE), ("catch_twice", "signal", UNRETURNED)]
)
def test_a_stand_alone_node_exits_and_names_its_policy(kind, ending, cause):
    command = [sys.executable, "-c", NODE, kind, ending]
    done = subprocess.run(command, capture_output=True, text=True, timeout=30, check=False)
    assert done.returncode == 1
    assert f"user u failed in slot 7: the policy Starts {cause}" in done.stderr
