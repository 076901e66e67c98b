"""Every message that crosses the broker. docs/protocol.md describes them for other programs.

A message travels as a map, and a record inside one as an array. The bounds in the annotations
are checked on receipt.
"""

from math import inf
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

MAX_CHUNK_BITS = 10**12

Id = Annotated[str, Meta(min_length=1, max_length=64)]
Count = Annotated[int, Meta(ge=0)]
Positive = Annotated[int, Meta(ge=1)]
Amount = Annotated[float, Meta(ge=0)]
Quality = Annotated[float, Meta(ge=0, le=1e9)]
Url = Annotated[str, Meta(max_length=500, pattern=r"^(https?://[!-~]+)?$")]
Coordinate = Annotated[float, Meta(ge=-1e6, le=1e6)]
Text = Annotated[str, Meta(max_length=2000)]
ChunkBits = Annotated[int, Meta(ge=1, le=MAX_CHUNK_BITS)]


class _Record(Struct, frozen=True, array_like=True, gc=False):
    pass


class _Message(Struct, frozen=True, tag=True, gc=False):
    pass


class _HttpEvent(Struct, frozen=True, tag=True, omit_defaults=True, gc=False):
    transfer: Count


class Level(_Record, frozen=True):
    """One encoding of one chunk."""

    bits: ChunkBits
    quality: Quality


class Video(_Record, frozen=True, cache_hash=True):
    """A video profile: each chunk's levels, and how many slots a usual chunk plays for."""

    chunk_slots: Positive
    chunks: tuple[tuple[Level, ...], ...]


class Ladder(_Record, frozen=True):
    """The nominal rate of each level, for the chunks from `first_chunk` up to the next ladder."""

    first_chunk: Count
    nominal_bps: tuple[Annotated[float, Meta(gt=0)], ...]


class Playlist(_Record, frozen=True, cache_hash=True):
    """What a manifest says of a video beside its sizes.

    `lengths_ns` has each chunk's length, or one for all. It is empty where each chunk lasts
    exactly the video's `chunk_slots`.
    """

    ladders: tuple[Ladder, ...]
    lengths_ns: tuple[Positive, ...] = ()


class Media(_Record, frozen=True):
    """A video's picture, and for each chunk and level the SHA-256 of each segment that makes it."""

    width: Positive
    height: Positive
    fps: Amount
    segments: tuple[tuple[tuple[Id, ...], ...], ...]


class Segment(_Record, frozen=True):
    """What a manifest says of the segment that an outside player asks for.

    `chunk` counts the segments of its track, and `start_seconds` is its place on the video's time
    line. Levels count from the lowest nominal rate. `measure` is the kind of `quality`.
    """

    chunk: Count
    start_seconds: Annotated[float, Meta(ge=-1e12, le=1e12)]
    seconds: Annotated[float, Meta(gt=0, le=1e9)]
    level: Count
    nominal_bps: Annotated[float, Meta(ge=0, le=1e15)]
    quality: Quality
    measure: Literal["ssim", "vmaf", "db", "log-bitrate", "other"]
    is_last: bool


class Link(_Record, frozen=True):
    """The node at the other end, and the bits that a whole slot carries (the paper's nC)."""

    peer: Id
    capacity_bits: Positive


class Session(_Record, frozen=True):
    """A viewing: `chunks` chunks of `video`, cycling through it from `first_chunk`."""

    number: Count
    video: Id
    first_chunk: Count
    chunks: Positive


class Request(_Record, frozen=True):
    """A chunk asked of a helper. `chunk` counts within the session; `segments` are real bytes."""

    helper: Id
    session: Count
    chunk: Count
    level: Count
    bits: ChunkBits
    quality: Quality
    segments: tuple[Id, ...] = ()


class Cancel(_Record, frozen=True):
    """A request that is taken back. Unless the chunk was skipped, it is asked for again."""

    helper: Id
    session: Count
    chunk: Count


class ChunkId(_Record, frozen=True):
    """A chunk of one of a user's sessions. Its level tells it from one that was taken back."""

    session: Count
    chunk: Count
    level: Count


class PlaybackStatus(_Record, frozen=True):
    """A session's player at the end of a slot. `played` and `skipped` are this slot's chunks."""

    session: Count
    played: Count | None
    skipped: Count | None
    next_needed: Count
    startup_slots: Count | None
    stall_slots: Count
    stalls: Count
    ended: bool


class Rule(_Record, frozen=True):
    """The name of a policy or a scheduler, and its parameters."""

    name: str
    parameters: dict[str, Any]


