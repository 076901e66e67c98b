"""Figures of one user's first session: its buffer, its rates, and its chunks."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from femtostream.broker.protocol.timeline import Timeline
from femtostream.results.labels import counted, gateways_of
from femtostream.results.reader import Results, user_named
from femtostream.results.report.link_rates import run_rates
from femtostream.results.report.style import BLUE, GREY, RED, Plot, legend_above, new_axes
from femtostream.results.report.time_axis import MAX_POINTS, TIME_LABEL, shade, thinned
from femtostream.results.tables import ChunkRow, SessionRow

_MAX_HELPER_TICKS = 16


def choose_user(results: Results, wanted: str | None) -> str | None:
    """The user asked for; else one who moved; else the one who used the most helpers.

    Gateways have figures of their own, so they come last.
    """
    if wanted is not None:
        named = (it for it in gateways_of(results.scenario) if it.lower() == wanted.lower())
        return next(named, None) or user_named(results, wanted)
    moved = {row.node for row in results.positions if row.slot > 0}
    firsts = [row for row in results.sessions if row.session == 0]
    best = max(
        firsts,
        key=lambda row: (row.playback == "emulated", row.user in moved, row.helpers_used),
        default=None,
    )
    return best.user if best else None


def first_session(results: Results, user: str) -> Iterator[Plot]:
    if (session := next((row for row in results.sessions if row.user == user), None)) is None:
        return
    chunks = [row for row in results.chunks_of(user) if row.session == session.session]
    if not chunks:
        return
    if session.playback != "emulated":
        yield from _helpers(results, user, chunks)
        return
    timeline = results.library.timelines[session.video]
    yield _buffer(session, chunks, timeline, results.scenario.slot_seconds)
    yield from _rates(results, session, chunks, timeline)
    yield from _helpers(results, user, chunks)
    figure, axes = new_axes("chunk", results.quality_label)
    _mark_chunks(axes, chunks, [chunk.quality for chunk in chunks])
    legend_above(figure)
    yield Plot("user-quality", f"Quality of {user}", "The quality of each requested chunk.", figure)


def _helpers(results: Results, user: str, chunks: Sequence[ChunkRow]) -> Iterator[Plot]:
    if len(results.helpers) < 2:
        return
    serving = {chunk.helper for chunk in chunks}
    helpers = [row.helper for row in results.helpers if row.helper in serving]
    if not (chunks := [it for it in chunks if it.helper in helpers]):  # a gateway's may have none
        return
    figure, axes = new_axes("chunk", "helper")
    _mark_chunks(axes, chunks, [helpers.index(chunk.helper) for chunk in chunks])
    step = -(-len(helpers) // _MAX_HELPER_TICKS)
    axes.set_yticks(range(0, len(helpers), step), helpers[::step])
    axes.set_ylim(-0.6, len(helpers) - 0.4)
    legend_above(figure)
    caption = f"Where it requested each chunk. It used {counted(len(helpers), 'helper')}."
    yield Plot("user-helpers", f"Helpers of {user}", caption, figure)


def _rates(
    results: Results, session: SessionRow, chunks: Sequence[ChunkRow], timeline: Timeline
) -> Iterator[Plot]:
    ((helper, _),) = Counter(chunk.helper for chunk in chunks).most_common(1)
    slots = range(session.start_slot, session.start_slot + session.slots)
    if (link := run_rates(results, session.user, helper, slots)) is None:
        return
    requests = sorted(chunks, key=lambda it: it.requested_slot)
    ladders = (timeline.nominal_mbps(session.first_chunk + it.chunk) for it in requests)
    places, mbps = thinned(
        [rates[min(it.level, len(rates) - 1)] for it, rates in zip(requests, ladders, strict=True)]
    )
    end_slot = slots.stop if requests[-1].arrived_slot is None else requests[-1].arrived_slot + 1
    edges = np.array([*(requests[it].requested_slot for it in places), end_slot])
    figure, axes = new_axes(TIME_LABEL, "rate (Mb/s)")
    link.draw(axes, edges * timeline.slot_seconds, mbps, mbps.max())
    legend_above(figure)
    most = ", the helper that it used most," * (session.helpers_used > 1)
    caption = f"What its link to {helper}{most} could carry, and the bitrate it chose.{link.note}"
    yield Plot("user-rates", f"Rates of {session.user}", caption, figure)


def buffer_slots(
    session: SessionRow, chunks: Sequence[ChunkRow], timeline: Timeline
) -> NDArray[np.int64]:
    """The playing time left at the end of each slot, before and after its chunks arrive."""
    arrived, playing = np.zeros((2, session.slots), dtype=np.int64)
    for chunk in chunks:
        place = session.first_chunk + chunk.chunk
        length = timeline.slots(place, place + 1)
        if chunk.playable_slot is not None and chunk.outcome != "skipped":
            arrived[chunk.playable_slot - session.start_slot] += length
        if chunk.played_slot is not None:
            end = chunk.played_slot + 1 - session.start_slot
            playing[max(end - length, 0) : end] = 1
    waited = (session.startup_slots or session.slots) + session.stall_slots
    if (unfinished := session.slots - waited - playing.sum()) > 0:  # the run ended within a chunk
        playing[-unfinished:] = 1
    after = np.cumsum(arrived - playing)
    return np.column_stack([after - arrived, after])


def stall_spans(
    session: SessionRow, chunks: Sequence[ChunkRow], timeline: Timeline
) -> list[tuple[int, int]]:
    """The first slot and the length of each stall."""
    spans = []
    slot = session.start_slot + (session.startup_slots or session.slots)
    for chunk in chunks:
        if chunk.played_slot is not None:
            place = session.first_chunk + chunk.chunk
            spans.append((slot, chunk.played_slot + 1 - timeline.slots(place, place + 1) - slot))
            slot = chunk.played_slot + 1
    spans.append((slot, session.stall_slots - sum(length for _, length in spans)))
    return [(first, length) for first, length in spans if length]


def _buffer(
    session: SessionRow, chunks: Sequence[ChunkRow], timeline: Timeline, slot_seconds: float
) -> Plot:
    figure, axes = new_axes(TIME_LABEL, "buffer (s)")
    places, buffer = thinned(np.append(0, buffer_slots(session, chunks, timeline)))
    times = (session.start_slot + (places + 1) // 2) * slot_seconds
    axes.plot(times, buffer * slot_seconds, color=BLUE, lw=1, label="buffer")
    playing_from = session.start_slot + (session.startup_slots or session.slots)
    shade(axes, [(times[0], playing_from * slot_seconds)], GREY, 0.2, "start-up")
    stalls = [
        (first * slot_seconds, (first + length) * slot_seconds)
        for first, length in stall_spans(session, chunks, timeline)
    ]
    shade(axes, stalls, RED, 0.2, "stall")
    axes.set_xlim(left=times[0])
    axes.set_ylim(bottom=0)
    legend_above(figure)
    lasting = f" ({session.stall_slots * slot_seconds:,.1f} s in all)" * bool(session.stalls)
    caption = (
        f"The video that was left to play in its first session, which had "
        f"{counted(session.stalls, 'stall')}{lasting} and "
        f"{counted(session.skipped, 'skipped chunk')}."
    )
    return Plot("user-buffer", f"Playback buffer of {session.user}", caption, figure)


def _mark_chunks(axes: Axes, chunks: Sequence[ChunkRow], values: Sequence[float]) -> None:
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    for label, outcomes, colour, marker in (
        ("played", ("played",), BLUE, "."),
        ("skipped", ("skipped",), RED, "x"),
        ("not played yet", ("buffered", "pending"), GREY, "+"),
    ):
        picked = [index for index, chunk in enumerate(chunks) if chunk.outcome in outcomes]
        if len(picked) > 2 * MAX_POINTS:
            picked = [picked[it] for it in thinned([values[index] for index in picked])[0]]
        if picked:
            heights = [values[index] for index in picked]
            axes.plot(
                [chunks[index].chunk for index in picked],
                heights,
                marker,
                color=colour,
                markersize=3.5,
                label=label,
            )
