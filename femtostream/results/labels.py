"""Results in words, for the terminal and the report alike."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from femtostream.errors import caution_kind
from femtostream.formats.videos.ladder import QUALITY_LABELS
from femtostream.plugins import short_name
from femtostream.results.reader import Results, read_rows
from femtostream.results.tables import SessionRow, TransferRow
from femtostream.scenario.builder.population import users_of
from femtostream.scenario.schema import Scenario

if TYPE_CHECKING:
    from femtostream.results.study import Estimate, Study

_METRICS = {
    "mean_quality": ("Mean quality", ".4f"),
    "worst_user_quality": ("Worst user's quality", ".4f"),
    "users_never_played": ("Users who played nothing", ",.1f"),
    "geometric_mean_quality": ("Geometric mean quality", ".4f"),
    "ssim_db": ("SSIM (dB)", ".2f"),
    "utility": ("Utility", ",.3f"),
    "requested_utility": ("Requested utility", ",.3f"),
    "jain_index": ("Fairness (Jain's index)", ".5f"),
    "median_startup_seconds": ("Median start-up (s)", ",.2f"),
    "median_startup_slots": ("Median start-up (slots)", ",.1f"),
    "rebuffering_share": ("Time stalled", ".2%"),
    "buffering_share": ("Time in start-up or stalls", ".2%"),
    "skipped_share": ("Chunks skipped", ".2%"),
    "switch_share": ("Chunks that switch level", ".1%"),
    "linear_qoe": ("Linear QoE", ",.2f"),
    "mean_helper_load": ("Mean helper load", ".1%"),
    "max_helper_load": ("Highest helper load", ".1%"),
    "mean_backlog_mbit": ("Mean backlog (Mbit)", ",.1f"),
    "stalls": ("Stalls", ",.0f"),
    "sessions": ("Sessions", ",.0f"),
    "chunks_played": ("Chunks played", ",.0f"),
}
_TOTALS = ("stalls", "sessions", "chunks_played")
MAIN_METRICS = (
    "mean_quality",
    "worst_user_quality",
    "median_startup_seconds",
    "rebuffering_share",
    "skipped_share",
)
_BROKERS = {"mosquitto": "a private Mosquitto broker", "embedded": "a private amqtt broker"}
_PHYS = {
    "macro-diversity": "a user may receive from several helpers at once",
    "unique-association": "a user receives from one helper at a time",
}
_MAX_SEPARATE_CAUTIONS = 6


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def seconds_text(seconds: float) -> str:
    return f"{round(seconds, 3):,.12g} s"


def quality_style(quality: float) -> str:
    """SSIM needs four decimals. On a scale such as VMAF's they would be noise."""
    return ".2f" if abs(quality) >= 10 else ".4f"


def gateways_of(scenario: Scenario) -> list[str]:
    if not any(entry.gateway for _, entry in scenario.user_entries()):
        return []
    return [user.id for user in users_of(scenario) if user.entry.gateway]


def has_numeric_users(scenario: Scenario) -> bool:
    return not all(entry.gateway for _, entry in scenario.user_entries())


def runs_policy(scenario: Scenario) -> bool:
    """An outside player chooses for itself, unless it is assisted."""
    return any(not it.gateway or it.gateway.assist for _, it in scenario.user_entries())


def playback_source(sessions: Sequence[SessionRow]) -> str:
    """Where the buffer and the stalls of outside players' sessions come from."""
    sources = {row.playback for row in sessions}
    if "estimated" in sources:
        return "estimated" if len(sources) == 1 else "partly estimated"
    return "from CMCD" if sources == {"cmcd"} else "partly from CMCD" * ("cmcd" in sources)


def mean_mbps(sessions: Sequence[SessionRow]) -> float | None:
    """The nominal rate of what was played."""
    seconds = sum(row.played_seconds or 0 for row in sessions)
    mbit = sum((row.nominal_mbps or 0) * (row.played_seconds or 0) for row in sessions)
    return mbit / seconds if seconds else None


def has_failed(transfer: TransferRow) -> bool:
    return (transfer.status or 0) >= 400 or transfer.outcome == "lost"


def metric_label(metric: str) -> str:
    return _METRICS[metric][0]


def metric_text(metric: str, estimate: "Estimate | None", sign: str = "") -> str:
    return estimate_text(estimate, _METRICS[metric][1], sign)


def study_metrics(study: "Study") -> list[str]:
    """Those worth a column: some run has a value for them, and they are not in slots."""
    return [
        name
        for name in _METRICS
        if name not in (*_TOTALS, "median_startup_slots")
        and any(run.results.summary["metrics"].get(name) is not None for run in study.runs)
    ]


def shown_estimate(
    study: "Study", variant: str, metric: str, baseline: str | None = None
) -> "Estimate | None":
    """Its mean, or its difference from `baseline`. Seeds that change nothing give no interval."""
    if baseline is None:
        estimate = study.estimate(variant, metric)
    else:
        estimate = study.difference(variant, baseline, metric)
    if estimate and not (study.seeds_matter(variant) or study.seeds_matter(baseline or variant)):
        return estimate._replace(margin=None)
    return estimate


def study_cell(study: "Study", variant: str, metric: str, baseline: str | None = None) -> str:
    style = _style(metric, study.runs_of(variant)[0].results)
    sign = "" if baseline is None else "+"
    return estimate_text(shown_estimate(study, variant, metric, baseline), style, sign)


