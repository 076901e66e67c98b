"""A link's rate over time, as steps that a figure can show."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray

from femtostream.emulator.world import Radio, Trace, Traces
from femtostream.errors import InputError
from femtostream.results.reader import Results
from femtostream.results.report.style import BLUE, GREY
from femtostream.results.tables import EventRow
from femtostream.scenario.builder.channel import build_channel
from femtostream.scenario.builder.population import users_of
from femtostream.scenario.inputs import read_inputs
from femtostream.scenario.loader import restated

MAX_TRUE_STEPS = 1000
_MAX_MEANS = 400

_Floats = NDArray[np.float64]


class LinkRates(NamedTuple):
    """`mbps[n]` holds from `edges[n]` to `edges[n + 1]`, which are in seconds."""

    edges: _Floats
    mbps: _Floats
    are_means: bool = False

    @property
    def note(self) -> str:
        seconds = self.edges[1] - self.edges[0]
        return f" The link is drawn as means over {seconds:,.3g} s." * self.are_means

    def draw(self, axes: Axes, edges: ArrayLike, chosen_mbps: _Floats, top_mbps: float) -> None:
        """With the bitrates that were chosen between `edges`.

        A link far above `top_mbps`, the highest bitrate in the figure, runs off its top.
        """
        times, mbps = np.repeat(self.edges, 2)[1:-1], np.repeat(self.mbps, 2)
        axes.fill_between(times, mbps, color=GREY, alpha=0.25, linewidth=0, label="link")
        axes.set_xlim(self.edges[0], self.edges[-1])
        axes.set_ylim(0, 1.1 * max(top_mbps, min(self.mbps.max(), 4 * top_mbps)) or 1)
        steps = np.append(chosen_mbps, chosen_mbps[-1])
        axes.step(edges, steps, where="post", color=BLUE, linewidth=1.2, label="chosen")


def trace_rates(trace: Trace, end_seconds: float) -> LinkRates:
    """From 0 until `end_seconds`, for which the trace repeats."""
    seconds, period = np.array(trace.seconds, dtype=float), trace.seconds[-1]
    edges, mbps, _ = _joined(seconds, np.diff(trace.bits) / np.diff(seconds).clip(1e-12) / 1e6)
    if len(mbps) == 1:
        return LinkRates(np.array([0, end_seconds]), mbps)
    rounds, rest = divmod(end_seconds, period)
    count = int(rounds) * len(mbps) + int(np.searchsorted(edges, rest))
    if count > MAX_TRUE_STEPS:
        edges = _even_edges(0, end_seconds)
        return _means(edges, _bits_by(trace, edges) / 1e6)
    turns, places = np.divmod(np.arange(count), len(mbps))
    return LinkRates(np.append(turns * period + edges[places], end_seconds), mbps[places])


def run_rates(results: Results, user: str, helper: str, slots: range) -> LinkRates | None:
    """What the link could carry in those slots, if the folder holds its trace or its table."""
    mbps = _channel_mbps(results, user, helper, slots.stop)
    if mbps is None or not slots:
        return None
    _apply_events(mbps, results.events, user, helper)
    mbps[mbps <= results.scenario.channel.link_threshold_mbps] = 0
    edges = np.arange(slots.start, slots.stop + 1, dtype=float) * results.scenario.slot_seconds
    rates = _joined(edges, mbps[slots.start :])
    if len(rates.mbps) <= MAX_TRUE_STEPS:
        return rates
    mbit = np.append(0, np.cumsum(rates.mbps * np.diff(rates.edges)))
    edges = _even_edges(edges[0], edges[-1])
    return _means(edges, np.interp(edges, rates.edges, mbit))


def _channel_mbps(results: Results, user: str, helper: str, slots: int) -> _Floats | None:
    """For each slot from the run's first."""
    scenario = results.scenario
    if scenario.channel.model == "winner2":
        return None
    users = [it.id for it in users_of(scenario)]
    try:
        # Bare users need no media package, which is not in the folder.
        bare = restated(scenario, {"users": [{"id": user}], "user_groups": []})
        channel = build_channel(read_inputs(bare), [it.helper for it in results.helpers], users)
    except InputError:
        return None
    if isinstance(channel, Radio):
        return None
    if isinstance(channel, Traces):
        link = next((it for it in channel.links if (it.helper, it.user) == (helper, user)), None)
        if link is None:
            return np.zeros(slots)
        times = link.start_seconds + np.arange(slots + 1, dtype=float) * scenario.slot_seconds
        return link.scale * np.diff(_bits_by(link.trace, times)) / scenario.slot_seconds / 1e6
    changes = {0: 0.0} | {
        it.slot: it.mbps for it in channel if (it.helper, it.user) == (helper, user)
    }
    starts = sorted(changes)
    places = np.searchsorted(starts, np.arange(slots), "right") - 1
    return np.array([changes[it] for it in starts], dtype=float)[places]


def _apply_events(mbps: _Floats, events: Iterable[EventRow], user: str, helper: str) -> None:
    """A rate that was set stands in for the channel's, and a helper that is off carries nothing."""
    own = [it for it in events if it.node in (user, helper) and it.helper in (None, helper)]
    set_mbps: dict[str | None, float] = {}
    outages = 0
    for event, end in zip(own, [*(it.slot for it in own[1:]), len(mbps)], strict=False):
        if event.event == "rate":
            set_mbps = {key: it for key, it in set_mbps.items() if event.helper not in (None, key)}
            set_mbps |= {} if event.mbps is None else {event.helper: event.mbps}
        elif event.node == helper:
            outages += {"off": 1, "on": -1}.get(event.event, 0)
        if (rate := 0 if outages > 0 else set_mbps.get(helper, set_mbps.get(None))) is not None:
            mbps[event.slot : end] = rate


def _bits_by(trace: Trace, times: _Floats) -> _Floats:
    rounds, within = np.divmod(times, trace.seconds[-1])
    return np.asarray(rounds * trace.bits[-1] + np.interp(within, trace.seconds, trace.bits))


def _joined(edges: _Floats, mbps: _Floats) -> LinkRates:
    """Neighbouring steps of one rate become one."""
    starts = np.flatnonzero(np.append(True, ~np.isclose(mbps[1:], mbps[:-1])))
    return LinkRates(np.append(edges[starts], edges[-1]), mbps[starts])


def _even_edges(start: float, end: float) -> _Floats:
    return np.linspace(start, end, int(np.clip(end - start, 1, _MAX_MEANS)) + 1)


def _means(edges: _Floats, mbit: _Floats) -> LinkRates:
    return LinkRates(edges, np.diff(mbit) / np.diff(edges), are_means=True)
