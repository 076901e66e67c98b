"""Which nodes have joined a run, and which of them are on."""

from collections import Counter, defaultdict

from femtostream.broker.bus import Outbox
from femtostream.broker.protocol import topics
from femtostream.broker.protocol.messages import Hello, Ready
from femtostream.emulator.world import Event, World

_MAX_STRANGERS = 20


class Roster:
    def __init__(self, world: World) -> None:
        self.roles = {node: role for role, node, _ in world.nodes()}
        self.missing = set(self.roles)
        """The nodes that have not joined yet, or not again since they failed."""
        self.off: dict[str, Counter[str]] = {}
        """The nodes that are off, each with its causes."""
        self.since: dict[str, int] = {}
        """The slot in which a node last went off or came on."""
        self.urls: dict[str, str] = {}
        self.heard: set[str] = set()
        """Those that have said hello, for whoever asks for a sign of life to take out."""
        self.strangers: dict[tuple[str, str], None] = {}
        """The role and id in the first few hellos that fit no node of the scenario."""
        self._setups = {node: setup for _, node, setup in world.nodes()}
        self._lives: dict[str, str] = {}
        self._schedule: dict[int, list[Event]] = defaultdict(list)
        for event in world.events:
            self._schedule[event.slot].append(event)

    @property
    def awaited(self) -> set[str]:
        """The missing nodes that have not been written off."""
        return {it for it in self.missing if "failure" not in self.off.get(it, ())}

    @property
    def is_ignored(self) -> bool:
        """Whether setups have gone out, and no node has confirmed one."""
        return bool(self._lives) and len(self.missing) == len(self.roles)

    def title(self, node: str) -> str:
        return node if self.roles[node] == node else f"{self.roles[node]} {node}"

    def is_restart(self, hello: Hello) -> bool:
        known = self.roles.get(hello.node) == hello.role and hello.node not in self.missing
        return known and hello.life != self._lives.get(hello.node)

    def greet(self, hello: Hello) -> Outbox:
        if self.roles.get(hello.node) != hello.role:
            if len(self.strangers) < _MAX_STRANGERS:
                self.strangers[hello.role, hello.node] = None
            return []
        self.heard.add(hello.node)
        if hello.node not in self.missing:
            return []
        self._lives[hello.node], self.urls[hello.node] = hello.life, hello.url
        return [(topics.inbox(hello.node), self._setups[hello.node])]

    def admit(self, ready: Ready, next_slot: int) -> None:
        """A node that had failed stays off for at least one whole slot, so that all see it."""
        node = ready.node
        if node in self.missing and node in self._lives and self.roles[node] == ready.role:
            self.missing.remove(node)
            if "failure" in self.off.get(node, ()):
                self.plan(Event(next_slot + 1, node, "on", "failure"))

    def lose(self, node: str, slot: int) -> Event:
        self.missing.add(node)
        self._lives.pop(node, None)
        for events in self._schedule.values():
            events[:] = [it for it in events if (it.node, it.cause) != (node, "failure")]
        self.off.setdefault(node, Counter())["failure"] = 1
        return Event(slot, node, "off", "failure")

    def plan(self, event: Event) -> None:
        self._schedule[event.slot].append(event)

    def advance(self, slot: int) -> tuple[list[Event], list[str]]:
        """The slot's events, and the nodes that go off or come on through them."""
        events = self._schedule.pop(slot, [])
        was_off = {event.node: event.node in self.off for event in events}
        for event in (event for event in events if event.event in ("off", "on")):
            causes = self.off.pop(event.node, Counter())
            causes[event.cause] += 1 if event.event == "off" else -1
            if +causes:
                self.off[event.node] = +causes
        changed = [node for node, off in was_off.items() if off != (node in self.off)]
        self.since.update(dict.fromkeys(changed, slot))
        return events, changed
