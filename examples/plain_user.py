"""A user node written from docs/protocol.md alone, with aiomqtt and msgpack.

It plays one session at a time in a lockstep run. It asks its strongest helper for one chunk at a
time at the lowest level, and plays as soon as it has one. Start it with FEMTOSTREAM_BROKER,
FEMTOSTREAM_RUN_ID and FEMTOSTREAM_ID set.
"""

import asyncio
import os
import secrets
import socket
from typing import Any
from urllib.parse import urlsplit

import aiomqtt
import msgpack

ME, RUN = os.environ["FEMTOSTREAM_ID"], os.environ["FEMTOSTREAM_RUN_ID"]
PREFIX = f"femtostream/{RUN}/"

Message = dict[str, Any]


class Session:
    def __init__(self, record: list[Any], videos: dict[str, Any], slot: int) -> None:
        self.number, self.video, self.first_chunk, self.length = record
        self.chunk_slots, self.chunks = videos[self.video]
        self.start_slot = slot
        self.asked_of: str | None = None
        self.arrived = self.played_slots = self.stall_slots = self.stalls = 0
        self.startup_slots: int | None = None
        self.playing = False

    def play(self, slot: int) -> list[Any]:
        """End a slot, and return its PlaybackStatus."""
        self.played_slots += self.playing
        self.stall_slots += not self.playing and self.startup_slots is not None
        done, into_chunk = divmod(self.played_slots, self.chunk_slots)
        played = done - 1 if self.playing and not into_chunk else None
        self.stalls += self.playing and done == self.arrived < self.length
        self.playing = done < self.arrived
        if self.playing and self.startup_slots is None:
            self.startup_slots = slot - self.start_slot + 1
        counts = [self.startup_slots, self.stall_slots, self.stalls]
        return [self.number, played, None, self.arrived, *counts, done == self.length]

    def ask(self, helper: str) -> list[Any]:
        self.asked_of = helper
        bits, quality = self.chunks[(self.first_chunk + self.arrived) % len(self.chunks)][0]
        return [helper, self.number, self.arrived, 0, bits, quality]


class User:
    def __init__(self) -> None:
        self.life = secrets.token_hex(4)
        self.videos: dict[str, Any] | None = None
        self.session: Session | None = None
        self.links: dict[str, int] = {}
        self.slot = self.noticed_slot = -1
        self.tick: Message | None = None
        self.beacons: dict[str, Message] = {}
        self.reports: dict[int, Message] = {}
        self.parts: dict[tuple[str, str], dict[int, bytes]] = {}
        self.outbox: list[tuple[str, bytes]] = []
        self.finished = False

    def receive(self, topic: str, payload: bytes) -> None:
        version, run, message = msgpack.unpackb(payload)
        if (version, run) != (1, RUN):
            return
        if message["type"] != "Part":
            self.handle(message)
            return
        parts = self.parts.setdefault((topic, message["id"]), {})
        parts[message["index"]] = message["data"]
        if len(parts) == message["count"]:
            del self.parts[topic, message["id"]]
            self.receive(topic, b"".join(parts[index] for index in sorted(parts)))

    def handle(self, message: Message) -> None:
        kind = message["type"]
        if kind == "RollCall" and (self.videos is None or ME in message["missing"]):
            self.say_hello()
        elif kind == "UserSetup":
            self.videos = message["videos"]
            self.send_status("Ready", slot=None)
        elif kind == "Notice" and self.videos is not None:
            if message["slot"] > self.noticed_slot:
                self.slot = self.noticed_slot = message["slot"]
                self.links, self.tick, self.beacons = dict(message["links"]), None, {}
                for record in message["sessions"]:
                    self.session = Session(record, self.videos, self.slot)
            self.send_status("Ready", slot=message["slot"])
        elif kind == "Tick" and message["slot"] in self.reports:
            self.send_report(self.reports[message["slot"]])
        elif kind == "Tick" and message["slot"] == self.slot:
            self.tick = message
        elif kind == "Beacon" and message["slot"] == self.slot:
            self.beacons[message["helper"]] = message
        self.finished = self.finished or kind == "Stop"
        if self.session and self.tick:
            helpers = [it for it in self.links if it not in self.tick["silent"]]
            if all(it in self.beacons for it in helpers):
                self.finish_slot(self.session, helpers)

    def finish_slot(self, session: Session, helpers: list[str]) -> None:
        requests, cancels = [], []
        if session.asked_of in helpers:
            deliveries = self.beacons[str(session.asked_of)]["deliveries"].get(ME, [])
            if [session.number, session.arrived, 0] in deliveries:
                session.arrived, session.asked_of = session.arrived + 1, None
        status = session.play(self.slot)
        holders = [it for it in helpers if session.video in self.beacons[it]["videos"]]
        if holders and session.asked_of not in holders and session.arrived < session.length:
            if session.asked_of:  # that helper is out of reach
                cancels.append([session.asked_of, session.number, session.arrived])
            requests.append(session.ask(max(holders, key=self.links.__getitem__)))
        report = {"type": "Report", "user": ME, "slot": self.slot, "playback": [status]}
        self.reports[self.slot] = report | {"requests": requests, "cancels": cancels}
        self.reports.pop(self.slot - 2, None)
        self.send_report(self.reports[self.slot])
        self.session = None if status[-1] else session
        self.slot, self.tick, self.beacons = self.slot + 1, None, {}

    def send_report(self, report: Message) -> None:
        for helper in {it[0] for it in report["requests"] + report["cancels"]} or {"-"}:
            self.send(f"user/{ME}/report/{helper}", report)

    def say_hello(self) -> None:
        self.send_status("Hello", life=self.life, joins_parts=True)

    def send_status(self, kind: str, **fields: object) -> None:
        self.send(f"user/{ME}/status", {"type": kind, "role": "user", "node": ME, **fields})

    def send(self, topic: str, message: Message) -> None:
        self.outbox.append((PREFIX + topic, msgpack.packb([1, RUN, message])))


async def main() -> None:
    """It listens to all beacons, so it never has to subscribe again."""
    broker, user = urlsplit(os.environ["FEMTOSTREAM_BROKER"]), User()
    wanted = ["emulator/all", f"emulator/to/{ME}", "emulator/tick", "helper/+/beacon"]
    async with aiomqtt.Client(
        broker.hostname or "127.0.0.1",
        broker.port or 1883,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    ) as client:
        await client.subscribe([(PREFIX + topic, 0) for topic in wanted])
        user.say_hello()
        while not user.finished:
            while user.outbox:
                await client.publish(*user.outbox.pop(0))
            packet = await anext(client.messages)
            user.receive(packet.topic.value, packet.payload)


if __name__ == "__main__":
    asyncio.run(main())
