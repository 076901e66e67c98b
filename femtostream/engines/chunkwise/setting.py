"""All that a session needs apart from its trace: the video, the rules and the policy."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any
from zlib import crc32

from femtostream.broker.protocol.messages import Level, UserSetup, Video
from femtostream.broker.protocol.timeline import Timeline
from femtostream.emulator.world import Trace, World
from femtostream.engines.chunkwise.conventions import Conventions, conventions_named
from femtostream.errors import InputError
from femtostream.nodes.user.requests import scaled_video
from femtostream.scenario.builder.world import build_world
from femtostream.scenario.inputs import read_inputs
from femtostream.scenario.loader import Location, with_local_values
from femtostream.scenario.schema import Scenario
from femtostream.scenario.sections import BUILT_IN_PROFILE

HELPER, USER = "server", "client"
Ladder = str | Sequence[float]


@dataclass(frozen=True)
class Setting:
    conventions: Conventions
    world: World
    """One helper and one user, on a link that stands in for the trace."""
    quality: str
    latency_seconds: float | None
    """None is the trace's."""
    cautions: tuple[str, ...]

    @property
    def setup(self) -> UserSetup:
        return self.world.users[0].setup

    @property
    def chunks(self) -> int:
        return self.world.users[0].viewing.chunks

    def latency_slots(self, trace: Trace) -> float:
        seconds = trace.latency_seconds if self.latency_seconds is None else self.latency_seconds
        return seconds / self.setup.slot_seconds

    def seed_of(self, name: str) -> int:
        """A policy draws other numbers on each trace."""
        return self.setup.seed + crc32(name.encode())

    @cached_property
    def timeline(self) -> Timeline:
        setup = self.setup
        return Timeline(setup.videos["video"], setup.playlists["video"], setup.slot_seconds)

    @cached_property
    def shown_video(self) -> Video:
        return scaled_video(self.setup.videos["video"], self.setup.quality_scale)

    @cached_property
    def course(
        self,
    ) -> list[tuple[Sequence[Level], Sequence[Level], Sequence[float], float, float]]:
        """For each chunk: its levels as shown and as measured, their Mb/s, its slots and weight."""
        timeline, measured = self.timeline, self.setup.videos["video"].chunks
        in_slots = self.conventions.in_slots
        return [
            (
                self.shown_video.chunks[it % len(measured)],
                measured[it % len(measured)],
                timeline.nominal_mbps(it),
                timeline.slots(it, it + 1) if in_slots else timeline.length_slots(it),
                timeline.weight(it),
            )
            for it in range(self.chunks)
        ]

    @cached_property
    def max_buffer_slots(self) -> float:
        """What the buffer may hold just after an arrival."""
        cap, longest = self.setup.playback.max_buffer_slots, self.timeline.longest_slots
        return cap + longest if self.conventions.sleep_seconds else max(cap, longest)


def prepare(
    video: Location | None = None,
    *,
    rules: str | None = None,
    ladder: Ladder | None = None,
    chunks: int | None = None,
) -> Setting:
    """With the player of a `Client`."""
    conventions = conventions_named(rules)
    return setting_of(base_scenario(video, conventions, ladder), conventions, chunks)


def base_scenario(
    video: Location | None, conventions: Conventions, ladder: Ladder | None
) -> Scenario:
    scenario = Scenario(
        name="evaluation",
        slot_seconds=conventions.slot_seconds,
        channel={"model": "trace", "mbps": 1000},
        policy={"name": "fixed"},
        helpers=[{"id": HELPER}],
        users=[{"id": USER, "chunks": 1}],
    )
    values: dict[str, Any] = {"video.profile": str(video or BUILT_IN_PROFILE)}
    values |= {"video.join": 4} if values["video.profile"] == BUILT_IN_PROFILE else {}
    values |= {} if ladder is None else {"video.nominal_kbps": _rates(ladder)}
    try:
        return with_local_values(scenario, values)
    except InputError as error:
        raise in_flags(error) from None


def setting_of(scenario: Scenario, conventions: Conventions, chunks: int | None) -> Setting:
    """`scenario` is the base, with a policy and any settings."""
    if conventions.max_buffer_seconds and "max_buffer_seconds" not in (
        scenario.playback.model_fields_set
    ):
        scenario = scenario.with_values(
            {"playback.max_buffer_seconds": conventions.max_buffer_seconds}
        )
    try:
        library = read_inputs(scenario).library
        length = len(library.videos["video"].chunks)
        count = min(conventions.chunks or inf, length) if chunks is None else chunks
        inputs = read_inputs(scenario.with_values({"users.0.chunks": count}))
        world = build_world(inputs)
    except InputError as error:
        raise in_flags(error) from None
    if not conventions.scores_first_chunk and count < 2:
        raise InputError(
            f"--rules {conventions.name} scores from the second chunk on, so a session needs at "
            "least two chunks"
        )
    cautions = [str(in_flags(it)) for it in inputs.cautions]
    stated = library.sources["video"].nominal_bps or library.sections["video"].nominal_kbps
    if not (stated or conventions.in_slots):
        cautions.append(
            "the video states no nominal rates, so QoE counts each level's mean rate; to compare "
            "with published figures, give the nominal rates that they used with --ladder"
        )
    if chunks is None and length > count + 1:
        cautions.append(
            f"--rules {conventions.name} plays the first {count} of the video's {length:,} chunks; "
            "--chunks sets another number"
        )
    latency = scenario.channel.latency_seconds
    latency = conventions.latency_seconds if latency is None else latency
    return Setting(conventions, world, library.quality, latency, tuple(cautions))


def in_flags(error: Exception | str) -> InputError:
    """An error of the scenario behind an evaluation, without the keys that the user never saw."""
    message = re.sub(r"^scenario(, as overridden)?: ", "", str(error))
    for key, flag in (
        (r"video\.profile", "--video"),
        (r"video\.nominal_kbps(\.\d+)?", "--ladder"),
        (r"users\.0(\.chunks)?", "--chunks"),
        (r"policy\.name", "--policy"),
    ):
        message = re.sub(rf"^{key}: ", f"{flag}: ", message)
    return InputError(message)


def _rates(ladder: Ladder) -> list[float]:
    try:
        return [float(it) for it in (ladder.split(",") if isinstance(ladder, str) else ladder)]
    except (TypeError, ValueError):
        raise InputError(f"--ladder {ladder}: expected kb/s such as 300,750,1200") from None
