"""What a dashboard shows, the same for a live run and for a replay. docs/dashboard.md has it."""

from collections.abc import Iterable
from operator import add
from typing import Literal, NamedTuple

from msgspec import Struct

from femtostream.broker.protocol.timeline import Timeline
from femtostream.emulator.world import Scene
from femtostream.results.tables import SlotRow

MAX_POINTS = 400


UserState = Literal["idle", "starting", "playing", "stalled", "off"]


class HelperView(Struct):
    id: str
    position: tuple[float, float] | None
    load: float
    off: bool


class UserView(Struct):
    """`quality` is in the scene's measure. A gateway's in another one is only in its detail."""

    id: str
    position: tuple[float, float] | None
    state: UserState
    quality: float | None


class ChunkView(Struct, array_like=True):
    chunk: int
    helper: str
    level: int
    requested_slot: int
    playable_slot: int | None
    played_slot: int | None
    skipped: bool


class PlayerView(Struct):
    """A gateway's outside player. `source` is `cmcd` or `estimated`, or empty with no session."""

    url: str
    """Without its token."""
    source: str
    measure: str
    session: int | None
    level: int | None
    quality: float | None
    stall_seconds: float | None
    samples: list[tuple[int, float, float, float | None, float | None]]
    """The slot; the link's, the sent and the chosen Mb/s; and the buffer in seconds."""
    stalls: list[tuple[float, float]]
    """From and until which second of the run."""


class Detail(Struct, omit_defaults=True):
    """A user's session with its latest chunks; a gateway's player; or a helper's queues in bits."""

    session: int | None = None
    chunk_slots: int = 1
    chunks: list[ChunkView] = []
    stream: str = ""
    queues: dict[str, int] | None = None
    lengths_slots: list[int] = []
    """Of each of `chunks`, unless all last `chunk_slots`."""
    player: PlayerView | None = None


def user_detail(
    session: int, first_chunk: int, timeline: Timeline, chunks: list[ChunkView], stream: str = ""
) -> Detail:
    places = () if timeline.is_regular else (first_chunk + it.chunk for it in chunks)
    lengths = [timeline.slots(it, it + 1) for it in places]
    return Detail(session, timeline.chunk_slots, chunks, stream, lengths_slots=lengths)


class Frame(Struct):
    """`slot` is the last that has finished, and -1 before the first."""

    scene: Scene
    slot: int
    helpers: list[HelperView]
    users: list[UserView]
    links: list[tuple[str, str]]
    series: dict[str, list[float | None]]
    details: dict[str, Detail]
    paused: bool = False
    speed: float | None = None
    missing: list[str] = []
    gateways: list[str] = []
    mixed_quality: bool = False
    """Users' videos have different measures, so the quality in `series` leaves some out."""
    series_quality: str = ""
    """The measure of the quality in `series`."""


class _Sums(NamedTuple):
    """Of the slots that make one point. The lag is a peak, which must not be averaged away."""

    slots: int
    slot: int
    played: int
    quality: float
    backlog_bits: int
    stalled: int
    sessions: int
    lag_ms: int

    def merged(self, other: "_Sums") -> "_Sums":
        return _Sums(*map(add, self, other))._replace(lag_ms=max(self.lag_ms, other.lag_ms))


class Series:
    """The run's charts, in at most `MAX_POINTS` points however long it gets."""

    def __init__(self, rows: Iterable[SlotRow] = ()) -> None:
        self._points: list[_Sums] = []
        self._width = 1
        for row in rows:
            self.add(row)

    def add(self, row: SlotRow) -> None:
        # Chunks in another measure of quality count as played, but have no mean.
        played, points = 0 if row.mean_quality is None else row.played_chunks, self._points
        quality = played * (row.mean_quality or 0)
        sums = _Sums(
            1, row.slot, played, quality, row.backlog_bits, row.stalled, row.sessions, row.lag_ms
        )
        if points and points[-1].slots < self._width:
            points[-1] = points[-1].merged(sums)
            return
        if len(points) == MAX_POINTS:
            points[:], self._width = map(_Sums.merged, points[::2], points[1::2]), 2 * self._width
        points.append(sums)

    def columns(self) -> dict[str, list[float | None]]:
        points = self._points
        return {
            "slot": [it.slot / it.slots for it in points],
            "quality": self._qualities(),
            "backlog_mbit": [it.backlog_bits / it.slots / 1e6 for it in points],
            "stalled_share": [it.stalled / it.sessions if it.sessions else None for it in points],
            "lag_ms": [it.lag_ms for it in points],
        }

    def _qualities(self) -> list[float | None]:
        """A chunk is recorded when it ends, and those may be many points apart.

        In between, the last quality holds. After a stall, the next one reaches back to its end.
        """
        qualities: list[float | None] = []
        resumed: int | None = None
        for index, it in enumerate(self._points):
            if it.played:
                since = index if resumed is None else resumed
                qualities[since:], resumed = [it.quality / it.played] * (index + 1 - since), None
            elif it.sessions > it.stalled:
                qualities.append(qualities[-1] if qualities else None)
            else:
                qualities.append(None)
                resumed = index + 1 if it.stalled else None
        return qualities
