"""A handshake that fails is explained, and in the same words on both clients."""

import re
import ssl
import subprocess
import threading
from dataclasses import replace
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import product

import pytest
import trustme

import femtostream
from femtostream.broker.mqtt.address import CLIENTS, Address, BrokerRefusalError, Login
from femtostream.broker.mqtt.connection import probe
from local_broker import listener, mosquitto
from support import GOLDEN, ROOT, run_quickly, table_bytes

pytestmark = [pytest.mark.needs("mosquitto"), pytest.mark.needs("openssl")]

KEY = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
MOSQUITTOS_RECIPE = f"""
openssl req -new -x509 -extensions v3_ca {KEY} -subj /CN=CA -keyout lax-ca.key -out lax-ca.crt
openssl req -new {KEY} -subj /CN=localhost -keyout lax.key -out lax.csr
openssl x509 -req -in lax.csr -CA lax-ca.crt -CAkey lax-ca.key -CAcreateserial -out lax.crt
"""


@pytest.fixture(scope="module")
def ports(tmp_path_factory):
    """A function from a URL with a listener's name as its port, and files' names, to an address."""
    folder, authority, stranger = tmp_path_factory.mktemp("tls"), trustme.CA(), trustme.CA()
    past = {"not_before": datetime(2000, 1, 1), "not_after": datetime(2001, 1, 1, tzinfo=UTC)}
    authority.cert_pem.write_to_path(folder / "own.crt")
    for name, issued in {
        "good": authority.issue_cert("127.0.0.1"),
        "expired": authority.issue_cert("127.0.0.1", **past),
        "misnamed": authority.issue_cert("elsewhere.test"),
        "foreign": stranger.issue_cert("127.0.0.1"),
    }.items():
        issued.cert_chain_pems[0].write_to_path(folder / f"{name}.crt")
        issued.private_key_pem.write_to_path(folder / f"{name}.key")
    (ours,) = re.findall(r"```sh\n(openssl.*?)```", (ROOT / "docs/brokers.md").read_text(), re.S)
    subprocess.run(["sh", "-ec", MOSQUITTOS_RECIPE + ours], cwd=folder, check=True)

    def files(name):
        return [f"certfile {folder}/{name}.crt", f"keyfile {folder}/{name}.key"]

    names = ("good", "expired", "misnamed", "foreign", "lax", "server")
    listeners = {it: listener("mqtts", *files(it)) for it in names} | {
        "mutual": listener(
            "mqtts", *files("good"), f"cafile {folder}/own.crt", "require_certificate true"
        ),
        "plain": listener(),
        "ws": listener("ws"),
        "wss": listener("wss", *files("good")),
    }

    def address(scheme, name, ca="own", cert=None, host="127.0.0.1"):
        pair = [f"{folder}/{cert}.{it}" for it in ("crt", "key")] if cert else []
        login = Login(None, None, f"{folder}/{ca}.crt", *pair) if scheme in SECURE else None
        return Address.parse(f"{scheme}://{host}:{Address.parse(listeners[name][0]).port}", login)

    with mosquitto(*(line for _, lines in listeners.values() for line in lines)):
        yield address


SECURE = ("mqtts", "wss")
FAULTS = [
    (("mqtts", "expired"), "not trusted: certificate has expired; renew it"),
    (("mqtts", "misnamed"), "not valid for '127.0.0.1'; put a name that the certificate has"),
    (("mqtts", "foreign"), "unable to get local issuer certificate; give .* as --ca-file"),
    (("mqtts", "mutual"), "asks for a client certificate; give one as --cert-file"),
    (("mqtts", "mutual", "own", "foreign"), r"foreign.crt down \(unknown ca\)"),
    (("mqtts", "mutual", "own", "expired"), r"expired.crt down \(certificate expired\)"),
    (("mqtts", "plain"), "has no TLS; use mqtt://"),
    (("mqtt", "good"), "speaks TLS; use mqtts://"),
    (("mqtt", "mutual"), "speaks TLS; use mqtts://"),
    (("mqtt", "ws"), "speaks HTTP; .* use ws://"),
]
WEBSOCKET_FAULTS = [
    (("ws", "plain"), "has no WebSockets; use mqtt://"),
    (("wss", "good"), "has no WebSockets; use mqtts://"),
    (("ws", "wss"), "speaks TLS; use wss://"),
    (("wss", "ws"), "has no TLS; use ws://"),
    (("wss", "wss", "lax-ca"), "not trusted: .* --ca-file"),
]


@pytest.mark.parametrize(
    ("client", "fault"),
    [*product(CLIENTS, FAULTS), *product(["aiomqtt"], WEBSOCKET_FAULTS)],
    ids=lambda it: it if isinstance(it, str) else "-".join(it[0]),
)
async def test_the_cause_and_the_remedy_are_named(ports, client, fault):
    with pytest.raises(BrokerRefusalError, match=fault[1]):
        await probe(replace(ports(*fault[0]), client=client))


async def test_a_strict_python_refuses_mosquittos_recipe_and_takes_ours(ports, client, monkeypatch):
    make = ssl.create_default_context

    def as_in_python_3_13(**options):
        context = make(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    with pytest.raises(BrokerRefusalError, match=r"Python 3\.13 .* -addext keyUsage"):
        await probe(replace(ports("mqtts", "lax", "lax-ca", host="localhost"), client=client))
    await probe(replace(ports("mqtts", "server", "ca"), client=client))
    await probe(replace(ports("mqtts", "mutual", "own", "good"), client=client))


async def test_a_wrong_websocket_path_is_named():
    class NotFound(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(404)

    with HTTPServer(("127.0.0.1", 0), NotFound) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            with pytest.raises(BrokerRefusalError, match="HTTP 404; check the URL's port and path"):
                await probe(Address.parse(f"ws://127.0.0.1:{server.server_port}/wrong"))
        finally:
            server.shutdown()


def test_a_whole_run_over_secure_websockets(ports, monkeypatch):
    address, scenario = ports("wss", "wss"), GOLDEN / "dpp.toml"
    monkeypatch.setenv("FEMTOSTREAM_CA_FILE", address.login.ca_file)
    monkeypatch.setenv("FEMTOSTREAM_MQTT_CLIENT", "gmqtt")
    with pytest.raises(femtostream.InputError, match="gmqtt has no WebSockets"):
        femtostream.run(scenario, broker=str(address))
    options = {"broker": str(address), "mqtt_client": "aiomqtt", "workers": 2}
    results = run_quickly(scenario, engine="mqtt", **options)
    assert table_bytes(results.folder) == table_bytes(run_quickly(scenario).folder)