class PlaybackSettings(_Record, frozen=True):
    """The paper's ξ, ρ and Δ, a start rule and two limits. Infinity switches a limit off."""

    xi: Amount
    rho: Amount
    window: Positive
    start_chunks: Positive = 1
    start_slots: Amount = 0
    max_buffer_slots: Amount = inf
    max_in_flight: Amount = inf


class Impairment(_Record, frozen=True):
    """From `slot` until `until_slot`, what this node hears from `peers` may be lost or late.

    With no `peers` it is what it hears from anyone.
    """

    slot: Count
    until_slot: Amount
    loss: Annotated[float, Meta(ge=0, le=1)]
    delay_slots: Count
    peers: tuple[Id, ...]


class GatewaySettings(_Record, frozen=True):
    """Unless it is `live`, notices bring its HTTP events. If `assisted`, it steers its player."""

    live: bool
    assisted: bool
    helpers: tuple[Id, ...]


class Cmcd(_Record, frozen=True):
    """What a player says of itself with a request (CTA-5004): its `bl`, `bs`, `sid` and `pr`."""

    buffer_seconds: Annotated[float, Meta(ge=0, le=1e9)] | None = None
    starved: bool = False
    session: Text = ""
    rate: Annotated[float, Meta(ge=0, le=100)] = 1


class Advice(_Record, frozen=True):
    """The helper and the level that a gateway's policy wants for the next segment."""

    helper: Id
    level: Count


class TransferStatus(_Record, frozen=True):
    """A gateway's transfer in a slot in which it moved or ended. `sent_bytes` is its total."""

    transfer: Count
    helper: Id | None
    sent_bytes: Count
    outcome: Literal["done", "aborted"] | None


class HttpRequest(_HttpEvent, frozen=True):
    """A gateway's player asks for something. `pathway` is the helper that it was steered to."""

    method: Text
    path: Text
    range: Text = ""
    kind: Text = "other"
    video: Text = ""
    """The manifest that explains it."""
    segment: Segment | None = None
    pathway: Id | None = None
    cmcd: Cmcd | None = None
    malformed_cmcd: bool = False
    advice: Advice | None = None


