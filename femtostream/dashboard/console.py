"""The emulator's side of a dashboard: it takes an operator's commands, and publishes frames."""

from collections import deque
from collections.abc import Iterator
from math import inf, isfinite
from time import monotonic

import msgspec

from femtostream.broker.bus import Outbox
from femtostream.broker.protocol import topics
from femtostream.broker.protocol.messages import Answer, Command, Message, View
from femtostream.dashboard.frame import (
    ChunkView,
    Detail,
    Frame,
    HelperView,
    Series,
    UserState,
    UserView,
    user_detail,
)
from femtostream.dashboard.players import in_measure, player_state, player_view
from femtostream.emulator.clock.open_slots import SlotRecord
from femtostream.emulator.clock.pace import MAX_SPEED, MIN_SPEED
from femtostream.emulator.emulator import Emulator
from femtostream.emulator.world import Event, Scene
from femtostream.formats.videos.ladder import QUALITY_LABELS
from femtostream.results.recorder import DETAIL_CHUNKS, Recorder
from femtostream.results.session_log import SessionLog
from femtostream.results.tables import SlotRow

_FRAME_SECONDS = 0.2
_LEASE_SECONDS = 3.0
_MAX_SHARE = 0.02
"""Of the emulator's time, for frames. A large network gets fewer of them."""
_MAX_FOCUSED = 16


