import pytest

from femtostream.broker.mqtt.address import CLIENTS


@pytest.fixture(params=CLIENTS)
def client(request):
    return request.param
