"""Roles as programs of their own, and a broker with accounts and certificates."""

import asyncio
import json
import os
import subprocess
from contextlib import contextmanager
from pathlib import Path
from urllib.error import HTTPError

import pytest
import trustme
from prometheus_client.parser import text_string_to_metric_families

import femtostream
from femtostream.broker.mqtt.address import Address, Login
from femtostream.broker.mqtt.connection import connect
from femtostream.broker.mqtt.private_broker import find_mosquitto, free_address, is_listening
from femtostream.broker.protocol import topics
from femtostream.deploy import mosquitto
from support import (
    COMMAND,
    GOLDEN,
    ROOT,
    cli,
    get_text,
    logged,
    run_quickly,
    table_bytes,
    wait_until,
)

HELPERS, USERS = "h0,h1,h2", "u0,u1,u2,u3,u4,u5"


@pytest.fixture
def start():
    processes = []

    def start(log, *arguments, **settings):
        variables = {f"FEMTOSTREAM_{name.upper()}": str(it) for name, it in settings.items()}
        with open(log, "w") as file:
            processes.append(
                subprocess.Popen([*COMMAND, *arguments], stderr=file, env=os.environ | variables)
            )
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


def get(log, path):
    return get_text(logged(log, r"http://127.0.0.1:\d+")[0] + path)


def metrics(log):
    families = text_string_to_metric_families(get(log, "/metrics"))
    return {it.name: it.value for family in families for it in family.samples}


def test_roles_start_in_any_order_and_tell_their_state(start, femtostream_broker):
    femtostream_broker.kill()
    common = {"broker": femtostream_broker.url, "run_id": "mine"}
    nodes = [
        start(
            "h.log", "node", "helper", id=f"{HELPERS},u0", http_port=0, log_format="json", **common
        )
    ]
    logged("h.log", "trying again")
    assert json.loads(get("h.log", "/healthz"))["connected"] is False
    with pytest.raises(HTTPError, match="503"):
        get("h.log", "/readyz")
    options = {"out": "out", "stay": "true", "http_port": 0}
    emulator = start("e.log", "emulator", GOLDEN / "dpp.toml", **options, **common)
    femtostream_broker.start()
    wait_until(lambda: metrics("e.log")["femtostream_nodes_missing"] == 6)
    assert metrics("h.log")["femtostream_connected"] == 1
    logged("e.log", "the scenario has no helper 'u0'")
    nodes += [
        start(f"{it}.log", "node", "user", "--id", USERS, shards=2, shard=it, **common)
        for it in (0, 1)
    ]

    assert [node.wait() for node in nodes] == [0, 0, 0]
    logged("e.log", "the results are in")
    assert metrics("e.log")["femtostream_finished"] == 1
    assert start("late.log", "node", "user", id="u0", **common).wait() == 0
    emulator.terminate()
    assert emulator.wait() == 0
    assert table_bytes("out") == table_bytes(run_quickly(GOLDEN / "dpp.toml").folder)
    lines = [json.loads(line) for line in Path("h.log").read_text().splitlines()]
    assert lines[-1] | {"time": ""} == {
        "time": "",
        "level": "info",
        "node": "helper h0 and 3 more",
        "message": "the run is over",
    }


@pytest.mark.parametrize("ending", ["kill", "terminate"])
def test_when_the_emulator_ends_the_nodes_exit_and_its_folder_opens(
    start, femtostream_broker, ending
):
    common = {"broker": femtostream_broker.url}
    emulator = start(
        "e.log",
        "emulator",
        GOLDEN / "dpp.toml",
        "--set",
        "users.0.chunks=999999",
        out="out",
        **common,
    )
    spare = start(
        "s.log",
        "node",
        "user",
        id="spare",
        run_id="another",
        fail_on_signal=ending == "kill",
        **common,
    )
    nodes = [
        start(f"{role}.log", "node", role, id=ids, timeout=3, **common)
        for role, ids in (("helper", HELPERS), ("user", USERS))
    ]
    wait_until(
        lambda: (
            Path("out/slots.csv").exists() and Path("out/slots.csv").read_text().count("\n") > 50
        )
    )
    assert femtostream.load_results("out").chunks == [], "a live run's tables are left alone"
    getattr(emulator, ending)()
    assert [node.wait() for node in nodes] == [ending == "kill"] * 2
    assert ("no message from the emulator" in Path("user.log").read_text()) == (ending == "kill")
    emulator.wait()
    results = femtostream.load_results("out")
    assert results.status == {"kill": "failed", "terminate": "interrupted"}[ending]
    assert (
        sum(it.bits for it in results.chunks) == sum(it.requested_bits for it in results.slots) > 0
    )
    spare.terminate()
    assert spare.wait() == (ending == "kill")


