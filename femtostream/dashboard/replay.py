"""The frames of a finished run, worked out from its folder."""

import csv
from array import array
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import AsyncGenerator, Mapping
from typing import Any

import msgspec

from femtostream.broker.protocol.timeline import Timeline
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
from femtostream.dashboard.players import RecordedPlayer, in_measure, player_state, player_view
from femtostream.errors import InputError
from femtostream.formats.videos.ladder import QUALITY_LABELS
from femtostream.results.files import AIRTIME_FILE
from femtostream.results.labels import gateways_of, has_numeric_users, runs_policy
from femtostream.results.reader import Results, read_rows
from femtostream.results.recorder import DETAIL_CHUNKS
from femtostream.results.tables import (
    ChunkRow,
    PlaybackRow,
    PositionRow,
    SessionRow,
    SlotRow,
    TransferRow,
)
from femtostream.scenario.builder.population import users_of
from femtostream.scenario.builder.world import scene_of

_NEVER = 2**31 - 1


class _Session:
    """Its chunks as columns, which take a fifth of the memory of rows."""

    def __init__(self, row: SessionRow, timeline: Timeline) -> None:
        self.row = row
        self.timeline = timeline
        self._played_slots_total = 0
        self.columns = {
            it: array("i") for it in ("helper", "level", "requested", "playable", "played")
        }
        self.played_slots, self.played_chunks = array("i"), array("i")
        self.qualities = array("d")
        self.skipped: set[int] = set()

    def add(self, chunk: ChunkRow, helper: int) -> None:
        values = (helper, chunk.level, chunk.requested_slot, chunk.playable_slot, chunk.played_slot)
        for column, value in zip(self.columns.values(), values, strict=True):
            column.append(_NEVER if value is None else value)
        if chunk.played_slot is not None:
            self.played_slots.append(chunk.played_slot)
            self.played_chunks.append(chunk.chunk)
            self.qualities.append(chunk.quality)
            self._played_slots_total += self._length_slots(chunk.chunk)
        elif chunk.outcome == "skipped":
            self.skipped.add(chunk.chunk)

    def _length_slots(self, chunk: int) -> int:
        return self.timeline.slots(self.row.first_chunk + chunk, self.row.first_chunk + chunk + 1)

    def at(self, slot: int) -> tuple[UserState, float | None]:
        row, done = self.row, bisect_right(self.played_slots, slot)
        quality = self.qualities[done - 1] if done else None
        if row.startup_slots is None or slot < row.start_slot + row.startup_slots - 1:
            return "starting", None
        since = self.played_slots[done - 1] if done else row.start_slot + row.startup_slots - 1
        if slot == since:
            return "playing", quality
        if done < len(self.played_slots):
            resumes_slot = (
                self.played_slots[done] - self._length_slots(self.played_chunks[done]) + 1
            )
        else:
            last_chunk_slots = (
                row.slots - row.startup_slots - row.stall_slots - self._played_slots_total
            )
            resumes_slot = row.start_slot + row.slots - last_chunk_slots
        return "stalled" if slot < resumes_slot else "playing", quality


