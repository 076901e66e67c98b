"""One session at a user: it requests the chunks that its policy picks, and feeds its player."""

from collections.abc import Container, Iterable, Mapping, Sequence
from functools import lru_cache, partial

from msgspec.structs import replace

from femtostream.broker.protocol.messages import (
    Beacon,
    Cancel,
    ChunkId,
    Level,
    Request,
    Rule,
    Session,
    UserSetup,
    Video,
)
from femtostream.broker.protocol.timeline import timeline_of
from femtostream.nodes.catalogue import Catalogue, Supervised
from femtostream.nodes.policies.base import (
    Choice,
    Neighbour,
    Pending,
    SessionInfo,
    Situation,
    UserPolicy,
)
from femtostream.nodes.policies.client import Client
from femtostream.nodes.user.beacons import is_lost
from femtostream.nodes.user.playback import Player


class Stream:
    def __init__(
        self, user: str, session: Session, slot: int, setup: UserSetup, policies: Catalogue
    ) -> None:
        video = setup.videos[session.video]
        self.session = session
        self._measured = None if setup.quality_scale == 1 else video.chunks
        timeline = timeline_of(video, setup.playlists.get(session.video), setup.slot_seconds)
        self.player = Player(session, slot, timeline, setup.playback, setup.give_up_slots)
        self._max_in_flight = setup.playback.max_in_flight
        self._in_flight: dict[int, Pending] = {}
        self._lost: set[int] = set()
        self._moved: dict[int, int] = {}
        """When each chunk that has been asked for again was first asked for."""
        self._next_chunk = 0
        self._info = SessionInfo(
            user=user,
            video=scaled_video(video, setup.quality_scale),
            first_chunk=session.first_chunk,
            chunks=session.chunks,
            slot_seconds=setup.slot_seconds,
            max_buffer_slots=self.player.max_buffer_slots,
            alpha=setup.alpha,
            seed=setup.seed + session.number,
            timeline=timeline,
            has_measured_quality=setup.has_measured_quality,
        )
        self._policy = start_policy(self._info, setup.policy, policies, slot)
        instance = self._policy.instance
        # A hook that the policy has left as it is need not be called in every slot.
        self._listens = type(instance).delivered is not UserPolicy.delivered
        self._reconsiders = type(instance).reconsider is not UserPolicy.reconsider

    def arrive(self, helper: str, chunks: Iterable[ChunkId], slot: int) -> None:
        """Take this session's among `chunks`, unless they have since been asked for otherwise."""
        in_flight, session = self._in_flight, self.session.number
        for it in chunks:
            if it.session != session or it.chunk not in in_flight:
                continue
            pending = in_flight[it.chunk]
            if pending.helper.id != helper or pending.level != it.level:
                continue
            del in_flight[it.chunk]
            if self._listens:
                self._policy.slot = slot
                self._policy.call(self._policy.instance.delivered, pending, slot)
            requested_slot = self._moved.pop(it.chunk, pending.requested_slot)
            self.player.arrive(slot, it.chunk, slot - requested_slot)

    def lose_all_at(self, helpers: Container[str]) -> None:
        self._lost.update(it.chunk for it in self._in_flight.values() if it.helper.id in helpers)

    def check_against(self, user: str, beacon: Beacon, retry_slots: int) -> None:
        for it in self._in_flight.values():
            if it.helper.id == beacon.helper:
                name = ChunkId(self.session.number, it.chunk, it.level)
                if is_lost(user, name, it.requested_slot + retry_slots, beacon):
                    self._lost.add(it.chunk)

    def decide(
        self, slot: int, helpers: list[Neighbour], cancels: list[Cancel], requests: list[Request]
    ) -> None:
        """Let the policy place chunks again, and then ask for the next one. Adds to both lists."""
        policy, player, chunk = self._policy, self.player, self._next_chunk
        if chunk == self.session.chunks:
            player.note_all_requested(slot, partial(self._is_reachable, helpers))
        in_flight = self._in_flight.values()
        has_room = (
            chunk < self.session.chunks
            and len(in_flight) < self._max_in_flight
            and player.has_room_for(chunk)
        )
        may_move = self._lost or (self._reconsiders and in_flight)
        if not helpers or not (may_move or has_room):
            return
        policy.slot = slot
        levels = self._info.levels(chunk)
        situation = Situation(
            slot, chunk, levels, helpers, player.buffer_slots, player.playing, in_flight
        )
        if may_move:
            self._move(situation, cancels, requests)
        try:
            answer = policy.instance.choose(situation) if has_room else None
        except (Exception, SystemExit) as error:
            raise policy.raised(error) from error
        if answer is not None:
            requests.append(self._request(chunk, levels, answer, situation))
            self._next_chunk += 1
            if self._next_chunk == self.session.chunks:
                player.note_all_requested(slot, lambda chunk: True)

    def _is_reachable(self, helpers: list[Neighbour], chunk: int) -> bool:
        pending = self._in_flight.get(chunk)
        return pending is None or any(it.id == pending.helper.id for it in helpers)

    def _move(self, situation: Situation, cancels: list[Cancel], requests: list[Request]) -> None:
        policy = self._policy
        moves = policy.call(policy.instance.reconsider, situation) or {}
        if not isinstance(moves, Mapping):
            raise policy.blame(f"answered {moves!r}, not a dictionary of choices")
        for number in (
            sorted(self._lost & self._in_flight.keys() - moves.keys()) if self._lost else ()
        ):
            old = self._in_flight[number]
            if self.player.needs(number):
                moves = {**moves, number: policy.call(policy.instance.recover, situation, old)}
            else:
                cancels.append(Cancel(old.helper.id, self.session.number, number))
                del self._in_flight[number]
        self._lost.clear()
        for number, choice in moves.items():
            if number not in self._in_flight:
                raise policy.blame(f"cancelled chunk {number!r}, which is not in flight")
            old = self._in_flight[number]
            cancels.append(Cancel(old.helper.id, self.session.number, old.chunk))
            requests.append(
                self._request(old.chunk, self._info.levels(old.chunk), choice, situation)
            )
            self._moved.setdefault(old.chunk, old.requested_slot)

    def _request(
        self, chunk: int, levels: Sequence[Level], choice: Choice, situation: Situation
    ) -> Request:
        """Check a choice, and note its chunk as in flight."""
        helper, level = checked_choice(self._policy, choice, chunk, levels, situation)
        bits, quality = levels[level].bits, levels[level].quality
        self._in_flight[chunk] = Pending(chunk, helper, level, bits, quality, situation.slot)
        if self._measured:
            place = (self.session.first_chunk + chunk) % len(self._measured)
            quality = self._measured[place][level].quality
        return Request(helper.id, self.session.number, chunk, level, bits, quality)


