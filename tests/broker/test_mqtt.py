import asyncio
import os
import random
import socket
from contextlib import closing, suppress
from dataclasses import replace
from itertools import accumulate, pairwise, product
from typing import get_args

import msgpack
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

from femtostream.broker.mqtt.address import CLIENTS, Address, BrokerError
from femtostream.broker.mqtt.connection import connect
from femtostream.broker.mqtt.packets import Shortcut, publish_packet
from femtostream.broker.mqtt.runner import Runner
from femtostream.broker.protocol import codec, messages, topics
from femtostream.nodes.helper.helper import Helper
from local_broker import listener, mosquitto
from lossy_relay import read_packet


def decode(payload):
    return codec.decode("run", payload)


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("mqtt://localhost", Address("localhost", 1883)),
        ("mqtt://[::1]:99/", Address("::1", 99)),
        ("ws://localhost", Address("localhost", 80).over_websocket("/mqtt")),
        ("wss://localhost/", Address("localhost", 443, tls=True).over_websocket("/")),
        ("WSS://localhost:8084/a/b", Address("localhost", 8084, tls=True).over_websocket("/a/b")),
    ],
)
def test_broker_urls(url, address):
    assert Address.parse(url) == address == Address.parse(str(address))


@pytest.mark.parametrize(
    "url",
    [
        "localhost:1883",
        "http://localhost",
        "mqtt://",
        "mqtt://localhost:x",
        "mqtt://a:secret@localhost",
        "mqtt://localhost/mqtt",
        "ws://localhost/a b",
        "ws://localhost/mqtt?token=secret",
        "http://localhost/mqtt?token=secret",
    ],
)
def test_bad_broker_urls(url):
    with pytest.raises(BrokerError, match="URL") as refusal:
        Address.parse(url)
    assert "secret" not in str(refusal.value)


@pytest.mark.needs("mosquitto")
async def test_a_node_counts_what_it_drops_and_goes_on(shared_broker, client):
    shared_broker = replace(shared_broker, client=client)
    heard, prefix, stop = asyncio.Queue(), topics.run_prefix("run"), messages.Stop()
    runner = Runner([Helper("h", {}.get)], shared_broker, "run")
    async with connect(shared_broker, lambda topic, payload: heard.put_nowait(payload)) as peer:
        peer.subscribe([prefix + topics.status("helper", "h")])
        peer.publish(prefix + topics.status("helper", "h"), b"subscribed")
        assert await heard.get() == b"subscribed"
        node = asyncio.create_task(runner.run())
        hello = decode(await heard.get())
        everyone = prefix + topics.EVERYONE
        for topic, payload in (
            (everyone, b"\xc1rubbish"),
            (everyone, msgpack.packb([7, "run", {"type": "Stop"}])),
            (prefix + topics.report("u", "h"), bytes(codec.MAX_BYTES + 1)),
            (everyone, codec.encode("other", stop)),
            (prefix + topics.report("u", "h"), codec.encode("run", stop)),
            (topics.run_prefix("other") + topics.EVERYONE, codec.encode("other", stop)),
            (everyone, codec.encode("run", messages.RollCall("e"))),
        ):
            peer.publish(topic, payload)
        assert decode(await heard.get()) == hello
        assert runner.traffic.dropped == dict.fromkeys(get_args(codec.Reason), 1)
        peer.publish(everyone, codec.encode("run", stop))
        await node


@pytest.mark.needs("mosquitto")
@pytest.mark.parametrize(("client", "scheme"), [*product(CLIENTS, ["mqtt"]), ("aiomqtt", "ws")])
async def test_a_burst_that_fills_the_socket_arrives_whole_and_in_order(client, scheme):
    url, lines = listener(scheme)
    address = replace(Address.parse(url), client=client)
    sent, heard = [bytes([it]) * 200_000 for it in range(4)], asyncio.Queue()
    plain_url, plain_lines = listener()  # Mosquitto 2.0.11 is slow to write much to a WebSocket
    with mosquitto(*lines, *plain_lines):
        plain = replace(Address.parse(plain_url), client=client)
        async with connect(plain, lambda topic, payload: heard.put_nowait(payload)) as reader:
            reader.subscribe(["t"])
            reader.publish("t", b"subscribed")
            await heard.get()
            async with connect(address, print) as writer:
                for it in psutil.Process().net_connections():
                    if it.raddr and it.raddr.port == address.port:
                        with socket.socket(fileno=os.dup(it.fd)) as same:
                            assert same.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
                            same.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 100_000)
                for payload in sent:
                    writer.publish("t", payload)
                assert [await asyncio.wait_for(heard.get(), 20) for _ in sent] == sent
                writer.publish("t", b"said while leaving")
            assert await asyncio.wait_for(heard.get(), 20) == b"said while leaving"


