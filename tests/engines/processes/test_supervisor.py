"""Real processes: how a run starts, fails and stops."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import femtostream
from femtostream.engines.processes import engine as mqtt_engine
from femtostream.nodes.helper.helper import Helper
from support import COMMAND, GOLDEN, cli, read_csv, run_quickly, wait_until


class LongRun:
    """A command-line run that would go on for hours."""

    def __init__(self, *options):
        arguments = ["run", GOLDEN / "dpp.toml", "--out", "out", "--set", "users.0.chunks=1000000"]
        self.launcher = subprocess.Popen(
            [*COMMAND, *arguments, *options],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        self.children = []

    def wait_for_slots(self):
        slots = Path("out/slots.csv")
        wait_until(lambda: slots.exists() and slots.read_text().count("\n") > 50)
        self.children = psutil.Process(self.launcher.pid).children(recursive=True)

    def pid(self, name):
        return next(int(it["pid"]) for it in read_csv("out/processes.csv") if it["process"] == name)

    def survivors(self):
        living = []
        for child in self.children:
            with suppress(psutil.NoSuchProcess):
                if child.is_running() and child.status() != psutil.STATUS_ZOMBIE:
                    living.append(child)
        return living

    def finish(self):
        _, errors = self.launcher.communicate(timeout=90)
        assert "Traceback" not in errors
        return self.launcher.returncode, errors, femtostream.load_results("out")


@pytest.fixture
def long_run():
    runs = []

    def start(*options):
        runs.append(LongRun(*options))
        runs[-1].wait_for_slots()
        return runs[-1]

    yield start
    for run in runs:
        for process in (run.launcher, *run.survivors()):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        run.launcher.communicate()


def assert_tables_agree(results):
    assert results.summary["slots"] == len(results.slots) >= 50
    assert sum(it.bits for it in results.chunks) == sum(it.requested_bits for it in results.slots)
    assert (results.folder / "report.html").exists()


@pytest.mark.slow
@pytest.mark.parametrize("controlled", [False, True])
def test_each_node_is_its_own_process_and_the_broker_is_on_loopback(long_run, controlled):
    run = long_run(*["--set", "policy.phy=unique-association"] * controlled)
    names = {"broker", "emulator", *["controller"] * controlled}
    names |= {f"helper h{n}" for n in range(3)} | {f"user u{n}" for n in range(6)}
    assert {row["process"] for row in read_csv("out/processes.csv")} == names
    assert len({run.pid(name) for name in names} & {it.pid for it in run.survivors()}) == len(names)
    sockets = psutil.Process(run.pid("broker")).net_connections()
    assert {it.laddr.ip for it in sockets if it.status == "LISTEN"} == {"127.0.0.1"}
    assert sum(it.status == "ESTABLISHED" for it in sockets) == len(names) - 1


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["mqtt", "memory"])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_results_and_leaves_no_child(long_run, number, engine):
    run = long_run("--engine", engine)
    os.killpg(run.launcher.pid, number)  # as a terminal does
    code, _, results = run.finish()
    assert (code, results.status, run.survivors()) == (128 + number, "interrupted", [])
    assert_tables_agree(results)


@pytest.mark.slow
@pytest.mark.parametrize(
    "broker", ["embedded", pytest.param("mosquitto", marks=pytest.mark.needs("mosquitto"))]
)
def test_a_killed_launcher_leaves_no_child(long_run, broker):
    run = long_run("--broker", broker)
    assert len(run.survivors()) == 12
    run.launcher.kill()
    wait_until(lambda: not run.survivors())
    summary = json.loads(Path("out/summary.json").read_text())  # before anybody opens the folder
    assert (summary["broker"], summary["slots"] >= 50, summary["finished"]) == (broker, True, True)
    results = run.finish()[2]
    assert results.status == "failed"
    assert results.chunks


@pytest.mark.slow
def test_a_killed_supervisor_leaves_no_child(long_run):
    run = long_run()
    psutil.Process(run.pid("emulator")).parent().kill()
    code, errors, _ = run.finish()
    assert (code, "supervisor was killed by SIGKILL" in errors) == (1, True)
    wait_until(lambda: not run.survivors())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["user u3", "helper h1", "controller", "broker", "emulator"])
def test_a_killed_process_ends_the_run_with_its_name(long_run, name):
    run = long_run("--set", "policy.phy=unique-association")
    os.kill(run.pid(name), signal.SIGKILL)
    code, errors, results = run.finish()
    assert (code, results.status, run.survivors()) == (1, "failed", [])
    assert f"error: {name} was killed by SIGKILL" in errors
    if name != "emulator":
        assert_tables_agree(results)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["user u0", "helper h1", "controller"])
def test_a_frozen_node_is_named_after_the_time_out(long_run, name):
    run = long_run("--timeout", "3", "--set", "policy.phy=unique-association")
    os.kill(run.pid(name), signal.SIGSTOP)
    code, errors, _ = run.finish()
    assert (code, run.survivors()) == (1, [])
    assert f" from {name}\n" in errors


SABOTAGE = """
from femtostream.nodes.helper.helper import Helper
receive = Helper.receive
def faulty(self, message):
    if self.id == "h2" and getattr(message, "slot", 0) == 40:
        raise ZeroDivisionError("on purpose")
    return receive(self, message)
