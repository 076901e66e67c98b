"""Turn a scenario's faults and moves into the emulator's events and the nodes' impairments."""

from collections.abc import Iterable, Iterator
from math import inf

from femtostream.broker.protocol.messages import Impairment
from femtostream.broker.protocol.topics import CONTROLLER
from femtostream.emulator.world import Event
from femtostream.scenario.errors import Key, ScenarioError, known_id
from femtostream.scenario.schema import Scenario
from femtostream.scenario.sections import FaultEntry

_KEYS = {
    "helper-outage": ({"helper"}, set()),
    "user-leaves": ({"user"}, set()),
    "controller-outage": (set(), set()),
    "beacons": (set(), {"helper", "user", "loss", "delay_slots"}),
    "requests": (set(), {"helper", "user", "loss", "delay_slots"}),
}
"""For each kind, the keys that it needs and those that it may have."""


class Faults:
    def __init__(self, scenario: Scenario, helpers: Iterable[str], users: Iterable[str]) -> None:
        self._scenario = scenario
        self._ids = {
            "helper": {it.lower(): it for it in helpers},
            "user": {it.lower(): it for it in users},
        }
        self._faults = [self._checked(it, ("faults", n)) for n, it in enumerate(scenario.faults)]
        self.lossy = any(fault.kind in ("beacons", "requests") for fault in self._faults)
        self.events = tuple(self._events())
        slots = [it.until_slot or it.slot for it in self._faults] + [it.slot for it in self.events]
        self.last_slot = max(slots, default=0)

    def impairments(self, kind: str, node: str) -> tuple[Impairment, ...]:
        """A user's on `beacons`, or a helper's on `requests`."""
        found = []
        for it in (fault for fault in self._faults if fault.kind == kind):
            own, peers = (it.user, it.helper) if kind == "beacons" else (it.helper, it.user)
            if not own or node in own:
                found.append(
                    Impairment(it.slot, it.until_slot or inf, it.loss, it.delay_slots, peers)
                )
        return tuple(found)

    def _events(self) -> Iterator[Event]:
        for fault in (it for it in self._faults if it.kind not in ("beacons", "requests")):
            for node in fault.helper or fault.user or (CONTROLLER,):
                yield Event(fault.slot, node, "off", "scenario")
                if fault.until_slot:
                    yield Event(fault.until_slot, node, "on", "scenario")
        for index, move in enumerate(self._scenario.moves):
            if self._scenario.channel.model != "winner2":
                raise ScenarioError(
                    ("moves", index),
                    'moving has an effect only with channel.model = "winner2", whose rates depend '
                    "on distance",
                )
            user = known_id("user", move.user, self._ids["user"], ("moves", index))
            yield Event(move.slot, user, "moved", "scenario", move.x, move.y)
        for index, it in enumerate(self._scenario.rate_changes):
            key = ("rate_changes", index)
            user = known_id("user", it.user, self._ids["user"], key)
            helper = it.helper and known_id("helper", it.helper, self._ids["helper"], key)
            yield Event(it.slot, user, "rate", "scenario", helper=helper, mbps=it.mbps)

    def _checked(self, fault: FaultEntry, key: Key) -> FaultEntry:
        needed, allowed = _KEYS[fault.kind]
        given = {it for it in ("helper", "user", "loss", "delay_slots") if getattr(fault, it)}
        if needed - given:
            raise ScenarioError(key, f"{fault.kind} needs the key {min(needed)!r}")
        if strange := given - needed - allowed:
            raise ScenarioError((*key, min(strange)), f"does not apply to {fault.kind}")
        if allowed and not (fault.loss or fault.delay_slots):
            raise ScenarioError(key, f"{fault.kind} needs a loss or delay_slots above 0")
        if fault.until_slot is not None and fault.until_slot <= fault.slot:
            raise ScenarioError((*key, "until_slot"), f"must be after slot {fault.slot}")
        if fault.kind == "controller-outage" and self._scenario.policy.phy != "unique-association":
            raise ScenarioError(
                key, 'there is a controller only with policy.phy = "unique-association"'
            )
        spelt = {
            role: tuple(
                dict.fromkeys(
                    known_id(role, it, self._ids[role], key) for it in getattr(fault, role)
                )
            )
            for role in self._ids
        }
        return fault.model_copy(update=spelt)
