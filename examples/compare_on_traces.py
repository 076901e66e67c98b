"""Compare the single-client policies on a folder of link traces.

Usage: python examples/compare_on_traces.py TRACES [VIDEO]

Each trace gets a helper and a user of its own, so the report's CDFs are over the traces. A seed
picks where in its trace each link starts.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

import femtostream

POLICIES = ("throughput", "bba", "bola", "robust-mpc", "airtime")


def compare(
    traces: str,
    video: str,
    chunks: int = 48,
    policies: Sequence[str] = POLICIES,
    report: bool = True,
) -> femtostream.Study:
    aside = (".", "~", "readme", "licen", "thumbs.db", "desktop.ini")
    files = sorted(
        it
        for it in Path(traces).iterdir()
        if it.is_file() and not it.name.lower().startswith(aside)
    )
    scenario = femtostream.Scenario(
        name=Path(traces).name,
        slot_seconds=0.05,
        video={"profile": video, "join": 4 if video == "four-clips" else 1},
        channel={"model": "trace", "random_start": True},
        helpers=[{"id": f"h{number}"} for number in range(len(files))],
        users=[{"id": f"u{number}", "chunks": chunks} for number in range(len(files))],
        links=[
            {"helper": f"h{number}", "user": f"u{number}", "trace": file}
            for number, file in enumerate(files)
        ],
    )
    return femtostream.sweep(scenario, policies, report=report)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    try:
        study = compare(sys.argv[1], sys.argv[2] if len(sys.argv) > 2 else "four-clips")
    except (femtostream.InputError, femtostream.RunError, OSError) as error:
        sys.exit(f"error: {error}")
    label = study.runs[0].results.quality_label
    for policy in study.variants:
        quality, stalls = (
            study.estimate(policy, it) for it in ("mean_quality", "rebuffering_share")
        )
        if quality and stalls:
            print(f"{policy:<12} {label} {quality.mean:.3f}, stalled {stalls.mean:.2%}")
    print(f"Report: {study.folder / 'report.html'}")
