"""The optimum of the paper's utility problem with T-slot look-ahead (its section III-C)."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import fmean, geometric_mean

from femtostream.emulator.channels.network import Network
from femtostream.emulator.world import MAX_SLOTS
from femtostream.errors import InputError
from femtostream.scenario.builder.world import build_world
from femtostream.scenario.inputs import read_inputs
from femtostream.scenario.loader import Location
from femtostream.scenario.schema import Scenario
from femtostream.studies.demand import Schedule, request_horizon
from femtostream.studies.frame_lp import FrameProgram, Stretch

MAX_ALPHA = 10
MAX_FRAMES = 100_000


@dataclass(frozen=True)
class Bound:
    """The best utility that a planner who knows all future link rates could reach.

    The run is cut into frames of `lookahead_slots`, and each is solved alone. Frames in which
    nothing is asked for are left out. docs/studies.md says which runs the figure bounds.
    """

    slots: int
    lookahead_slots: int
    drain_slots: int
    frames: int
    infeasible_frames: int
    """Those in which not even the lowest levels fit. The figures below are over the others."""
    utility: float | None
    """The mean over frames of the best sum of the users' utilities."""
    geometric_mean_quality: float | None
    quality: str
    """The measure that qualities are in."""
    qualities: dict[str, float]
    """Each user's mean quality at the optimum."""


def compute_bound(
    scenario: Scenario | Location,
    lookahead_slots: int | None = None,
    drain_slots: int = 0,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Bound:
    """Compute the `Bound` for the scenario's own link rates, sessions and videos.

    Args:
        lookahead_slots: How many slots are planned at a time (a frame, the paper's T); by default
            the whole run.
        drain_slots: Extra slots after the run's end in which to deliver the last frame's chunks.
    """
    inputs = read_inputs(scenario)
    world = build_world(inputs)
    if world.gateways:
        raise InputError(
            f"the bound cannot know what the gateway {world.gateways[0]} will ask for; use a "
            "scenario without gateways"
        )
    horizon = request_horizon(world)
    length = horizon if lookahead_slots is None else min(lookahead_slots, horizon)
    alphas = {user.id: user.setup.alpha for user in world.users}
    if length < 1 or horizon / length > MAX_FRAMES:
        least = -(-horizon // MAX_FRAMES)
        raise InputError(f"--lookahead: must be at least {least} here, not {lookahead_slots}")
    if not 0 <= drain_slots <= MAX_SLOTS:
        raise InputError(f"--drain-slots: must be from 0 to {MAX_SLOTS:,}, not {drain_slots}")
    if max(alphas.values()) > MAX_ALPHA:
        raise InputError(
            f"policy.alpha: the bound needs an alpha (the fairness exponent) of at most {MAX_ALPHA}"
        )

    network, schedule = Network(world), Schedule(world, horizon)
    caches = {helper.id: helper.setup.videos for helper in world.helpers}
    unique = world.controller is not None
    utilities, frames = [], 0
    summed: dict[str, float] = defaultdict(float)
    chunks: dict[str, float] = defaultdict(float)
    for first in range(0, horizon, length):
        frame = range(first, min(first + length, horizon))
        service = range(first, frame.stop + drain_slots * (frame.stop == horizon))
        demands = schedule.demands(frame)
        program = FrameProgram(demands, alphas)
        program.add_service(_stretches(network, service, unique), caches, unique)
        frames += bool(demands)
        if demands and (optimum := program.solve()):
            utilities.append(optimum.utility)
            for demand in demands:
                summed[demand.user] += demand.chunks * optimum.qualities[demand.user]
                chunks[demand.user] += demand.chunks
        on_progress(frame.stop / horizon)
    qualities = {user: world.quality_scale * summed[user] / chunks[user] for user in sorted(chunks)}
    values = list(qualities.values())
    return Bound(
        slots=horizon,
        lookahead_slots=length,
        drain_slots=drain_slots,
        frames=frames,
        infeasible_frames=frames - len(utilities),
        utility=fmean(utilities) if utilities else None,
        geometric_mean_quality=(min(values) and geometric_mean(values)) if values else None,
        quality=inputs.library.quality,
        qualities=qualities,
    )


def _stretches(network: Network, slots: range, together: bool) -> Iterator[Stretch]:
    """Take the network through `slots`. With `together`, any change ends every helper's stretch."""
    network.advance(slots.start)
    running = {helper: (slots.start, links) for helper, links in network.helper_links.items()}
    for slot in slots[1:]:
        if network.advance(slot):
            for helper, (first, links) in list(running.items()):
                if together or links != network.helper_links[helper]:
                    yield Stretch(helper, first, slot - first, links)
                    running[helper] = (slot, network.helper_links[helper])
    for helper, (first, links) in running.items():
        yield Stretch(helper, first, slots.stop - first, links)