Helper.receive = faulty
"""


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["mqtt", "memory"])
def test_a_node_that_raises_is_named_with_its_error(engine, monkeypatch):
    monkeypatch.setattr(mqtt_engine, "_BOOTSTRAP", SABOTAGE + mqtt_engine._BOOTSTRAP)
    monkeypatch.setattr(Helper, "receive", Helper.receive)  # so that it is put back
    exec(SABOTAGE, {})
    error = "helper h2 failed in slot 40: ZeroDivisionError: on purpose"
    with pytest.raises(femtostream.RunError, match=error):
        femtostream.run(GOLDEN / "dpp.toml", "out", engine=engine, report=False)
    assert femtostream.load_results("out").summary["error"] == error
    assert "in faulty" in Path("out/run.log").read_text()


@pytest.mark.slow
def test_auto_falls_back_to_amqtt_when_mosquitto_does_not_start(monkeypatch):
    fake = Path("mosquitto")
    fake.write_text("#!/bin/sh\nexit 1\n")
    fake.chmod(0o755)
    monkeypatch.setenv("PATH", str(Path.cwd()))
    assert run_quickly(GOLDEN / "dpp.toml", engine="mqtt").summary["broker"] == "embedded"
    with pytest.raises(femtostream.RunError, match=r"broker \(mosquitto\) did not start"):
        run_quickly(GOLDEN / "dpp.toml", engine="mqtt", broker="mosquitto")


@pytest.mark.slow
def test_auto_takes_amqtt_where_there_is_no_mosquitto(monkeypatch):
    monkeypatch.setattr(mqtt_engine, "find_mosquitto", lambda: None)
    assert run_quickly(GOLDEN / "dpp.toml", engine="mqtt").summary["broker"] == "embedded"
    with pytest.raises(femtostream.InputError, match="not installed"):
        run_quickly(GOLDEN / "dpp.toml", engine="mqtt", broker="mosquitto")


@pytest.mark.needs("mosquitto")
def test_auto_prefers_mosquitto():
    assert run_quickly(GOLDEN / "dpp.toml", engine="mqtt").summary["broker"] == "mosquitto"


@pytest.mark.slow
def test_it_works_beside_a_users_own_nodes_and_broker():
    Path("broker").mkdir()
    for name in ("nodes.py", "emulator.py", "broker/__init__.py"):
        Path(name).write_text("MINE = True\n")
    Path("study.py").write_text(
        "import nodes, femtostream, broker\n"
        f"print(femtostream.run({str(GOLDEN / 'dpp.toml')!r}, report=False).status)\n"
        "print(nodes.MINE, broker.MINE)\n"
    )
    assert (
        subprocess.check_output([sys.executable, "study.py"], text=True) == "complete\nTrue True\n"
    )
    Path("gmqtt.py").write_text("raise SystemExit('imported from the working folder')\n")
    assert cli("run", GOLDEN / "dpp.toml").returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["mqtt", "memory"])
def test_after_every_process_is_killed_the_report_tells_what_was_recorded(long_run, engine):
    run = long_run("--engine", engine)
    for number in (signal.SIGSTOP, signal.SIGKILL):
        for process in (run.launcher, *run.children):
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)
    run.launcher.wait()
    wait_until(lambda: not run.survivors())
    assert cli("report", "out").returncode == 0
    results, page = femtostream.load_results("out"), Path("out/report.html").read_text()
    assert_tables_agree(results)
    where = "in memory" if engine == "memory" else "9 node processes on a private"
    assert where in page
    assert f"Emulated {len(results.slots) * results.scenario.slot_seconds:g} s" in page
    assert "<dt>Sessions</dt><dd>6</dd>" in page