@contextmanager
def guarded_broker(*settings):
    address = free_address()
    Path("passwords").write_text(
        mosquitto.password_file({it: f"{it}-sesame" for it in mosquitto.ACCOUNTS})
    )
    lines = [f"listener {address.port} {address.host}", "password_file passwords", *settings]
    Path("broker.conf").write_text("\n".join([*lines, *["user root"] * (os.geteuid() == 0), ""]))
    with subprocess.Popen(
        [find_mosquitto(), "-c", "broker.conf"], stderr=subprocess.DEVNULL
    ) as broker:
        try:
            wait_until(lambda: is_listening(address))
            yield address
        finally:
            broker.terminate()


@pytest.mark.needs("mosquitto")
async def test_the_access_rules_keep_each_role_to_its_own_topics():
    own = {
        "emulator": [topics.TICK, topics.EVERYONE, topics.inbox("h")],
        "helper": [topics.beacon("h"), topics.offer("h"), topics.status("helper", "h")],
        "controller": [topics.GRANT, topics.status("controller", "controller")],
        "operator": [topics.COMMAND],
        "user": [topics.report("u", "h"), topics.status("user", "u")],
    }
    Path("acl").write_text(mosquitto.access_rules("run"))
    prefix, heard = topics.run_prefix("run"), asyncio.Queue()
    with guarded_broker("acl_file acl") as address:

        def log_in(role, on_message=lambda *_: None):
            return connect(Address.parse(str(address), Login(role, f"{role}-sesame")), on_message)

        async with log_in("emulator", lambda *it: heard.put_nowait(it)) as listener:
            listener.subscribe([f"{prefix}#"])
            listener.publish(prefix + topics.TICK, b"subscribed")
            await heard.get()
            for role, allowed in own.items():
                async with log_in(role) as client:
                    for topic in (it for each in own.values() for it in each):
                        client.publish(prefix + topic, b"try")
                    client.publish(prefix + allowed[0], b"last")
                    passed = []
                    while (item := await heard.get())[1] != b"last":
                        passed.append(item[0].removeprefix(prefix))
                assert passed == allowed


@pytest.mark.needs("mosquitto")
def test_a_run_over_tls_with_a_client_certificate_keeps_its_password_to_itself(monkeypatch):
    authority = trustme.CA()
    authority.cert_pem.write_to_path("ca.pem")
    trustme.CA().cert_pem.write_to_path("stranger.pem")
    for name in ("127.0.0.1", "client"):
        issued = authority.issue_cert(name)
        issued.cert_chain_pems[0].write_to_path(f"{name}.pem")
        issued.private_key_pem.write_to_path(f"{name}.key")
    Path("secret.txt").write_text("\ufeffuser-sesame\r\n")
    good = {
        "CA_FILE": "ca.pem",
        "CERT_FILE": "client.pem",
        "KEY_FILE": "client.key",
        "USERNAME": "user",
        "PASSWORD_FILE": "secret.txt",
    }
    tls = [
        "cafile ca.pem",
        "certfile 127.0.0.1.pem",
        "keyfile 127.0.0.1.key",
        "require_certificate true",
    ]
    with guarded_broker(*tls) as address:

        def run(**changes):
            for name, value in (good | changes).items():
                monkeypatch.setenv(f"FEMTOSTREAM_{name}", value)
            url = f"mqtts://127.0.0.1:{address.port}"
            return femtostream.run(GOLDEN / "dpp.toml", "out", broker=url, workers=2, report=False)

        for changes, message in (
            ({"CA_FILE": "stranger.pem"}, "certificate is not trusted"),
            ({"CA_FILE": "secret.txt"}, "secret.txt cannot be used"),
            ({"CERT_FILE": ""}, "asks for a client certificate"),
            ({"USERNAME": "helper"}, "turned the login down"),
        ):
            with pytest.raises(femtostream.InputError, match=message) as refusal:
                run(**changes)
            assert "sesame" not in str(refusal.value)
        assert table_bytes(run().folder) == table_bytes(run_quickly(GOLDEN / "dpp.toml").folder)
    assert not [it for it in Path("out").rglob("*.*") if b"sesame" in it.read_bytes()]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["user"], "--id: give the id"),
        (["user", "--id", "a/#"], "--id: 'a/#' is not"),
        (["user", "--id", "a", "--run-id", "+"], "--run-id: '+' is not"),
        (["user", "--id", "a", "--shards", "2", "--shard", "1"], "has no node"),
    ],
)
def test_a_node_refuses_bad_options(arguments, message):
    done = cli("node", *arguments)
    assert (done.returncode, message in done.stderr) == (2, True)


@pytest.mark.slow
def test_the_plugin_serves_a_project_of_its_own():
    for name in ("test_my_node.py", "plain_user.py"):
        Path(name).write_text((ROOT / "examples" / name).read_text())
    done = subprocess.run(
        [Path(COMMAND[0]).with_name("pytest"), "-q"], capture_output=True, text=True, check=False
    )
    assert "1 passed" in done.stdout, done.stdout
