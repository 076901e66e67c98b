"""What `evaluate` returns: each policy's figures on each trace, with their means."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from femtostream.errors import InputError, suggestion
from femtostream.results.dataframes import to_dataframe
from femtostream.results.evaluation.scores import line_start
from femtostream.results.evaluation.tables import DownloadRow, TraceRow
from femtostream.results.labels import quality_style
from femtostream.results.study import Estimate

if TYPE_CHECKING:
    from pandas import DataFrame

TRACES_FILE, CHUNKS_FILE, MEANS_FILE = "traces.csv", "chunks.csv", "summary.csv"
METRICS = {
    "qoe": ("QoE", ".3f"),
    "bitrate_mbps": ("nominal Mb/s", ".3f"),
    "quality": ("quality", ".4f"),
    "stall_seconds": ("stalled (s)", ".2f"),
    "startup_seconds": ("start-up (s)", ".2f"),
    "switches": ("switches", ".1f"),
}
"""Each with its heading and its format."""


@dataclass
class Evaluation:
    folder: Path
    rules: str
    quality_label: str
    policies: list[str]
    traces: list[TraceRow] = field(repr=False)
    """The rows of `traces.csv`."""
    unreadable: dict[str, str]
    """The traces that were left out, each with why."""
    failures: list[str]
    """The sessions that a policy or a trace did not let finish."""
    cautions: list[str]
    reused: int = 0
    """The sessions that the folder held already."""

    @property
    def chunks(self) -> list[DownloadRow]:
        """Read from `chunks.csv` on each use."""
        return [it for row in self._sessions() for it in row]

    def chunks_of(self, policy: str, trace: str) -> list[DownloadRow]:
        start = line_start(policy, trace)
        with (self.folder / CHUNKS_FILE).open(encoding="utf-8", newline="") as file:
            lines = (it.removeprefix(start) for it in file if it.startswith(start))
            return [_download(policy, trace, cells) for cells in csv.reader(lines)]

    def values(self, policy: str, metric: str = "qoe") -> dict[str, float]:
        """By trace. `metric` is a column of `traces.csv`."""
        if policy not in self.policies:
            raise InputError(f"unknown policy {policy!r}; {suggestion(policy, self.policies)}")
        if metric not in (columns := TraceRow._fields[2:]):
            raise InputError(f"unknown metric {metric!r}; {suggestion(metric, columns)}")
        return {it.trace: getattr(it, metric) for it in self._by_policy[policy]}

    def estimate(self, policy: str, metric: str = "qoe") -> Estimate | None:
        """The mean over traces, with its 95% interval."""
        return Estimate.of(self.values(policy, metric).values())

    def difference(self, policy: str, baseline: str, metric: str = "qoe") -> Estimate | None:
        """Paired by trace."""
        own, other = self.values(policy, metric), self.values(baseline, metric)
        return Estimate.of(it - other[trace] for trace, it in own.items() if trace in other)

    def to_pandas(self, table: str = "traces") -> "DataFrame":
        if table == "traces":
            return to_dataframe(self.traces, TraceRow)
        if table == "chunks":
            return to_dataframe(self.chunks, DownloadRow)
        raise InputError(f"unknown table {table!r}; {suggestion(table, ['traces', 'chunks'])}")

    def means_table(self) -> list[tuple[object, ...]]:
        """`summary.csv`."""
        header = ("policy", "metric", "traces", "mean", "margin")
        rows: list[tuple[object, ...]] = [(*header, "baseline", "difference", "difference_margin")]
        baseline = self.policies[0]
        for policy in self.policies:
            for metric in METRICS:
                own = self.estimate(policy, metric)
                paired = None if policy == baseline else self.difference(policy, baseline, metric)
                count = own.n if own else 0
                rows.append((policy, metric, count, *_cells(own), baseline, *_cells(paired)))
        return rows

    def shown_means(self, paired: bool = False) -> list[list[str]]:
        """A table with its header: the means, or their differences from the first policy's."""
        baseline = self.policies[0]
        names = [self.quality_label if it == "quality" else it for it, _ in METRICS.values()]
        rows = [[f"minus {baseline}" if paired else "", "traces", *names]]
        styles = {metric: style for metric, (_, style) in METRICS.items()}
        styles["quality"] = quality_style(max((it.quality for it in self.traces), default=0))
        for policy in self.policies[paired:]:
            estimates = [
                self.difference(policy, baseline, it) if paired else self.estimate(policy, it)
                for it in METRICS
            ]
            cells = [
                _shown(it, style, "+" * paired)
                for it, style in zip(estimates, styles.values(), strict=True)
            ]
            rows.append([policy, f"{estimates[0].n if estimates[0] else 0:,}", *cells])
        return rows

    def means_line(self) -> str:
        """What `shown_means` holds. It speaks of intervals only if there are any."""
        if all(len(rows) < 2 for rows in self._by_policy.values()):
            return "Each policy played one trace, so there are no confidence intervals."
        return "Each number is a mean over the traces; ± gives its 95% confidence interval."

    @cached_property
    def _by_policy(self) -> dict[str, list[TraceRow]]:
        return {name: [it for it in self.traces if it.policy == name] for name in self.policies}

    def _sessions(self) -> Iterator[list[DownloadRow]]:
        """`chunks.csv` is in the order of `traces`, whose names have no guarding apostrophe."""
        with (self.folder / CHUNKS_FILE).open(encoding="utf-8", newline="") as file:
            next(lines := csv.reader(file))
            for it in self.traces:
                yield [_download(it.policy, it.trace, next(lines)[2:]) for _ in range(it.chunks)]


def _download(policy: str, trace: str, cells: list[str]) -> DownloadRow:
    chunk, level, bits, *numbers, abandons = cells
    values = (int(chunk), int(level), int(bits), *map(float, numbers), int(abandons))
    return DownloadRow._make((policy, trace, *values))


def _cells(estimate: Estimate | None) -> list[float | None]:
    return [it and round(it, 9) for it in (estimate[:2] if estimate else (None, None))]


def _shown(estimate: Estimate | None, style: str, sign: str) -> str:
    if estimate is None:
        return "none"
    mean = format(estimate.mean, sign + style)
    return mean if estimate.margin is None else f"{mean} ± {estimate.margin:{style}}"
