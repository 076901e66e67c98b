"""The report's tables of outside players and of their requests."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from statistics import median

from femtostream.formats.videos.ladder import QUALITY_LABELS
from femtostream.results.labels import has_failed, mean_mbps, playback_source
from femtostream.results.metrics import per_user
from femtostream.results.reader import Results, read_rows
from femtostream.results.report.page import table
from femtostream.results.tables import SessionRow, TransferRow

_MAX_ROWS = 200
_MAX_FAILURES = 20
_MAX_CHARACTERS = 160


def player_table(results: Results) -> Iterator[str]:
    """A row for each player, and for each measure of quality if it met several."""
    groups: dict[tuple[str, str], list[SessionRow]] = defaultdict(list)
    for row in results.sessions:
        if row.measure:
            groups[row.user, row.measure].append(row)
    rows = [_player_row(it, results.scenario.slot_seconds) for it in groups.values()]
    header = "Player|Buffer and stalls|Sessions|Median start-up (s)|Stalls|Stalled (s)|Played (s)"
    if rows:
        yield _cut([*header.split("|"), "Bitrate (Mb/s)", "Level switches", "Mean quality"], rows)


def transfer_tables(results: Results) -> Iterator[str]:
    counts, sizes_bytes, slots = (Counter[tuple[str, ...]]() for _ in range(3))
    failures, slot_seconds = list[list[str]](), results.scenario.slot_seconds
    for row in read_rows(results.folder, TransferRow):
        key = (row.kind, str(row.status or ""), row.outcome)
        counts[key] += 1
        sizes_bytes[key] += row.sent_bytes
        ended_slot = results.summary["slots"] if row.ended_slot is None else row.ended_slot
        slots[key] += ended_slot - row.requested_slot
        if (has_failed(row) or row.note) and len(failures) < _MAX_FAILURES:
            cells = (row.user, f"{row.method} {row.path}", *key[1:], row.note or "")
            failures.append([f"{row.requested_slot * slot_seconds:,.2f}", *map(_short, cells)])
    if not counts:
        return
    rows = [
        [
            *key,
            f"{count:,}",
            f"{sizes_bytes[key] / 1e6:,.3f}",
            f"{slots[key] * slot_seconds / count:,.2f}",
        ]
        for key, count in sorted(counts.items())
    ]
    yield "<h2>Requests</h2>"
    yield _cut(("Kind", "Status", "Outcome", "Requests", "Sent (MB)", "Mean time (s)"), rows)
    if failures:
        which = f"The first {_MAX_FAILURES}" if len(failures) == _MAX_FAILURES else "The"
        header = ("Time (s)", "User", "Request", "Status", "Outcome", "Note")
        yield f"<details><summary>{which} requests that failed or have a note</summary>"
        yield f"{table(header, failures, wordy=True)}</details>"


def _player_row(sessions: Sequence[SessionRow], slot_seconds: float) -> list[str]:
    (user,), mbps = per_user(sessions), mean_mbps(sessions)
    waits = [row.startup_slots * slot_seconds for row in sessions if row.startup_slots]
    measure = QUALITY_LABELS.get(sessions[0].measure or "", "")
    return [
        user.user,
        playback_source(sessions),
        f"{len(sessions):,}",
        f"{median(waits):,.2f}" if waits else "",
        f"{sum(row.stalls for row in sessions):,}",
        f"{sum(row.stall_slots for row in sessions) * slot_seconds:,.1f}",
        f"{sum(row.played_seconds or 0 for row in sessions):,.1f}",
        "" if mbps is None else f"{mbps:,.2f}",
        f"{sum(row.switches for row in sessions):,}",
        "" if user.mean_quality is None else f"{measure} {user.mean_quality:.4f}",
    ]


def _cut(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    more = f"<p>These are the first {_MAX_ROWS} of {len(rows):,} rows.</p>"
    return table(header, rows[:_MAX_ROWS]) + more * (len(rows) > _MAX_ROWS)


def _short(text: str) -> str:
    return text if len(text) <= _MAX_CHARACTERS else f"{text[:_MAX_CHARACTERS]}…"
