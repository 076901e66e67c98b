"""The tables of docs/comparison.md. All take about 30 minutes on two cores, and can be resumed.

Usage: python benchmarks/policies.py networks|ablation|claims [FOLDER]
       python benchmarks/policies.py links TRACES
       python benchmarks/policies.py video PROFILE [FOLDER]

TRACES is a folder of link traces, and PROFILE a video of your own in chunks of 4 s.
"""

import sys
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from statistics import fmean
from typing import Any

import femtostream
from femtostream import Scenario
from femtostream.results.labels import estimate_text
from femtostream.results.study import Estimate, StudyRun
from femtostream.studies import claims as paper

SEEDS = {"experiment-2": range(101, 106), "experiment-1": range(101, 104)}
"""None of them was used to choose a default."""
PAPERS_CHUNKS = "four-clips in chunks of 0.5 s"
VIDEOS: dict[str, tuple[int, Mapping[str, Any]]] = {
    PAPERS_CHUNKS: (1000, {}),
    "four-clips": (125, {"video.join": 8}),
    "wide-ladder": (125, {"video.profile": "wide-ladder"}),
}
"""The chunks of a session, and the scenario's keys. Every session plays for 500 s."""
MAIN = ["planner", "planner,objective=qoe", "airtime", "robust-mpc", "bola", "dpp"]
TUNED_MPC = "robust-mpc,reward=log-mbps,stall_penalty=30"
NO_CHOICE, NO_SHARING = "choose_helper=false", "scheduler.share=false"
HEADINGS = ["quality", "under the bound", "worst user", "start-up (s)", "stalled", "skipped"]


def scenario_of(name: str, video: str) -> Scenario:
    chunks, keys = VIDEOS[video]
    mobile = {"users.0.chunks": chunks} if name == "experiment-1" else {}
    return femtostream.load_scenario(name, {**keys, "user_groups.0.chunks": chunks, **mobile})


@cache
def bound(name: str, video: str, seed: int) -> float:
    scenario = scenario_of(name, video).with_values({"seed": seed})
    return femtostream.compute_bound(scenario).geometric_mean_quality or 0


def print_rows(title: str, headings: Sequence[str], rows: Mapping[str, Iterable[str]]) -> None:
    print(f"\n{title}\n\n| | {' | '.join(headings)} |\n{'|---' * (len(headings) + 1)}|")
    for label, cells in rows.items():
        print(f"| `{label}` | {' | '.join(cells)} |", flush=True)


def network_cells(name: str, video: str, runs: Sequence[StudyRun]) -> list[str]:
    def values(metric: str) -> list[float]:
        return [run.results.metrics[metric] or 0 for run in runs]

    style = ".4f" if video.startswith("four-clips") else ".1f"
    best = [bound(name, video, run.seed) for run in runs]
    gaps = [1 - own / it for own, it in zip(values("geometric_mean_quality"), best, strict=True)]
    return [
        estimate_text(Estimate.of(values("mean_quality")), style),
        f"{fmean(gaps):.2%}",
        estimate_text(Estimate.of(values("worst_user_quality")), style),
        f"{fmean(values('median_startup_slots')) * runs[0].results.scenario.slot_seconds:.1f}",
        *(f"{fmean(values(it)):.2%}" for it in ("rebuffering_share", "skipped_share")),
        f"{fmean(values('switch_share')):.1%}",
        f"{fmean(values('linear_qoe')):.2f}",
    ]


def print_network(name: str, video: str, policies: Sequence[str], folder: Path) -> None:
    out = folder / f"{name} {video}".replace(" ", "-")
    study = femtostream.sweep(
        scenario_of(name, video), policies, seeds=SEEDS[name], out=out, report=False
    )
    rows = {it: network_cells(name, video, study.runs_of(it)) for it in study.variants}
    print_rows(f"{name}, {video}", [*HEADINGS, "switches", "QoE"], rows)


def networks(folder: str = "runs/policies") -> None:
    for name in SEEDS:
        more = [TUNED_MPC, "throughput", "bba"] if name == "experiment-2" else []
        for video in ("four-clips", "wide-ladder"):
            print_network(name, video, MAIN + more, Path(folder))
    print_network("experiment-1", PAPERS_CHUNKS, ["airtime", "dpp"], Path(folder))


def ablation(folder: str = "runs/policies") -> None:
    parts = ["", f",{NO_CHOICE}", f",{NO_SHARING}", f",{NO_CHOICE},{NO_SHARING}"]
    policies = [*(f"airtime{it}" for it in parts), "dpp", "dpp,scheduler.share=true", "max-sinr"]
    policies += ["planner", "planner,price=0"]
    for video in (PAPERS_CHUNKS, "wide-ladder"):
        print_network("experiment-2", video, policies, Path(folder, "ablation"))


def video(profile: str, folder: str = "runs/policies") -> None:
    name = Path(profile).stem
    VIDEOS[name] = 100, {"video.profile": profile, "video.chunk_seconds": 4}
    print_network("experiment-2", name, ["planner", "airtime", "robust-mpc"], Path(folder))


def links(traces: str) -> None:
    policies = ["hindsight", *MAIN[:2], "robust-mpc", "bola", "throughput", "bba", "airtime"]
    for name, join in (("four-clips", 8), ("wide-ladder", 1)):
        result = femtostream.evaluate(
            traces, name, policies, chunks=48, settings={"video.join": join}, out=False
        )
        rows, labels = {}, [it.replace(",", " ") for it in policies]
        for label in labels:
            qoe, quality, stalled, startup, switches = (
                fmean(result.values(label, it).values())
                for it in ("qoe", "quality", "stall_seconds", "startup_seconds", "switches")
            )
            behind = estimate_text(result.difference(labels[0], label), ".3f")
            shown = f"{quality:.4f}" if quality < 1 else f"{quality:.1f}"
            seconds = f"{stalled:.1f}", f"{startup:.1f}"
            rows[label] = [f"{qoe:.3f}", behind, shown, *seconds, f"{switches / 48:.1%}"]
        headings = [
            "QoE",
            "under `hindsight`",
            "quality",
            "stalled (s)",
            "start-up (s)",
            "switches",
        ]
        print_rows(name, headings, rows)


def claims(folder: str = "runs/policies") -> None:
    """As `femtostream reproduce`, which is for the paper's form of video, but on wide-ladder."""
    small, large = (scenario_of(it, "wide-ladder") for it in SEEDS)
    associations = [
        f"max-sinr,label={paper.BASELINE}",
        f"dpp,label={paper.MACRO}",
        f"dpp,phy=unique-association,label={paper.UNIQUE}",
    ]
    values = {"policy.v": [0.1, 1, 10, 100, 1000]}
    asking, out = small.with_values({"slots": 1000}), Path(folder, "claims")
    found = [
        *paper.association_claims(femtostream.sweep(small, associations, out=out / "association")),
        *paper.mobile_claims(femtostream.sweep(large, out=out / "mobile", report=False)),
        *paper.v_claims(femtostream.sweep(asking, vary=values, out=out / "v", report=False)),
    ]
    print_rows(
        "wide-ladder", ["here", "verdict"], {it.claim: (it.here, it.verdict) for it in found}
    )


if __name__ == "__main__":
    tables: dict[str, Any] = {it.__name__: it for it in (networks, ablation, claims, links, video)}
    if len(sys.argv) < 2 or sys.argv[1] not in tables:
        sys.exit(__doc__)
    tables[sys.argv[1]](*sys.argv[2:])
