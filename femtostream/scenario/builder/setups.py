"""Each helper's and user's settings, movement and habits."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

from femtostream.broker.protocol.messages import (
    GatewaySettings,
    HelperSetup,
    Media,
    PlaybackSettings,
    Rule,
    UserSetup,
    Video,
)
from femtostream.emulator.seeds import Purpose, generator
from femtostream.emulator.world import (
    MAX_SLOTS,
    HelperSpec,
    TracedLink,
    UserSpec,
    Viewing,
    Waypoints,
)
from femtostream.plugins import short_name
from femtostream.scenario.builder.faults import Faults
from femtostream.scenario.builder.movement import Movements
from femtostream.scenario.builder.population import Member
from femtostream.scenario.errors import ScenarioError
from femtostream.scenario.inputs import Inputs
from femtostream.scenario.library import (
    select_videos,
)
from femtostream.scenario.schema import Scenario
from femtostream.scenario.sections import MAX_VIDEOS, Habits, HelperEntry


class NodeBuilder:
    def __init__(
        self,
        inputs: Inputs,
        faults: Faults,
        links: Sequence[TracedLink],
        helpers: tuple[str, ...],
        gateways: tuple[str, ...],
    ) -> None:
        scenario, library = inputs.scenario, inputs.library
        self._latencies: dict[str, dict[str, int]] = defaultdict(dict)
        """By either end of a link, and then the other."""
        for link in (link for link in links if link.latency_slots):
            self._latencies[link.helper][link.user] = link.latency_slots
            self._latencies[link.user][link.helper] = link.latency_slots
        longest = max((link.latency_slots for link in links), default=0)
        self._retry_slots = scenario.resilience.retry_slots + longest if faults.lossy else 0
        self._helpers, self._gateways = helpers, gateways
        self.library = library
        self.faults = faults
        self.rules = scenario.rules()
        self._scenario = scenario
        self._movements = Movements(scenario, inputs.paths)
        self._media = {name: self._media_of(name) for name in library.packages}
        playback, slot_seconds = self.rules.playback, scenario.slot_seconds
        self._playback = PlaybackSettings(
            xi=playback.xi,
            rho=playback.rho,
            window=playback.window,
            start_chunks=playback.start_chunks,
            start_slots=round(playback.start_seconds / slot_seconds, 6),
            max_buffer_slots=round(playback.max_buffer_seconds / slot_seconds, 6),
            max_in_flight=playback.max_in_flight,
        )

    def helper(self, helper: Member[HelperEntry]) -> HelperSpec:
        scenario = self._scenario
        videos = select_videos(self.library.videos, helper.entry.videos, (*helper.key, "videos"))
        setup = HelperSetup(
            scheduler=_on_the_wire(self.rules.scheduler),
            videos=tuple(videos),
            controlled=scenario.policy.phy == "unique-association",
            slot_seconds=scenario.slot_seconds,
            seed=_decision_seed(scenario, helper.id),
            max_queued_chunks=scenario.resilience.max_queued_chunks,
            max_chunk_bits=max(map(_largest_bits, videos.values()), default=0),
            latency_slots=self._latencies[helper.id],
            lists_queues=self.faults.lossy,
            impairments=self.faults.impairments("requests", helper.id),
            gateways=self._gateways,
        )
        return HelperSpec(helper.id, helper.position, setup)

    def user(self, user: Member[Habits]) -> UserSpec:
        scenario, habits = self._scenario, user.entry
        videos = select_videos(self.library.videos, habits.video, (*user.key, "video"))
        gateway = None
        if section := habits.gateway:
            videos, gateway = {}, GatewaySettings(not section.replay, section.assist, self._helpers)
        if habits.real_bytes and (lacking := videos.keys() - self._media.keys()):
            raise ScenarioError(
                (*user.key, "real_bytes"),
                f"{min(lacking)!r} has no media package; see `femtostream encode --package`",
            )
        setup = UserSetup(
            policy=_on_the_wire(self.rules.policy),
            playback=self._playback,
            videos=videos,
            alpha=scenario.policy.alpha if habits.alpha is None else habits.alpha,
            slot_seconds=scenario.slot_seconds,
            seed=_decision_seed(scenario, user.id),
            retry_slots=self._retry_slots,
            impairments=self.faults.impairments("beacons", user.id),
            quality_scale=self.library.quality_scale,
            media={name: self._media[name] for name in videos} if habits.real_bytes else None,
            playlists={name: self.library.playlists[name] for name in videos},
            give_up_slots=round(self.rules.playback.give_up_seconds / scenario.slot_seconds, 6),
            gateway=gateway,
            latency_slots=self._latencies.get(user.id, {}),
            has_measured_quality=self.library.quality != "log-bitrate",
        )
        movement = self._movements.of(user)
        position = user.position or (
            movement.points[0] if isinstance(movement, Waypoints) else None
        )
        return UserSpec(user.id, position, movement, _viewing(scenario, user, videos), setup)

    def _media_of(self, name: str) -> Media:
        package, join = self.library.packages[name], self._scenario.library()[name].join
        segments = tuple(
            tuple(package.segments(chunk, level, join) for level in range(len(levels)))
            for chunk, levels in enumerate(self.library.videos[name].chunks)
        )
        return Media(package.width, package.height, package.fps, segments)


def _on_the_wire(rule: Rule) -> Rule:
    """Nodes on other machines know a class by its name, not by its file."""
    return Rule(short_name(rule.name), rule.parameters)


@lru_cache(maxsize=MAX_VIDEOS)
def _largest_bits(video: Video) -> int:
    return max(level.bits for levels in video.chunks for level in levels)


def _decision_seed(scenario: Scenario, node: str) -> int:
    return int(generator(scenario.seed, Purpose.DECISIONS, node).integers(2**62))


def _viewing(scenario: Scenario, user: Member[Habits], videos: dict[str, Video]) -> Viewing:
    habits = user.entry
    if habits.gateway:
        return Viewing(0, 1, 0, 0, 0)
    first_chunk = None if habits.first_chunk == "random" else habits.first_chunk
    sessions = None if habits.sessions == "unlimited" else habits.sessions
    length = min(len(video.chunks) for video in videos.values())
    if first_chunk is not None and first_chunk >= length:
        raise ScenarioError((*user.key, "first_chunk"), f"the video's last chunk is {length - 1}")
    if scenario.slots is None and not any(it.gateway for _, it in scenario.user_entries()):
        if sessions is None:
            raise ScenarioError(
                (*user.key, "sessions"),
                "with unlimited sessions the run would never end; set `slots`, the run's length",
            )
        active_slots = habits.chunks * max(video.chunk_slots for video in videos.values())
        if habits.start_slot + sessions * (1 / habits.start_probability + active_slots) > MAX_SLOTS:
            raise ScenarioError(
                user.key,
                f"its sessions would last longer than the limit of {MAX_SLOTS:,} slots "
                f"({MAX_SLOTS * scenario.slot_seconds:,.0f} s); shorten them, or set `slots`",
            )
    return Viewing(
        habits.start_slot, habits.start_probability, sessions, habits.chunks, first_chunk
    )
