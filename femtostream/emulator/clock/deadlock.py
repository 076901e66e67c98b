"""Notice a run without a `slots` limit that would never end."""

from femtostream.broker.bus import ParticipantError
from femtostream.emulator.channels.network import Network
from femtostream.emulator.clock.open_slots import SlotRecord
from femtostream.emulator.world import MAX_SLOTS, PATIENCE_SECONDS, World
from femtostream.errors import name_some

_SETTLED_PATIENCE_SECONDS = 120  # twice the longest chunk


class DeadlockGuard:
    """Gives up on open sessions once no chunk has been requested, delivered or played for long.

    It waits for every known change of rates, fault and session still to come. It waits much less
    where no rate can change any more and no bit is being sent.
    """

    def __init__(self, world: World, network: Network) -> None:
        self._network = network
        self._slot_seconds = world.slot_seconds
        self._last_fault_slot = world.last_fault_slot
        self._progress_slot = 0

    def check(self, record: SlotRecord, more_to_come: bool) -> None:
        if record.slot + 1 >= MAX_SLOTS:
            raise ParticipantError(
                f"the run has reached the limit of {MAX_SLOTS:,} slots "
                f"({MAX_SLOTS * self._slot_seconds:,.0f} s)"
            )
        if more_to_come or record.started or _chunk_moved(record):
            self._progress_slot = record.slot
            return
        channel = self._network.channel
        frozen = channel.settled and not any(it.sent_bits for it in record.beacons.values())
        quiet_slots = record.slot - max(
            self._progress_slot, channel.last_scheduled_slot, self._last_fault_slot
        )
        patience_seconds = _SETTLED_PATIENCE_SECONDS if frozen else PATIENCE_SECONDS
        if record.reports and quiet_slots * self._slot_seconds >= patience_seconds:
            users = sorted(record.reports)
            raise ParticipantError(
                f"the run would never end: {name_some(users)} got no chunk after "
                f"{self._progress_slot * self._slot_seconds:,.10g} s, in slot "
                f"{self._progress_slot}{self._cause(users[0], record)}; set `slots` in the "
                "scenario to give the run a fixed length"
            )

    def _cause(self, user: str, record: SlotRecord) -> str:
        linked = {link.peer for link in self._network.user_links[user]}
        for helper, beacon in sorted(record.beacons.items()):
            if user in beacon.backlog_bits and helper not in linked:
                return f" (chunks for {user} wait at {helper}, whose link is gone)"
        return "" if linked else f" ({user} has no link left)"


def _chunk_moved(record: SlotRecord) -> bool:
    return any(
        len(report.requests) > len(report.cancels)
        or any(status.played is not None for status in report.playback)
        for report in record.reports.values()
    ) or any(any(beacon.deliveries.values()) for beacon in record.beacons.values())