class HttpData(_HttpEvent, frozen=True):
    """So many more bytes of the response are ready to cross the link. `note` is a caution."""

    size_bytes: Annotated[int, Meta(ge=0, le=MAX_CHUNK_BITS // 8)]
    status: Count
    last: bool = False
    note: Text = ""


class HttpAbort(_HttpEvent, frozen=True):
    """The player has hung up, or the response has broken off."""

    note: Text = ""


HttpEvent = HttpRequest | HttpData | HttpAbort


class RollCall(_Message, frozen=True):
    """The emulator is alive. Nodes without settings, and those in `missing`, say hello.

    `joins_parts` holds if the emulator and every node that has said hello can read a `Part`.
    """

    emulator: Id
    missing: tuple[Id, ...] = ()
    joins_parts: bool = False


class Hello(_Message, frozen=True):
    """A node has subscribed and waits for its settings. `life` is new each time it starts."""

    role: Id
    node: Id
    life: Id
    url: Url = ""
    joins_parts: bool = False


class Knock(_Message, frozen=True):
    """A gateway has its first request, so a run that waits for one may begin."""

    user: Id


class UserSetup(_Message, frozen=True):
    """`retry_slots` is 0 where nothing can be lost unannounced."""

    policy: Rule
    playback: PlaybackSettings
    videos: dict[Id, Video]
    alpha: Amount
    slot_seconds: Amount
    seed: Count
    realtime: bool = False
    retry_slots: Count = 0
    impairments: tuple[Impairment, ...] = ()
    quality_scale: Annotated[float, Meta(gt=0)] = 1
    media: dict[Id, Media] | None = None
    playlists: dict[Id, Playlist] = {}
    give_up_slots: Amount = inf
    gateway: GatewaySettings | None = None
    latency_slots: dict[Id, Count] = {}
    has_measured_quality: bool = True


class HelperSetup(_Message, frozen=True):
    scheduler: Rule
    videos: tuple[Id, ...]
    controlled: bool
    slot_seconds: Amount
    seed: Count
    max_queued_chunks: Positive = 10_000
    max_chunk_bits: Count = MAX_CHUNK_BITS
    realtime: bool = False
    lists_queues: bool = False
    latency_slots: dict[Id, Count] = {}
    impairments: tuple[Impairment, ...] = ()
    gateways: tuple[Id, ...] = ()


class ControllerSetup(_Message, frozen=True):
    helpers: tuple[Id, ...]
    solver: Literal["assignment", "lp"]


class Ready(_Message, frozen=True):
    """A node has its settings (`slot` is None), or a user has taken in its notice for `slot`."""

    role: Id
    node: Id
    slot: Count | None


class Notice(_Message, frozen=True):
    """Before a slot: all of a user's links, in the scenario's order, and the sessions it starts.

    Sessions that began before the slot `since` are over.
    """

    slot: Count
    links: tuple[Link, ...]
    sessions: tuple[Session, ...]
    since: Count = 0
    http: tuple[HttpEvent, ...] = ()


class Tick(_Message, frozen=True):
    """A slot begins, for users and the controller. The `silent` helpers send nothing in it.

    Above 0, `retry_slots` replaces the setup's: in real time it follows the clock's speed.
    """

    slot: Count
    silent: tuple[Id, ...] = ()
    retry_slots: Count = 0


class HelperTick(_Message, frozen=True):
    """A slot begins, for one helper. `expect` names the users who wrote to it in the last one.

    The helper has been on from the slot `since`. `gone` may name users, and the controller.
    """

    slot: Count
    links: tuple[Link, ...]
    expect: tuple[Id, ...]
    since: Count = 0
    gone: tuple[Id, ...] = ()


class Offer(_Message, frozen=True):
    """A helper's backlog times capacity for each user it could serve, for the controller."""

    helper: Id
    slot: Count
    weights: tuple[tuple[Id, Annotated[float, Meta(gt=0, le=1e100)]], ...]


class Grant(_Message, frozen=True):
    """The controller's matching: the user that each helper serves."""

    slot: Count
    users: dict[Id, Id]


class Beacon(_Message, frozen=True, omit_defaults=True):
    """A helper's backlogs at the start of the slot (Q), and what it sent during it, by user.

    `wait_slots` is the airtime that the linked users' backlogs need, and `airtime` the share of
    this slot that was used. `queued` is what is left at its end. `begun` has the session, chunk and
    unsent bits of each request of a gateway that was sent in part.
    """

    helper: Id
    slot: Count
    videos: tuple[Id, ...]
    wait_slots: Annotated[float, Meta(ge=0, le=1e30)]
    airtime: Annotated[float, Meta(ge=0, le=2)]
    backlog_bits: dict[Id, Count]
    sent_bits: dict[Id, Count]
    deliveries: dict[Id, tuple[ChunkId, ...]]
    refused: dict[Id, list[ChunkId]] | None = None
    queued: dict[Id, tuple[ChunkId, ...]] | None = None
    late_requests: Count = 0
    url: Url = ""
    begun: dict[Id, tuple[tuple[Count, Count, Count], ...]] | None = None


class Report(_Message, frozen=True, omit_defaults=True):
    """A user's requests in a slot. It also tells the emulator that the user has finished it."""

    user: Id
    slot: Count
    requests: tuple[Request, ...]
    playback: tuple[PlaybackStatus, ...]
    cancels: tuple[Cancel, ...] = ()
    stale_beacons: Count = 0
    http: tuple[HttpEvent, ...] = ()
    transfers: tuple[TransferStatus, ...] = ()
    link_bits: Count = 0
    """These three are a gateway's. The last is the capacity of the link that it uses."""

    def addressees(self) -> list[str]:
        """The helpers that must receive this report."""
        if len(self.requests) == 1 and not self.cancels:  # the usual case, and a hot one
            return [self.requests[0].helper]
        helpers = [it.helper for it in self.requests] + [it.helper for it in self.cancels]
        return list(dict.fromkeys(helpers))


class Stop(_Message, frozen=True):
    """The run is over."""


class Command(_Message, frozen=True):
    """From an operator, who repeats it under the same `id` until it has the answer."""

    id: Id
    action: Literal["watch", "pause", "resume", "step", "speed", "move", "off", "on"]
    node: Id | None = None
    x: Coordinate | None = None
    y: Coordinate | None = None
    slots: Annotated[int, Meta(ge=1, le=10**7)] = 1
    speed: Amount | None = None
    joins_parts: bool = False


class Answer(_Message, frozen=True):
    """`slot` is the first that a move or a switch has an effect on."""

    command: Id
    slot: Count
    error: str | None


class View(_Message, frozen=True):
    """A dashboard's frame, as JSON."""

    frame: bytes


class Part(_Message, frozen=True):
    """One of the `count` pieces of a large payload. The same payload always has the same `id`."""

    id: Id
    index: Count
    count: Annotated[int, Meta(ge=1, le=100_000)]
    data: Annotated[bytes, Meta(min_length=1)]


Setup = UserSetup | HelperSetup | ControllerSetup
Message = (
    RollCall
    | Hello
    | Knock
    | Setup
    | Ready
    | Notice
    | Tick
    | HelperTick
    | Offer
    | Grant
    | Beacon
    | Report
    | Stop
    | Command
    | Answer
    | View
    | Part
)
