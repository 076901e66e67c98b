"""Network assistance: a policy chooses each next segment's helper and level for an outside player.

The helper reaches the player by Content Steering, and the level by CMSD (CTA-5006).
"""

from collections.abc import Sequence
from math import ceil
from statistics import median

from msgspec.structs import replace

from femtostream.broker.protocol.messages import (
    Advice,
    HttpRequest,
    Ladder,
    Playlist,
    Report,
    Segment,
    UserSetup,
    Video,
)
from femtostream.broker.protocol.timeline import Timeline
from femtostream.gateway.manifests.profiles import Profile
from femtostream.nodes.catalogue import Catalogue, Supervised
from femtostream.nodes.policies.base import (
    Neighbour,
    Pending,
    SessionInfo,
    Situation,
    UserPolicy,
    full_quality,
)
from femtostream.nodes.user.outside_player import OutsidePlayer
from femtostream.nodes.user.requests import checked_choice, scaled_video, start_policy

_LIVE_CHUNKS = 1_000_000
_STEERING_SECONDS = 1
_FIRST_HLS_STEERING_SECONDS = 10
"""Shaka stops steering for good if its second request falls due while it still loads playlists."""
_HEADROOM = 1.25
"""Players choose a level at about 0.8 to 0.95 of the throughput that they expect."""


class Assistant:
    """A response's headers leave before its bytes, so each carries the advice for the next."""

    def __init__(
        self, user: str, setup: UserSetup, helpers: Sequence[str], policies: Catalogue
    ) -> None:
        self.helpers = helpers
        self._user, self._setup, self._policies = user, setup, policies
        self._player = OutsidePlayer(setup.slot_seconds)
        self._neighbours: Sequence[Neighbour] = ()
        self._slot = self._sessions = 0
        self._session: tuple[Profile, str, SessionInfo, Supervised[UserPolicy]] | None = None
        self._pending: dict[int, Pending] = {}
        """By transfer."""
        self._advice: Advice | None = None
        self._is_hls = False

    def note_slot(self, report: Report, neighbours: Sequence[Neighbour]) -> None:
        self._slot, self._neighbours = report.slot, neighbours or self._neighbours
        self._player.take(report)
        if self._player.ended:
            self._player.ended.clear()
            self._session = self._session if self._player.viewing else None
        if self._player.viewing:
            self._player.viewing.played.clear()
        for status in report.transfers:
            pending = self._pending.pop(status.transfer, None) if status.outcome else None
            if pending and self._session and status.outcome == "done":
                policy = self._session[3]
                policy.slot, bits = report.slot, max(8 * status.sent_bytes, 1)
                policy.call(policy.instance.delivered, replace(pending, bits=bits), report.slot)

    def priority(self) -> list[str]:
        """The advised helper, then those with a link from the strongest down, then the others."""
        linked = [it.id for it in sorted(self._neighbours, key=lambda it: -it.capacity_bits)]
        advised = [self._advice.helper] if self._advice and self._advice.helper in linked else []
        return list(dict.fromkeys([*advised, *linked, *self.helpers]))

    def note_manifest(self, content: bytes) -> None:
        self._is_hls = b"#EXTM3U" in content[:100]

    def steering_seconds(self, query: str) -> int:
        """How long an answer holds. Only Shaka's first request in HLS names no pathway."""
        is_first = self._is_hls and "_HLS_pathway" not in query
        return _FIRST_HLS_STEERING_SECONDS if is_first else _STEERING_SECONDS

    def advise(
        self, request: HttpRequest, segment: Segment, profile: Profile
    ) -> tuple[Advice | None, Pending | None]:
        """For the segment after this one. Also returns this one as the policy knows it."""
        if not self._neighbours:
            return None, None
        info, policy = self._session_for(profile, request.cmcd.session if request.cmcd else "")
        chunk = segment.chunk % info.chunks
        levels, viewing = info.levels(chunk), self._player.viewing
        strongest = max(self._neighbours, key=lambda it: it.capacity_bits)
        helper = next((it for it in self._neighbours if it.id == request.pathway), strongest)
        level = min(segment.level, len(levels) - 1)
        pending = Pending(
            chunk, helper, level, levels[level].bits, levels[level].quality, self._slot
        )
        buffer_seconds = request.cmcd.buffer_seconds if request.cmcd else None
        if buffer_seconds is None:
            buffer_seconds = viewing.buffer_seconds if viewing else 0
        if chunk + 1 < info.chunks:
            situation = Situation(
                self._slot,
                chunk + 1,
                info.levels(chunk + 1),
                self._neighbours,
                round(buffer_seconds / info.slot_seconds),
                viewing is not None and viewing.state == "playing",
                [*self._pending.values(), pending],
            )
            policy.slot = self._slot
            if (choice := policy.call(policy.instance.choose, situation)) is not None:
                chosen, level = checked_choice(
                    policy, choice, chunk + 1, situation.levels, situation
                )
                self._advice = Advice(chosen.id, level)
        return self._advice, pending

    def cmsd_header(self, advice: Advice, profile: Profile) -> str | None:
        """`mb` caps the level. `etp` is a throughput at which a trusting player picks it.

        Players count the sound in both. An HLS level's rate includes it already.
        """
        bps, sound = profile.nominal_bps, self._player.sound
        if not (level_bps := bps[min(advice.level, len(bps) - 1)]):
            return None
        kbps = (level_bps + (sound.last_asked.nominal_bps if sound else 0)) / 1000
        return f'"femtostream";etp={ceil(kbps * _HEADROOM)};mb={int(kbps) + 1}'

    def expect(self, transfer: int, pending: Pending) -> None:
        self._pending[transfer] = pending

    def _session_for(
        self, profile: Profile, name: str
    ) -> tuple[SessionInfo, Supervised[UserPolicy]]:
        known = self._session
        if known is None or known[1] != name or not _is_same(known[0], profile):
            info = self._session_info(profile)
            policy = start_policy(info, self._setup.policy, self._policies, self._slot)
            known = self._session = profile, name, info, policy
            self._sessions, self._pending, self._advice = self._sessions + 1, {}, None
        return known[2:]

    def _session_info(self, profile: Profile) -> SessionInfo:
        setup = self._setup
        slot_ns = round(setup.slot_seconds * 1e9)
        video = Video(max(round(median(profile.seconds) / setup.slot_seconds), 1), profile.chunks)
        lengths_ns = tuple(max(round(it * 1e9), slot_ns) for it in profile.seconds)
        ladders = (Ladder(0, profile.nominal_bps),) if all(profile.nominal_bps) else ()
        timeline = Timeline(video, Playlist(ladders, lengths_ns), setup.slot_seconds)
        best = max(level.quality for levels in profile.chunks for level in levels)
        return SessionInfo(
            user=self._user,
            video=scaled_video(video, full_quality(profile.measure, best)),
            first_chunk=0,
            chunks=_LIVE_CHUNKS if profile.live else len(profile.chunks),
            slot_seconds=setup.slot_seconds,
            max_buffer_slots=max(setup.playback.max_buffer_slots, timeline.longest_slots),
            alpha=setup.alpha,
            seed=setup.seed + self._sessions,
            timeline=timeline,
            has_measured_quality=profile.measure != "log-bitrate",
            is_advisory=True,
        )


def _is_same(one: Profile, other: Profile) -> bool:
    """A live stream's typical chunk changes a little with each reload."""
    return one is other or (one.nominal_bps, one.live, len(one.chunks)) == (
        other.nominal_bps,
        other.live,
        len(other.chunks),
    )
