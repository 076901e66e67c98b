import pytest

from femtostream import InputError
from femtostream.engines.credentials import broker_address


@pytest.mark.parametrize(
    ("username", "password", "message"),
    [
        ("caf\udce9", "sesame", "user name for the broker is not valid UTF-8"),
        ("me", "s\udce9same", "password for the broker is not valid UTF-8"),
        pytest.param("me", "é" * 32_768, "longer than the 65,535 bytes", id="long"),
    ],
)
def test_a_login_that_mqtt_cannot_carry_is_refused(monkeypatch, username, password, message):
    monkeypatch.setenv("FEMTOSTREAM_PASSWORD", password)
    with pytest.raises(InputError, match=message):
        broker_address("mqtt://127.0.0.1", username)
