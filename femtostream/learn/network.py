"""The PettingZoo environment: a scenario's users are its agents, on the emulator in memory."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from msgspec.structs import replace as amend

from femtostream.broker.bus import Outbox, Router
from femtostream.broker.protocol.messages import Rule
from femtostream.emulator.emulator import Emulator
from femtostream.emulator.recovery import give_up
from femtostream.emulator.world import World
from femtostream.errors import InputError
from femtostream.learn.agent import Agent
from femtostream.learn.spaces import checked_count, observation_space, warn_of
from femtostream.nodes.policies.learned import HELPER_PLACES
from femtostream.nodes.policies.observation import (
    Observation,
    most_levels,
    observation_layout,
    observation_size,
)
from femtostream.nodes.roles import make_node
from femtostream.plugins import load_catalogues
from femtostream.scenario.builder.world import build_world
from femtostream.scenario.inputs import read_inputs
from femtostream.scenario.loader import Location, as_scenario
from femtostream.scenario.schema import Scenario

# isort: split
# These come after `spaces`, which says how to install them.
from gymnasium.spaces import Discrete, Space
from pettingzoo import ParallelEnv

Observations = dict[str, Observation]
Infos = dict[str, dict[str, Any]]


class NetworkEnv(ParallelEnv[str, Observation, np.int64]):
    """A PettingZoo parallel environment in which each user of a scenario is an agent.

    A step lasts until some user has room to ask for a chunk. An episode is one run.

    Args:
        scenario: As for `run`. The agents take the place of its policy.
        helpers: How many of a user's linked helpers an observation has room for, strongest first.
        levels: How many quality levels it has room for; by default as many as the videos have.
    """

    metadata = {"name": "femtostream_network_v0", "render_modes": []}  # noqa: RUF012
    render_mode = None

    def __init__(
        self, scenario: Scenario | Location, helpers: int = HELPER_PLACES, levels: int | None = None
    ) -> None:
        # `fixed` brings the player and the scheduler that every `Client` has.
        scenario = as_scenario(scenario).with_values({"policy.name": "fixed"})
        if scenario.policy.phy == "unique-association" and not scenario.scheduler.name:
            scenario = scenario.with_values({"scheduler.name": "max-weight"})
        self._inputs = read_inputs(scenario)
        world = build_world(self._inputs)
        users = [it for it in world.users if not it.setup.gateway]
        if world.has_players or not users:
            raise InputError(
                "the scenario must have at least one emulated user for an agent to control, and "
                "no live gateway"
            )
        counts = {most_levels(video) for it in users for video in it.setup.videos.values()}
        self.helpers = checked_count("helpers", helpers, 1)
        self.levels = checked_count(
            "levels", max(counts) if levels is None else levels, max(counts)
        )
        self.layout = observation_layout(self.levels, self.helpers)
        warn_of(self._inputs.cautions)
        if levels is None and len(counts) > 1:
            warn_of(
                [
                    f"the videos have different numbers of levels; set levels = {self.levels} in "
                    "the trained policy"
                ]
            )
        self.possible_agents = [it.id for it in users]
        self.agents: list[str] = []
        self.observation_spaces = {
            it.id: observation_space(self.levels, self.helpers) for it in users
        }
        self.action_spaces = {it.id: Discrete(self.helpers * self.levels) for it in users}
        self._catalogues = load_catalogues(world.code)
        self._next_seed = world.seed

    def observation_space(self, agent: str) -> Space[Observation]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[np.int64]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        """`seed` replaces the scenario's. Each later episode's seed follows from it."""
        world = self._world(self._next_seed if seed is None else int(seed))
        self._next_seed = int(np.random.default_rng(world.seed).integers(2**31))
        self.agents = list(self.possible_agents)
        self._users = {it: Agent(it) for it in self.agents}
        nodes = [
            self._users.get(node) or make_node(role, node, self._catalogues)
            for role, node, _ in world.nodes()
        ]
        self._emulator = Emulator(world, lambda record: None)
        self._router = Router([self._emulator, *nodes])
        blank = np.zeros(observation_size(self.levels, self.helpers), np.float32)
        self._seen = dict.fromkeys(self.agents, blank)
        self._play(self._router.start())
        return self._look()

    def step(
        self, actions: Mapping[str, np.int64 | int]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Only the agents whose info says `deciding` need an action."""
        if not self.agents:
            raise RuntimeError("no episode is under way; call reset()")
        choices = []
        for name, user in self._users.items():  # a bad action leaves the run as it was
            if question := user.question:
                try:
                    choice = question.observer.choice(actions.get(name), question.situation)
                except ValueError as error:
                    raise ValueError(f"{name}: {error}") from None
                choices.append((user, choice))
        self._play([message for user, choice in choices for message in user.answer(choice)])
        observations, infos = self._look()
        rewards = {name: user.reward for name, user in self._users.items()}
        for user in self._users.values():
            user.reward, user.stall_seconds, user.arrivals = 0.0, 0.0, []
        is_over, is_cut = self._emulator.finished, self._emulator.world.slots is not None
        terminations = dict.fromkeys(self.agents, is_over and not is_cut)
        truncations = dict.fromkeys(self.agents, is_over and is_cut)
        self.agents = [] if is_over else self.agents
        return observations, rewards, terminations, truncations, infos

    def render(self) -> None:
        """It draws nothing. A run of the trained policy has a dashboard and a report."""

    def _world(self, seed: int) -> World:
        world = build_world(self._inputs.with_seed(seed))
        rule = Rule("agent", {"helpers": self.helpers, "levels": self.levels})
        users = (replace(it, setup=amend(it.setup, policy=rule)) for it in world.users)
        return replace(world, users=tuple(users))

    def _play(self, wave: Outbox) -> None:
        """Pass messages until the run is over, or waits for nothing but actions."""
        emulator, deliver = self._emulator, self._router.deliver
        while True:
            while wave:
                wave = [answer for topic, message in wave for answer in deliver(topic, message)]
            if emulator.finished or any(it.question for it in self._users.values()):
                return
            wave = emulator.advance() or give_up(emulator)

    def _look(self) -> tuple[Observations, Infos]:
        """An agent with nothing to decide keeps its last observation, and has only action 0."""
        infos = {}
        for name, user in self._users.items():
            if question := user.question:
                self._seen[name], mask = question.observation, question.mask
                places = question.observer.places(question.situation)
            else:
                mask, places = np.zeros(self.helpers * self.levels, np.int8), ()
                mask[0] = 1
            infos[name] = {
                "deciding": question is not None,
                "action_mask": mask,
                "helpers": tuple(it.id for it in places),
                "slot": self._emulator.begun_slot,
                "arrivals": tuple(user.arrivals),
                "stall_seconds": user.stall_seconds,
            }
        return {name: it.copy() for name, it in self._seen.items()}, infos