class Console:
    """It does nothing but keep the charts while nobody watches."""

    name = "console"
    topics = frozenset({topics.COMMAND})
    finished = True  # it never keeps a run alive
    recorder: Recorder

    def __init__(self, emulator: Emulator) -> None:
        world = emulator.world
        self._emulator = emulator
        self._series = Series()
        self._record = SlotRecord(-1, {}, {}, [])
        self._positions = {user.id: user.position for user in world.users}
        self._switched_off: set[str] = set()
        self._answers: deque[Answer] = deque(maxlen=256)
        self._watched_until: dict[str | None, float] = {}
        """None stands for the network as a whole."""
        self._frame_at = 0.0
        self._gateways = world.gateways
        self._qualities: dict[str, tuple[float, ...]] = {}
        """By measure, the least and the most that outside players have played."""

    def start(self) -> Outbox:
        return []

    def note_slot(self, record: SlotRecord, row: SlotRow) -> None:
        self._record = record
        self._series.add(row)
        self._positions.update(record.moved)
        for user in self._gateways if row.played_chunks else ():
            self._note_quality(user)

    def _note_quality(self, user: str) -> None:
        if viewing := self.recorder.state.gateways[user].player.viewing:
            measure, played = viewing.first.measure, viewing.played[-1:]
            seen = [*self._qualities.get(measure, ()), *(it.segment.quality for it in played)]
            self._qualities[measure] = (min(seen), max(seen)) if seen else ()

    def receive(self, message: Message) -> Outbox:
        if not isinstance(message, Command):
            return []
        if message.action == "watch":
            focus = message.node if message.node in self._emulator.roster.roles else None
            if focus in self._watched_until or len(self._watched_until) <= _MAX_FOCUSED:
                self._watched_until |= dict.fromkeys((None, focus), monotonic() + _LEASE_SECONDS)
            return []
        answer = next((it for it in self._answers if it.command == message.id), None)
        if answer is None:  # an operator repeats a command until it has the answer
            answer = Answer(message.id, self._emulator.prepared_slot + 1, self._obey(message))
            self._answers.append(answer)
        return [(topics.VIEW, answer), *self._emulator.advance()]

    def look(self, last: bool = False) -> Outbox:
        now = monotonic()
        self._watched_until = {
            it: until for it, until in self._watched_until.items() if until > now
        }
        if not self._watched_until or (now < self._frame_at and not last):
            return []
        view = View(msgspec.json.encode(self._frame()))
        self._frame_at = now + max(_FRAME_SECONDS, (monotonic() - now) / _MAX_SHARE)
        return [(topics.VIEW, view)]

    def _obey(self, command: Command) -> str | None:
        """Return why it cannot be done."""
        emulator, node = self._emulator, command.node or ""
        pace, roster, slot = emulator.pace, emulator.roster, emulator.prepared_slot + 1
        if command.action == "pause":
            pace.pause()
        elif command.action == "resume":
            pace.resume()
        elif command.action == "step":
            pace.pause(command.slots)
        elif command.action == "speed":
            if emulator.world.has_players and command.speed != 1:
                return "a real player cannot be sped up or slowed down, so the speed must stay 1"
            unlimited = command.speed is None and not emulator.world.realtime
            if not (unlimited or MIN_SPEED <= (command.speed or 0) <= MAX_SPEED):
                return f"speed must be from {MIN_SPEED} to {MAX_SPEED:,}, or in lockstep null"
            pace.set_speed(command.speed or inf)
        elif roster.roles.get(node) != (role := "user" if command.action == "move" else "helper"):
            return f"there is no {role} {node!r}"
        elif command.action == "move":
            if not emulator.world.scene.movable or command.x is None or command.y is None:
                return "a move needs x and y, and a winner2 channel"
            self._positions[node] = (command.x, command.y)
            roster.plan(Event(slot, node, "moved", "operator", command.x, command.y))
        elif (node in self._switched_off) != (command.action == "off"):
            self._switched_off ^= {node}
            roster.plan(Event(slot, node, command.action, "operator"))
        elif command.action == "on" and roster.off.get(node, {}).keys() - {"operator"}:
            return f"{node} is off by the scenario or by a failure, not by an operator"
        return None

    def _frame(self) -> Frame:
        emulator, beacons = self._emulator, self._record.beacons
        world, roster, pace = emulator.world, emulator.roster, emulator.pace
        off = self._switched_off | {
            it for it, why in roster.off.items() if why.keys() - {"operator"}
        }
        scene = self._scene()
        return Frame(
            scene=scene,
            slot=self._record.slot,
            helpers=[
                HelperView(
                    it.id,
                    it.position,
                    round(beacons[it.id].airtime, 2) if it.id in beacons else 0,
                    it.id in off,
                )
                for it in world.helpers
            ],
            users=list(self._users(off, scene)),
            links=[(helper, user) for helper, it in beacons.items() for user in it.sent_bits],
            series=self._series.columns(),
            details={node: self._detail(node) for node in self._watched_until if node},
            paused=pace.paused,
            speed=pace.speed if isfinite(pace.speed) else None,
            missing=sorted(roster.missing),
            gateways=list(self._gateways),
            mixed_quality=any(QUALITY_LABELS[it] != scene.quality for it in self._qualities),
            series_quality=self.recorder.state.measure or scene.quality,
        )

    def _scene(self) -> Scene:
        world = self._emulator.world
        scene = world.scene
        if len(self._gateways) < len(world.users):
            return scene
        if not any(it.setup.gateway and it.setup.gateway.assisted for it in world.users):
            scene = msgspec.structs.replace(scene, policy="")
        if not self._qualities:
            for user in self._gateways:
                self._note_quality(user)
        return in_measure(scene, *next(iter(self._qualities.items()), ("", ())))

    def _users(self, off: set[str], scene: Scene) -> Iterator[UserView]:
        for user, position in self._positions.items():
            state: UserState = "off" if user in off else "idle"
            gateway = self.recorder.state.gateways.get(user)
            if gateway and gateway.recent and (viewing := gateway.player.viewing):
                row, fits = (
                    gateway.recent[-1],
                    QUALITY_LABELS[viewing.first.measure] == scene.quality,
                )
                yield UserView(user, position, player_state(row), row.quality if fits else None)
                continue
            if log := self._shown_session(user):
                started = log.status.startup_slots is not None
                state = "stalled" if log.stalled else "playing" if started else "starting"
            yield UserView(user, position, state, log.last_quality if log else None)

    def _shown_session(self, user: str) -> SessionLog | None:
        """Of sessions that overlap, the oldest."""
        return next((it for it in self.recorder.logs[user].values() if not it.status.ended), None)

    def _detail(self, node: str) -> Detail:
        if node not in self._positions:
            beacon = self._record.beacons.get(node)
            return Detail(queues=beacon.backlog_bits if beacon else {})
        stream = self._emulator.roster.urls.get(node, "")
        if gateway := self.recorder.state.gateways.get(node):
            source = measure = ""
            if viewing := gateway.player.viewing:
                source, measure = "cmcd" if viewing.has_cmcd else "estimated", viewing.first.measure
            seconds, url = gateway.player.slot_seconds, stream and f"{stream}/"
            return Detail(player=player_view(gateway.recent, seconds, source, measure, url))
        if (log := self._shown_session(node)) is None:
            return Detail(stream=stream)
        chunks = [
            ChunkView(
                number,
                it.request.helper,
                it.request.level,
                it.requested_slot,
                it.playable_slot,
                it.played_slot,
                it.skipped,
            )
            for number, it in log.chunks.items()
        ]
        played = sum(chunk.played_slot is not None for chunk in chunks)
        session, shown = log.session, chunks[max(played - DETAIL_CHUNKS, 0) :]
        timeline = self._emulator.world.timelines[session.video]
        return user_detail(session.number, session.first_chunk, timeline, shown, stream)