def start_policy(
    info: SessionInfo, rule: Rule, policies: Catalogue, slot: int
) -> Supervised[UserPolicy]:
    policy = Supervised[UserPolicy](f"user {info.user}", "policy", rule, policies, slot)
    if isinstance(policy.instance, Client):  # whose `start` a subclass may replace
        policy.instance.session = info
    policy.call(policy.instance.start, info)
    return policy


def checked_choice(
    policy: Supervised[UserPolicy],
    choice: Choice,
    chunk: int,
    levels: Sequence[Level],
    situation: Situation,
) -> tuple[Neighbour, int]:
    """The helper and the level, or an error that blames the policy."""
    if not isinstance(choice, Choice):
        raise policy.blame(f"answered {choice!r}, not a Choice")
    for helper in situation.helpers:
        if helper.id == choice.helper:
            break
    else:
        offered = ", ".join(helper.id for helper in situation.helpers)
        raise policy.blame(f"chose the helper {choice.helper!r}, but can only ask {offered}")
    level = choice.level if type(choice.level) is int else policy.whole(choice.level, "level")
    if not 0 <= level < len(levels):
        raise policy.blame(
            f"chose level {level}, but chunk {chunk} has levels 0 to {len(levels) - 1}"
        )
    return helper, level


def with_shared_videos(setup: UserSetup) -> UserSetup:
    """The users of one process keep one copy of a video between them."""
    return replace(setup, videos={name: _shared(video) for name, video in setup.videos.items()})


@lru_cache(maxsize=1000)
def _shared(video: Video) -> Video:
    return video


@lru_cache(maxsize=1000)
def scaled_video(video: Video, scale: float) -> Video:
    """As a policy sees it: with 1 for full quality, so that one V suits every measure."""
    if scale == 1:
        return video
    chunks = (tuple(Level(it.bits, it.quality / scale) for it in levels) for levels in video.chunks)
    return Video(video.chunk_slots, tuple(chunks))