def seeds_line(study: "Study") -> str:
    """What a study's numbers are. It speaks of intervals only if there are any."""
    seeds = sorted({run.seed for run in study.runs})
    if len(seeds) == 1:
        return f"Only seed {seeds[0]} was run, so there are no confidence intervals."
    named = ", ".join(map(str, seeds)) if len(seeds) <= 10 else f"{seeds[0]}, ..., {seeds[-1]}"
    line = f"Each number is a mean over {len(seeds):,} random seeds ({named})"
    if any(len(study.runs_of(it)) > 1 and study.seeds_matter(it) for it in study.variants):
        return f"{line}; ± gives its 95% confidence interval."
    return f"{line}."


def measures_line(study: "Study") -> str:
    names = {QUALITY_LABELS[run.results.summary["quality"]] for run in study.runs}
    return f"Quality is measured in {' or '.join(sorted(names))}; higher is better."


def caution_notes(study: "Study") -> tuple[dict[str, str], list[str]]:
    """For a table: the numbers of each variant's notes, and the numbered notes.

    Where there are many, cautions that differ only in their figures share a note.
    """
    cautions = {variant: study.cautions(variant) for variant in study.variants}
    are_many = len({it for texts in cautions.values() for it in texts}) > _MAX_SEPARATE_CAUTIONS
    kinds: dict[str, dict[str, str]] = {}
    for variant, texts in cautions.items():
        for text in texts:
            kinds.setdefault(caution_kind(text) if are_many else text, {})[variant] = text
    notes = []
    for number, by_variant in enumerate(kinds.values(), 1):
        variant, text = next(iter(by_variant.items()))
        if len(set(by_variant.values())) > 1:
            text += (
                f". {len(by_variant):,} variants have this caution; these numbers are those of "
                f"{variant}, and summary.csv has the others"
            )
        notes.append(f"caution {number}: {text}")
    marks = {
        variant: ", ".join(str(n) for n, it in enumerate(kinds.values(), 1) if variant in it)
        for variant in cautions
    }
    return marks, notes


def _style(metric: str, results: Results) -> str:
    if metric.endswith("_quality"):
        return quality_style(results.summary["metrics"].get("mean_quality") or 0)
    return _METRICS[metric][1]


def estimate_text(estimate: "Estimate | None", style: str, sign: str = "") -> str:
    if estimate is None:
        return "none"
    margin = "" if estimate.margin is None else f" ± {estimate.margin:{style}}"
    return f"{estimate.mean:{sign}{style}}{margin}"


def metric_lines(results: Results) -> list[tuple[str, str]]:
    scenario, metrics = results.scenario, results.metrics
    lines = {
        name: (metric_label(name), _style(name, results), metrics.get(name))
        for name in (*MAIN_METRICS, *_TOTALS)
    }
    lines["mean_quality"] = (f"Mean {results.quality_label}", *lines["mean_quality"][1:])
    if gateways_of(scenario) and (source := playback_source(results.sessions)):
        for name in ("rebuffering_share", "stalls"):
            lines[name] = (f"{lines[name][0]} ({source})", *lines[name][1:])
    if not has_numeric_users(scenario):
        if not results.sessions:
            return _transfer_lines(results)
        # An outside player skips nothing.
        lines["skipped_share"] = ("Mean rate played (Mb/s)", ",.2f", mean_mbps(results.sessions))
    return [
        (label, "none yet" if value is None else format(value, style))
        for label, style, value in lines.values()
    ]


def _transfer_lines(results: Results) -> list[tuple[str, str]]:
    requests = failed = aborted = sent_bytes = 0
    for row in read_rows(results.folder, TransferRow):
        requests, sent_bytes = requests + 1, sent_bytes + row.sent_bytes
        failed, aborted = failed + has_failed(row), aborted + (row.outcome == "aborted")
    return [
        ("Requests", f"{requests:,}"),
        ("Failed", f"{failed:,}"),
        ("Aborted", f"{aborted:,}"),
        ("Sent (MB)", f"{sent_bytes / 1e6:,.2f}"),
    ]


def setup_line(results: Results) -> str:
    scenario, summary = results.scenario, results.summary
    where = "in memory" if summary.get("engine") == "memory" else "as nodes on a broker"
    if broker := summary.get("broker"):
        count = summary["node_processes"]
        nodes = f"{count} node process{'es' * (count > 1)}" if count else "nodes"
        where = f"as {nodes} on {_BROKERS.get(broker, broker)}"
    if summary["clock"] == "realtime":
        where += f", in real time at speed {summary['speed']:g}"
    parts, phy = [], ""
    if runs_policy(scenario):
        parts.append(f"Policy {short_name(scenario.policy.name)}")
        phy = f"; {_PHYS[scenario.policy.phy]}" if len(results.helpers) > 1 else ""
    if count := len(gateways_of(scenario)):
        parts.append(counted(count, "gateway"))
    return f"{', '.join(parts)}, seed {scenario.seed}{phy}; run {where}"


def timing_line(results: Results) -> str:
    summary = results.summary
    seconds, wall_seconds = (
        summary["slots"] * results.scenario.slot_seconds,
        summary["wall_seconds"],
    )
    if gateways_of(results.scenario) and summary.get("speed") == 1:
        # Its wall time includes the wait for a first request.
        return f"Ran for {seconds_text(seconds)} in real time"
    line = f"Emulated {seconds_text(seconds)}"
    if wall_seconds:  # nobody timed a killed run
        line += f" in {wall_seconds:,.1f} s"
    if summary["clock"] == "realtime":
        return f"{line}; {lateness_text(summary['timing'])}"
    if seconds and wall_seconds:
        line += f", {seconds / wall_seconds:,.1f} times as fast as real time"
    return line


def lateness_text(timing: Mapping[str, int]) -> str:
    return (
        f"{counted(timing['stale_beacons'], 'status message')} from helpers and "
        f"{counted(timing['late_requests'], 'request')} from users came late, and the clock was "
        f"at most {timing['max_lag_ms']:,} ms behind"
    )
