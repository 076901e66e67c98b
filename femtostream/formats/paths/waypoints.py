"""Read users' paths: `x,y`, with an optional `seconds` and an optional `user`."""

import re

from femtostream.formats.csvfile import header_candidates, read_table
from femtostream.formats.format import Format, Match
from femtostream.formats.paths.degrees import degree_cautions
from femtostream.formats.paths.way import (
    MAX_METRES,
    MAX_POINTS,
    MAX_SECONDS,
    PathOptions,
    Paths,
    Way,
)
from femtostream.formats.textfile import InputFile

_NODE_COLUMN = re.compile(r"(node|vehicle|person|ue|station|track)([ _]?(id|name))?|id")


def _match(file: InputFile) -> Match:
    found = any({"x", "y"} <= set(names) for _, names in header_candidates(file.top))
    return Match.SURE if found else Match.NO


def _read(file: InputFile, options: PathOptions) -> Paths:
    ways: dict[str, Way] = {}
    for row in read_table(file, ("x", "y"), ("seconds", "user"), max_rows=MAX_POINTS):
        way = ways.setdefault(row.text("user").lower() if "user" in row.cells else "", Way([], []))
        x, y = (row.number(it, MAX_METRES, -MAX_METRES) for it in "xy")
        way.points.append((x, y))
        if "seconds" in row.cells:
            way.seconds.append(row.number("seconds", MAX_SECONDS))
            if len(way.seconds) > 1 and way.seconds[-1] <= way.seconds[-2]:
                raise row.error(
                    f"time must go forwards, but {way.seconds[-1]:g} follows {way.seconds[-2]:g}"
                )
        elif strange := {it for it in row.others if re.match(r"time|sec|(t|ms|slot)\b", it)}:
            raise row.error(
                f"the column {min(strange)!r} would be ignored; give times in a column named "
                "`seconds`"
            )
    cautions = degree_cautions(ways.values())
    if "" in ways and (column := next(filter(_NODE_COLUMN.fullmatch, row.others), None)):
        cautions += (
            f"the column {column!r} is ignored, so all rows make one path; name it `user` if it "
            "tells users apart",
        )
    return Paths("CSV (metres)", ways, cautions)


WAYPOINTS = Format("csv", "a table of waypoints", _match, _read)
