"""One run of speed.py, in a process of its own. It prints what it has measured as JSON."""

import csv
import json
import sys
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import psutil

import femtostream

_LAST_LOOK_SHARE = 0.95  # while all processes are sure to be there


def processor_seconds(folder: Path) -> dict[str, float]:
    """By kind of process. The memory engine has none."""
    seconds: dict[str, float] = defaultdict(float)
    for table in folder.glob("processes.csv"):
        for row in csv.DictReader(table.read_text().splitlines()):
            kind = row["process"] if row["process"] in ("emulator", "broker") else "nodes"
            seconds[kind] += sum(psutil.Process(int(row["pid"])).cpu_times()[:2])
    return seconds


def main(name: str, changes: dict[str, Any], options: dict[str, Any], folder: str) -> None:
    looks: list[tuple[float, int, dict[str, float]]] = []

    def note(progress: femtostream.Progress) -> None:
        if not looks or (len(looks) == 1 and _LAST_LOOK_SHARE <= progress.share < 1):
            looks.append((time.time(), progress.slots, processor_seconds(Path(folder))))

    scenario = femtostream.load_scenario(name, changes)
    femtostream.run(scenario, folder, report=False, on_progress=note, **options)
    (first_at, first_slot, before), (_, last_slot, after) = looks[0], looks[-1]
    slots = max(last_slot - first_slot, 1)
    spent = {kind: 1000 * (after[kind] - before[kind]) / slots for kind in after}
    print(json.dumps({"first_at": first_at, "last_at": time.time(), "processor_ms": spent}))


if __name__ == "__main__":
    main(*json.loads(sys.argv[1]))