@pytest.mark.needs("mosquitto")
async def test_more_subscriptions_than_fit_a_packet(client):
    url, lines = listener()
    filters, heard = [f"{it}/{'x' * 100}" for it in range(3000)], asyncio.Queue()
    with mosquitto(*lines, "max_packet_size 200000"):
        address = replace(Address.parse(url), client=client)
        async with connect(address, lambda topic, payload: heard.put_nowait(topic)) as link:
            link.subscribe(filters)
            link.unsubscribe(filters[:-1])
            for topic in (filters[-2], filters[-1]):
                link.publish(topic, b"x")
            assert await asyncio.wait_for(heard.get(), 20) == filters[-1]


@pytest.mark.needs("mosquitto")
async def test_messages_keep_a_connection_alive_while_a_ping_goes_unanswered(
    shared_broker, client, monkeypatch
):
    monkeypatch.setattr("femtostream.broker.mqtt.client.KEEPALIVE_SECONDS", 2)

    async def copy(reader, writer):
        with suppress(OSError, asyncio.IncompleteReadError), closing(writer):
            while packet := await read_packet(reader):
                if packet[0] == 0x10:  # so that the broker's own patience plays no part
                    packet = packet[:10] + b"\x10\x00" + packet[12:]
                writer.write(b"" if packet == b"\xd0\x00" else packet)

    async def relay(near_reader, near_writer):
        reader, writer = await asyncio.open_connection(shared_broker.host, shared_broker.port)
        await asyncio.gather(copy(near_reader, writer), copy(reader, near_writer))

    async with await asyncio.start_server(relay, "127.0.0.1", 0) as server:
        address = Address(*server.sockets[0].getsockname(), client=client)
        async with connect(address, lambda *_: None) as link, connect(shared_broker, print) as peer:
            link.subscribe(["t"])
            watching = asyncio.create_task(link.watch())
            for _ in range(55):
                peer.publish("t", b"x")
                await asyncio.sleep(0.1)
            assert not watching.done()
            watching.cancel()


class Library(asyncio.Protocol):
    def __init__(self):
        self.packets = []

    def data_received(self, data):
        self.packets.append(data)


@given(st.lists(st.sampled_from([0, 1, 120, 123, 124, 16_380, 2_100_000]), max_size=5), st.data())
def test_packets_come_whole_however_the_stream_is_cut(sizes, data):
    sent = [(f"é{number}", bytes([0x30 + number]) * size) for number, size in enumerate(sizes)]
    ping_answer, library, heard = b"\xd0\x00", Library(), []
    packets = [publish_packet(*it) + ping_answer for it in sent]
    stream, shortcut = b"".join(packets), Shortcut(library, heard.extend)
    near_starts = [
        start + it for start in accumulate(map(len, [b"", *packets])) for it in range(-3, 6)
    ]
    cuts = sorted(data.draw(st.sets(st.sampled_from(near_starts).map(abs))) | {0, len(stream)})
    for start, end in pairwise(cuts):
        if start < len(stream):
            shortcut.data_received(stream[start:end])
    assert heard == sent
    assert library.packets == [ping_answer] * len(sent)


def test_damaged_packets_read_the_same_however_they_are_cut():
    dice = random.Random(0)

    def read(pieces):
        library, heard = Library(), []
        shortcut = Shortcut(library, heard.extend)
        for piece in pieces:
            shortcut.data_received(piece)
        return heard, library.packets

    for _ in range(3000):
        packets = [publish_packet("t/é", dice.randbytes(dice.choice([0, 3, 130]))), b"\xd0\x00"]
        stream = bytearray(b"".join(dice.choices(packets, k=4)))
        for _ in range(dice.randrange(4)):
            place = dice.randrange(min(len(stream), dice.choice([6, 1000])))
            stream[place : place + 1] = dice.choice([b"\xff" * 5, b"\0", dice.randbytes(1), b""])
        cuts = sorted({0, len(stream), *dice.choices(range(len(stream)), k=5)})
        assert read(bytes(stream[a:b]) for a, b in pairwise(cuts)) == read([bytes(stream)])
