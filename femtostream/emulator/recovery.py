"""What the emulator does about a slot that does not close: who is late, asking again, giving up."""

from itertools import islice

from femtostream.broker.bus import Outbox, ParticipantError
from femtostream.broker.protocol import topics
from femtostream.broker.protocol.messages import Stop, Tick
from femtostream.emulator.emulator import SLOTS_AT_ONCE, Emulator
from femtostream.errors import name_some


def laggards(emulator: Emulator) -> list[str]:
    """The nodes that hold up the oldest slot, not those that only wait for them."""
    open_slots, roster = emulator.open_slots, emulator.roster
    if emulator.finished:
        return []
    if emulator.prepared_slot < 0:
        return sorted(roster.awaited)
    if open_slots.oldest_slot > emulator.begun_slot:
        return sorted({user for _, user in emulator.notices}) if emulator.awaits_notices else []
    if open_slots.oldest_slot < emulator.begun_slot:  # in real time, a later tick ends every wait
        return sorted(open_slots.owe_beacon | open_slots.owe_report)
    if emulator.world.controller and topics.CONTROLLER not in roster.off and open_slots.owe_beacon:
        if silent := open_slots.owe_beacon - open_slots.offered:
            return sorted(silent)
        if not open_slots.records[open_slots.oldest_slot].beacons:
            return [topics.CONTROLLER]
    return sorted(open_slots.owe_beacon or open_slots.owe_report)


def name_laggards(emulator: Emulator) -> str:
    return name_some([emulator.roster.title(node) for node in laggards(emulator)])


def repeat(emulator: Emulator) -> Outbox:
    """Send again whatever may have been lost."""
    if emulator.finished:
        return [(topics.EVERYONE, Stop())]
    if emulator.prepared_slot < 0:
        return emulator.roll_call()
    outbox: Outbox = [(topics.inbox(user), it) for (_, user), it in emulator.notices.items()]
    for slot in islice(
        range(emulator.open_slots.oldest_slot, emulator.begun_slot + 1), SLOTS_AT_ONCE
    ):
        outbox += _ticks_again(emulator, slot)
    return outbox


def give_up(emulator: Emulator, hint: str = "") -> Outbox:
    """Go on without the laggards if the scenario allows it, or else end the run."""
    started = emulator.prepared_slot >= 0
    if not (started and emulator.world.carry_on):
        slot = emulator.open_slots.oldest_slot
        seconds = slot * emulator.world.slot_seconds
        when = f"at {seconds:,.10g} s (slot {slot})" if started else "at the start"
        raise ParticipantError(f"no answer {when} from {name_laggards(emulator)}{hint}")
    return go_on_without(emulator, laggards(emulator))


def go_on_without(emulator: Emulator, nodes: list[str]) -> Outbox:
    """The repeat tells those who wait for them."""
    for node in nodes:
        emulator.write_off(node)
    return repeat(emulator) + emulator.advance()


def _ticks_again(emulator: Emulator, slot: int) -> Outbox:
    """A repeated tick asks a node for its message of that slot."""
    ticks, missing = emulator.ticks, set(emulator.open_slots.missing(slot))
    users = {node for node in missing if emulator.roster.roles[node] == "user"}
    asked = {(user, slot) for user in users}
    if emulator.world.realtime:
        outbox = ticks.for_helpers(slot, sorted(missing - users))
    else:  # any node's message may be what the missing ones wait for
        outbox = ticks.for_helpers(slot)
        asked |= {(user, slot - 1) for node in missing for user in ticks.writers.get(node, ())}
        asked |= {(topics.CONTROLLER, slot)} if emulator.world.controller else set()
    tick = ticks.for_users(slot)
    return outbox + [
        (topics.inbox(node), Tick(of, tick.silent, tick.retry_slots)) for node, of in sorted(asked)
    ]
