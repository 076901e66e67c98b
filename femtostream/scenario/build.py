"""Turn a scenario into the world that the emulator runs, checking that its parts fit together."""

from femtostream.broker.messages import (
    ControllerSetup,
)
from femtostream.emulator.coverage import unreachable_video
from femtostream.emulator.world import (
    Traces,
    World,
)
from femtostream.scenario.channels import build_channel
from femtostream.scenario.faults import Faults
from femtostream.scenario.library import read_library, video_key
from femtostream.scenario.node_specs import NodeBuilder
from femtostream.scenario.population import Member, helpers_of, users_of
from femtostream.scenario.problems import ScenarioError
from femtostream.scenario.references import check_unique
from femtostream.scenario.scene import scene_of
from femtostream.scenario.schema import Scenario
from femtostream.scenario.sections import Habits


def build_world(scenario: Scenario) -> World:
    """Read the scenario's files and draw its positions, or raise `InputError`."""
    try:
        return _build(scenario)
    except ScenarioError as error:
        raise scenario.origin.locate(error) from None


def _build(scenario: Scenario) -> World:
    helpers, users = list(helpers_of(scenario)), list(users_of(scenario))
    if not helpers:
        raise ScenarioError((), "there are no helpers; add [[helpers]] or a [helper_grid]")
    if not users:
        raise ScenarioError((), "there are no users; add [[users]] or [[user_groups]]")
    check_unique((member.id, member.key) for members in (helpers, users) for member in members)
    helper_ids, user_ids = tuple(it.id for it in helpers), tuple(it.id for it in users)
    channel = build_channel(scenario, helper_ids, user_ids)
    builder = NodeBuilder(
        scenario,
        read_library(scenario, with_packages=any(user.entry.real_bytes for user in users)),
        Faults(scenario, helper_ids, user_ids),
        channel.links if isinstance(channel, Traces) else (),
    )
    rules, library = builder.rules, builder.library
    controlled = scenario.policy.phy == "unique-association"
    world = World(
        seed=scenario.seed,
        slots=scenario.slots,
        slot_seconds=scenario.slot_seconds,
        helpers=tuple(map(builder.helper, helpers)),
        users=tuple(map(builder.user, users)),
        controller=ControllerSetup(helper_ids, scenario.policy.solver) if controlled else None,
        channel=channel,
        min_rate_mbps=scenario.channel.link_threshold_mbps,
        scene=scene_of(scenario, library),
        code=(("policy", rules.policy.name), ("scheduler", rules.scheduler.name)),
        packages=tuple({str(it.folder.absolute()): None for it in library.packages.values()}),
        quality_scale=library.quality_scale,
        events=builder.faults.events,
        last_fault_slot=builder.faults.last_slot,
        carry_on=scenario.resilience.carry_on,
        patience_seconds=scenario.resilience.patience_seconds,
        retry_slots=scenario.resilience.retry_slots,
    )
    _check_videos_held(scenario, world)
    _check_users_reached(world, users)
    return world


def _check_videos_held(scenario: Scenario, world: World) -> None:
    held = {video for helper in world.helpers for video in helper.setup.videos}
    watched = {video for user in world.users for video in user.setup.videos}
    for index, video in enumerate(scenario.library()):
        if video in watched - held:
            raise ScenarioError(video_key(scenario, index), f"no helper holds the video {video!r}")


def _check_users_reached(world: World, users: list[Member[Habits]]) -> None:
    if found := unreachable_video(world):
        user, video = found
        key = next(member.key for member in users if member.id == user)
        holder = "any helper" if video is None else f"a helper that holds {video!r}"
        raise ScenarioError(
            key,
            f"user {user!r} can never be reached: it has no link above "
            f"{world.min_rate_mbps:g} Mb/s (channel.min_rate_mbps) to {holder}",
        )
