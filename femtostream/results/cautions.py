"""What a reader must know before trusting a run's figures, as far as the run itself shows it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from femtostream.errors import gather_cautions, name_some
from femtostream.formats.videos.ladder import QUALITY_LABELS
from femtostream.results.labels import counted, lateness_text, seconds_text
from femtostream.results.metrics import per_user
from femtostream.results.reader import Results, read_rows
from femtostream.results.tables import SessionRow, TransferRow
from femtostream.scenario.schema import Scenario

MOST_STARTUP_SHARE = 0.25
"""Of the playing time. A wait of under `FAIR_STARTUP_SECONDS` a session is never flagged."""
FAIR_STARTUP_SECONDS = 10
MOST_STALLED_SHARE = 0.05
MOST_STALLED_SHARE_OF_ONE = 0.25
MOST_SKIPPED_SHARE = 0.1
MOST_LATE_SHARE = 0.01
MOST_LAG_MS = 500


def result_cautions(
    results: Results, scenario: Scenario, sessions: Sequence[SessionRow]
) -> Iterator[str]:
    yield from _host_effects(results)
    yield from _bought_quality(results, scenario, sessions)
    yield from _outside_players(results, sessions)
    if results.status == "complete":
        yield from _unused(results, scenario, sessions)
    elif results.summary["slots"] and not results.helpers:
        yield "the run's tables of chunks and sessions were lost; only slots.csv is left"


def _host_effects(results: Results) -> Iterator[str]:
    timing = results.summary["timing"]
    late = any(timing[it] for it in timing if it != "max_lag_ms")
    if results.summary["clock"] == "realtime" and late:
        yield f"timing may have shaped this result: {lateness_text(timing)}"
    elif (
        timing["late_ticks"] > MOST_LATE_SHARE * results.summary["slots"]
        or timing["max_lag_ms"] > MOST_LAG_MS
    ):
        yield (
            f"this machine was too slow to keep real time for its players: the clock fell up to "
            f"{timing['max_lag_ms']:,} ms behind, and was over 100 ms behind for "
            f"{timing['late_ticks'] / (results.summary['slots'] or 1):.1%} of the run"
        )
    if failed := {row.node for row in results.events if row.cause == "failure"}:
        yield f"the run lost {name_some(sorted(failed))} on its way; see events.csv"


def _bought_quality(
    results: Results, scenario: Scenario, sessions: Sequence[SessionRow]
) -> Iterator[str]:
    """A player that waits or skips can fetch better chunks than its link could stream."""
    users, metrics = per_user(sessions), results.metrics
    if not all(user.played for user in users):
        yield "some users played nothing, so the quality metrics leave them out"
    waited = sum(row.startup_slots or row.slots for row in sessions) * scenario.slot_seconds
    played = sum(row.played_seconds or 0 for row in sessions)
    if played and waited > max(MOST_STARTUP_SHARE * played, FAIR_STARTUP_SECONDS * len(sessions)):
        advice = ""
        if scenario.playback.xi > 0 and not all(row.measure for row in sessions):
            advice = ". Players first build up a buffer; set playback.xi = 0 to start at once"
        yield (
            f"start-up makes the quality and the stalls look better than they are: a session waits "
            f"{waited / len(sessions):,.0f} s on average to play {played / len(sessions):,.0f} s "
            f"of video{advice}"
        )
    stalled = [it.user for it in users if (it.rebuffering_share or 0) > MOST_STALLED_SHARE_OF_ONE]
    if (share := metrics["rebuffering_share"] or 0) > MOST_STALLED_SHARE:
        advice, chunk_seconds = "", played / (metrics["chunks_played"] or 1)
        if scenario.playback.max_buffer_seconds < 2 * chunk_seconds:
            advice = (
                f". Chunks last {chunk_seconds:.3g} s, so a buffer of playback.max_buffer_seconds "
                "holds only one; raise it"
            )
        yield (
            f"stalls make the quality look better than it is: players are stalled for {share:.1%} "
            f"of the time, and the quality counts only the video that was played{advice}"
        )
    elif stalled:
        yield (
            f"stalls make some users' quality look better than it is: {len(stalled):,} of "
            f"{len(users):,} stalled for over {MOST_STALLED_SHARE_OF_ONE:.0%} of the time, and "
            "the quality counts only the video that was played"
        )
    if (share := metrics["skipped_share"] or 0) > MOST_SKIPPED_SHARE:
        yield (
            f"skips make the quality look better than it is: {share:.1%} of the chunks were "
            "skipped, and the quality counts only those that were played"
        )


def _outside_players(results: Results, sessions: Sequence[SessionRow]) -> Iterator[str]:
    notes: dict[str, dict[str, None]] = defaultdict(dict)
    asked, malformed = set(), 0
    for row in read_rows(results.folder, TransferRow):
        asked.add(row.user)
        malformed += row.cmcd == "malformed"
        if row.note and len(notes[row.user]) < 10:
            notes[row.user][row.note] = None
    yield from gather_cautions(notes)
    if malformed:
        yield (
            f"the CMCD of {counted(malformed, 'request')} (the player's own report of its buffer "
            "and stalls) was malformed, and was ignored"
        )
    if unexplained := sorted(asked - {row.user for row in sessions}):
        yield (
            f"{name_some(unexplained)}: none of its requests matched a video segment in a "
            "manifest that passed the gateway, so it has no playback metrics; its traffic is in "
            "transfers.csv"
        )
    if estimated := sorted({row.user for row in sessions if row.playback == "estimated"}):
        yield (
            f"{name_some(estimated)}: buffer, start-up and stalls are estimated from the "
            "downloads, since the player did not report them (it sent no CMCD)"
        )
    measure = results.summary["quality"]
    if other := sorted({row.user for row in sessions if row.measure not in (None, measure)}):
        yield (
            f"{name_some(other)}: its video's quality is not {QUALITY_LABELS[measure]}, so the "
            "run's quality metrics leave it out"
        )


def _unused(results: Results, scenario: Scenario, sessions: Sequence[SessionRow]) -> Iterator[str]:
    slots, asked = (
        results.summary["slots"],
        {it.user for it in read_rows(results.folder, TransferRow)},
    )
    users = len(scenario.users) + sum(group.count for group in scenario.user_groups)
    if idle := users - len(asked | {row.user for row in sessions}):
        who = f"{idle:,} of the {users:,} users" if users > 1 else "the only user"
        yield f"{who} started no session; the metrics count only users who did"
    watched = {row.video for row in sessions}
    if unwatched := [it.id for it in scenario.videos if it.id not in watched]:
        yield f"videos: no session watched {name_some(unwatched)}"
    planned = [(f"faults.{n}", it.slot) for n, it in enumerate(scenario.faults)]
    planned += [(f"moves.{n}", it.slot) for n, it in enumerate(scenario.moves)]
    planned += [(f"rate_changes.{n}", it.slot) for n, it in enumerate(scenario.rate_changes)]
    if late := [key for key, slot in planned if slot >= slots]:
        yield (
            f"{name_some(late)}: not used, since the run ended earlier, after "
            f"{seconds_text(slots * scenario.slot_seconds)} (at slot {slots:,})"
        )
