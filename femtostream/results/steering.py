"""Write what an operator did into a run's scenario, so that running it repeats the run."""

import tomllib
from pathlib import Path
from typing import Any

from femtostream.emulator.tables import EventRow
from femtostream.results.reading import read_rows
from femtostream.scenario.loading import SCENARIO_FILE
from femtostream.scenario.schema import as_toml


def record_steering(folder: Path) -> None:
    moves: list[dict[str, Any]] = []
    outages: list[dict[str, Any]] = []
    for row in (row for row in read_rows(folder, EventRow) if row.cause == "operator"):
        if row.event == "moved":
            moves.append({"user": row.node, "slot": row.slot, "x": row.x, "y": row.y})
        elif row.event == "off":
            outages.append({"kind": "helper-outage", "helper": row.node, "slot": row.slot})
        else:
            outage = next(it for it in reversed(outages) if it["helper"] == row.node)
            outage["until_slot"] = row.slot
    if moves or outages:
        keys = tomllib.loads((folder / SCENARIO_FILE).read_text(encoding="utf-8"))
        lasting = [it for it in outages if it.get("until_slot") != it["slot"]]
        keys["faults"] = (*keys.get("faults", ()), *lasting)
        keys["moves"] = (*keys.get("moves", ()), *moves)
        (folder / SCENARIO_FILE).write_text(as_toml(keys), encoding="utf-8")
