import pytest

from femtostream import InputError
from femtostream.engines.mqtt_client import choose_client
from support import GOLDEN, run_quickly


@pytest.mark.parametrize(
    ("name", "variable", "for_private", "for_url"),
    [
        (None, "", "gmqtt", "aiomqtt"),
        (None, "AIOMQTT", "aiomqtt", "aiomqtt"),
        ("gmqtt", "aiomqtt", "gmqtt", "gmqtt"),
        ("auto", "gmqtt", "gmqtt", "aiomqtt"),
    ],
)
def test_which_client_is_chosen(monkeypatch, name, variable, for_private, for_url):
    monkeypatch.setenv("FEMTOSTREAM_MQTT_CLIENT", variable)
    assert [choose_client(name, it) for it in (True, False)] == [for_private, for_url]


@pytest.mark.parametrize(
    ("engine", "message"), [("mqtt", "did you mean 'aiomqtt'"), ("memory", "only to --engine mqtt")]
)
def test_a_client_that_cannot_be_used_is_refused(engine, message):
    with pytest.raises(InputError, match=message):
        run_quickly(GOLDEN / "dpp.toml", engine=engine, mqtt_client="asyncio-mqtt")
