"""A broker that refuses, drops or hangs up ends a run with the cause, after a few connections."""

import asyncio
import json
from dataclasses import replace
from pathlib import Path

import pytest

from femtostream.broker.bus import ParticipantError
from femtostream.broker.mqtt import retries
from femtostream.broker.mqtt.address import Address, BrokerError, BrokerRefusalError, Login
from femtostream.broker.mqtt.connection import connect
from femtostream.broker.mqtt.retries import Retries, Visit
from femtostream.broker.mqtt.runner import Runner
from femtostream.broker.protocol import topics
from femtostream.deploy.mosquitto import password_file
from femtostream.emulator.emulator import Emulator
from femtostream.emulator.timers import Timers
from femtostream.nodes.helper.helper import Helper
from local_broker import listener, mosquitto, play
from support import table_scenario, world_of

needs_mosquitto = pytest.mark.needs("mosquitto")


@pytest.fixture(autouse=True)
def brief_delays(monkeypatch):
    monkeypatch.setattr(retries, "_FIRST_DELAY_SECONDS", 0.01)


@pytest.fixture
def world():
    return world_of(table_scenario("0,h,u,1"))


def at(url, client, *login):
    return replace(Address.parse(url, Login(*login)), client=client)


def lone_helper(address):
    return Runner([Helper("h", {}.get)], address, "run")


def connections(log):
    return log.read_text().count("New connection from")


@needs_mosquitto
async def test_a_packet_limit_below_a_setup_is_named(world, client):
    url, lines = listener()
    with mosquitto(*lines, "max_packet_size 900") as log:
        outcome = await play(world, at(url, client))
        assert connections(log) == 1 + retries.MAX_HANG_UPS
    assert outcome.status == "failed"
    assert "hung up 6 times" in outcome.error
    assert "most likely over its packet limit: raise its max_packet_size" in outcome.error


@needs_mosquitto
async def test_a_refused_subscription_is_named(client):
    plugins = [
        it for top in ("/usr/lib", "/usr/lib64") for it in Path(top).glob("*/mosquitto_dyn*")
    ]
    if not plugins:
        pytest.skip("Mosquitto's dynamic security plugin is not installed")
    Path("rules.json").write_text(json.dumps({"defaultACLAccess": {"subscribe": False}}))
    url, lines = listener()
    with mosquitto(*lines, f"plugin {plugins[0]}", "plugin_opt_config_file rules.json") as log:
        cause = "refuses a subscription to femtostream/run/.*access rules"
        with pytest.raises(BrokerRefusalError, match=cause):
            await lone_helper(at(url, client)).run()
        assert connections(log) == retries.MAX_HANG_UPS


@needs_mosquitto
@pytest.mark.parametrize(("login", "remedy"), [((), "set"), (("me", "wrong"), "check")])
async def test_a_refused_login_is_not_tried_again(client, login, remedy):
    Path("passwords").write_text(password_file({"me": "sesame"}))
    url, lines = listener()
    with mosquitto(*lines, "password_file passwords", "allow_anonymous false") as log:
        cause = f"turned the login down: not authori.ed; {remedy} FEMTOSTREAM_USERNAME"
        with pytest.raises(BrokerRefusalError, match=cause):
            await lone_helper(at(url, client, *login)).run()
        assert connections(log) == 1


@needs_mosquitto
async def test_twins_that_take_over_each_others_client_id_stop(client):
    url, lines = listener("mqtt", "use_username_as_clientid true")
    with mosquitto(*lines) as log:
        twins = [asyncio.create_task(lone_helper(at(url, client, "me")).run()) for _ in range(2)]
        (ended,), (left,) = await asyncio.wait(twins, timeout=20, return_when="FIRST_COMPLETED")
        left.cancel()
        await asyncio.gather(left, return_exceptions=True)
        assert connections(log) < 10 * retries.MAX_HANG_UPS
    assert "gives another client the same client id" in str(ended.exception())


@needs_mosquitto
async def test_a_node_whose_hello_is_dropped_says_so(world, client):
    Path("acl").write_text("topic read #\nuser emulator\ntopic readwrite #\n")
    url, lines = listener()
    with mosquitto(*lines, "acl_file acl"):
        emulator = Emulator(world, print)
        runner = Runner([emulator], at(url, client, "emulator"), "run")
        tasks = [asyncio.create_task(it.run(1)) for it in (runner, lone_helper(at(url, client)))]
        for _ in range(400):
            runner.send(emulator.roll_call())
            if (await asyncio.wait(tasks, timeout=0.05))[0]:
                break
        tasks[0].cancel()
        await asyncio.gather(tasks[0], return_exceptions=True)
    with pytest.raises(
        ParticipantError, match=r"but has not answered this one for 1 s.*access rules"
    ):
        tasks[1].result()


@needs_mosquitto
async def test_an_emulator_whose_setups_are_dropped_says_so(world, client):
    reads = [topics.EVERYONE, "+/+/status"]
    Path("acl").write_text("".join(f"topic readwrite femtostream/run/{it}\n" for it in reads))
    url, lines = listener()
    with mosquitto(*lines, "acl_file acl"):
        outcome = await play(world, at(url, client), timeout_seconds=1)
    assert "none has confirmed its setup message in 1 s" in outcome.error
    assert "access rules" in outcome.error


@needs_mosquitto
async def test_a_full_broker_is_looked_for_only_so_long(client):
    url, lines = listener("mqtt", "max_connections 1")
    with mosquitto(*lines):
        runner = lone_helper(at(url, client))
        runner.reach_seconds = 0.5
        async with connect(at(url, client), print):
            with pytest.raises(BrokerError, match=r"cannot reach the broker at .*: it"):
                await asyncio.wait_for(runner.run(), 20)


def hang_up(rules, at_seconds, lasted_seconds=0.1, made_progress=False):
    visit = Visit(at_seconds - lasted_seconds, at_seconds, made_progress, True, 100)
    rules.note_loss(visit, BrokerError())
    return rules.delay_seconds()


def test_hang_ups_during_which_the_run_moves_on_are_borne_ever_more_slowly():
    rules = Retries(Address("localhost", 1), patience_seconds=5)
    delays = [hang_up(rules, it, made_progress=True) for it in range(2000)]
    assert delays[0] <= 0.01
    assert 1 <= min(delays[10:]) <= max(delays) <= 2
    assert max(hang_up(rules, 3000 + 20 * it, lasted_seconds=19) for it in range(20)) <= 0.01


def test_a_broker_that_keeps_restarting_is_borne_until_the_time_out():
    rules = Retries(Address("localhost", 1), patience_seconds=20)
    for second in range(20):
        hang_up(rules, second)
        rules.note_failed_attempt()
    with pytest.raises(BrokerRefusalError, match=r"hung up 21 times in 20\.0 s"):
        hang_up(rules, 20)


def test_reconnecting_does_not_put_the_time_out_off_for_ever(world):
    timers = Timers(Emulator(world, print), join_seconds=10, timeout_seconds=10)
    for second in range(11):
        timers.look(second, connected=second % 5 != 4)
    for second in range(11, 16):
        timers.look(second, connected=second % 5 != 4)
    with pytest.raises(ParticipantError, match="no answer at the start"):
        timers.look(17, connected=True)