class ReplaySource:
    def __init__(self, results: Results) -> None:
        if not results.finished:
            raise InputError(f"{results.folder}: the run is still going; replay it once it ends")
        scenario, library = results.scenario, results.library
        self._slots: int = results.summary["slots"]
        self._scene = msgspec.structs.replace(
            scene_of(scenario, library), slots=self._slots, clock=results.summary["clock"]
        )
        if not runs_policy(scenario):
            self._scene = msgspec.structs.replace(self._scene, policy="")
        self._players = {user: RecordedPlayer() for user in gateways_of(scenario)}
        self._measure: str = results.summary["quality"]
        self._is_mixed = any(it.measure not in (None, self._measure) for it in results.sessions)
        self._series = Series(read_rows(results.folder, SlotRow)).columns()
        self._events = results.events
        self._helpers, self._loads = _read_airtime(results)
        self._sessions: dict[str, dict[int, _Session]] = {it.id: {} for it in users_of(scenario)}
        self._users = list(self._sessions)
        self._ways: dict[str, list[PositionRow]] = defaultdict(list)
        for position in read_rows(results.folder, PositionRow):
            self._ways[position.node].append(position)
        self._arrivals: dict[int, array[int]] = defaultdict(lambda: array("i"))
        """By slot: the helper, the user and the request's slot of each chunk that arrives."""
        numbers = {
            node: it for nodes in (self._helpers, self._users) for it, node in enumerate(nodes)
        }
        try:
            self._read_players(results, numbers)
            for row in (it for it in results.sessions if it.user not in self._players):
                self._sessions[row.user][row.session] = _Session(row, library.timelines[row.video])
            for it in read_rows(results.folder, ChunkRow):
                if it.user in self._players:
                    continue
                self._sessions[it.user][it.session].add(it, numbers[it.helper])
                if it.arrived_slot is not None:
                    self._arrivals[it.arrived_slot].extend(
                        (numbers[it.helper], numbers[it.user], it.requested_slot)
                    )
        except KeyError as error:
            raise InputError(
                f"{results.folder}: its tables name {error}, which its scenario lacks"
            ) from None
        self._chunk_slots = max(video.chunk_slots for video in library.videos.values())
        self._series_quality = self._scene.quality
        if self._is_mixed and not has_numeric_users(scenario):
            self._series_quality = self._first_played_measure(results) or self._scene.quality

    def _first_played_measure(self, results: Results) -> str | None:
        """Where only gateways watch, that is the measure which `slots.csv` keeps to."""
        order = {user: number for number, user in enumerate(self._players)}
        played = (it for it in read_rows(results.folder, ChunkRow) if it.played_slot is not None)
        first = min(played, key=lambda it: (it.played_slot, order[it.user]), default=None)
        session = first and self._players[first.user].sessions.get(first.session)
        return QUALITY_LABELS.get(session.measure or "") if session else None

    def _read_players(self, results: Results, numbers: Mapping[str, int]) -> None:
        for session in (it for it in results.sessions if it.user in self._players):
            self._players[session.user].sessions[session.session] = session
        bounds: tuple[float, ...] = ()
        for row in read_rows(results.folder, PlaybackRow):
            player = self._players[row.user]
            player.add_sample(row)
            if (quality := self._quality(player, [row])) is not None:
                bounds = (min((*bounds, quality)), max((*bounds, quality)))
        for it in read_rows(results.folder, TransferRow):
            if it.helper:
                self._players[it.user].add_transfer(it, numbers[it.helper], self._slots)
        if not has_numeric_users(results.scenario):
            self._scene = in_measure(self._scene, self._measure, bounds)

    def _quality(self, player: RecordedPlayer, rows: list[PlaybackRow]) -> float | None:
        session = player.session_of(rows)
        return rows[-1].quality if session and session.measure == self._measure else None

    async def frames(
        self, node: str | None, slot: int | None
    ) -> AsyncGenerator[tuple[str, bytes | None], None]:
        slot = self._slots - 1 if slot is None else min(max(slot, 0), self._slots - 1)
        yield "replay", msgspec.json.encode(self._frame(node, slot))

    async def control(self, fields: Mapping[str, Any]) -> int:
        raise InputError("a finished run cannot be steered")

    def _frame(self, node: str | None, slot: int) -> Frame:
        outages: Counter[str] = Counter()
        for event in (it for it in self._events if it.slot <= slot and it.event in ("off", "on")):
            outages[event.node] += 1 if event.event == "off" else -1
        count = len(self._helpers)
        loads = self._loads[slot * count : (slot + 1) * count] or bytes(count)
        helpers = [
            HelperView(it, self._position(it, slot), load / 100, outages[it] > 0)
            for it, load in zip(self._helpers, loads, strict=False)
        ]
        users = []
        for user in self._users:
            session = self._shown_session(user, slot)
            state, quality = (
                session.at(slot) if session else ("off" if outages[user] > 0 else "idle", None)
            )
            if state != "off" and (player := self._players.get(user)):
                rows = player.rows(slot, 1)
                state, quality = (
                    player_state(rows[0] if rows else None),
                    self._quality(player, rows),
                )
            users.append(UserView(user, self._position(user, slot), state, quality))
        details = {node: self._detail(node, slot, outages[node] > 0)} if node else {}
        return Frame(
            self._scene,
            slot,
            helpers,
            users,
            self._links(slot),
            self._series,
            details,
            paused=True,
            gateways=list(self._players),
            mixed_quality=self._is_mixed,
            series_quality=self._series_quality,
        )

    def _links(self, slot: int) -> list[tuple[str, str]]:
        """Only arrivals are on record, so a link is shown for a chunk's length before each."""
        links: dict[tuple[str, str], None] = {}
        for arrivals in (
            self._arrivals.get(it, ()) for it in range(slot, slot + self._chunk_slots)
        ):
            for helper, user, requested in zip(
                arrivals[::3], arrivals[1::3], arrivals[2::3], strict=True
            ):
                if requested < slot:
                    links[self._helpers[helper], self._users[user]] = None
        for name, player in self._players.items():
            links |= {(self._helpers[it], name): None for it in player.helpers(slot)}
        return list(links)

    def _position(self, node: str, slot: int) -> tuple[float, float] | None:
        if not (way := self._ways.get(node)):
            return None
        row = way[max(bisect_right(way, slot, key=lambda it: it.slot) - 1, 0)]
        return row.x, row.y

    def _shown_session(self, user: str, slot: int) -> _Session | None:
        sessions = self._sessions.get(user, {}).values()
        return next((it for it in sessions if 0 <= slot - it.row.start_slot < it.row.slots), None)

    def _detail(self, node: str, slot: int, is_off: bool) -> Detail:
        if player := self._players.get(node):
            samples = player.rows(slot)
            row = None if is_off else player.session_of(samples)
            source, measure = (row.playback, row.measure or "") if row else ("", "")
            return Detail(player=player_view(samples, self._scene.slot_seconds, source, measure))
        if (session := self._shown_session(node, slot)) is None:
            return Detail()
        done = bisect_right(session.played_slots, slot)
        first = session.played_chunks[done - DETAIL_CHUNKS] if done > DETAIL_CHUNKS else 0
        rows = zip(*(column[first:] for column in session.columns.values()), strict=True)
        chunks = [
            ChunkView(
                number,
                self._helpers[helper],
                level,
                requested,
                playable if playable <= slot else None,
                played if played <= slot else None,
                number in session.skipped and playable <= slot,
            )
            for number, (helper, level, requested, playable, played) in enumerate(rows, first)
            if requested <= slot
        ]
        return user_detail(session.row.session, session.row.first_chunk, session.timeline, chunks)


def _read_airtime(results: Results) -> tuple[list[str], bytes]:
    """The helpers, and slot after slot their loads in per cent."""
    path = results.folder / AIRTIME_FILE
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            rows = csv.reader(file)
            return next(rows, [])[1:], bytes(int(cell) for row in rows for cell in row[1:])
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(f"{path}: not as the run wrote it: {error}") from None
