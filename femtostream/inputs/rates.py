"""Read a table of link rates: `helper,user,mbps`, with an optional `slot`."""

from collections.abc import Sequence
from pathlib import Path

from femtostream.emulator.world import MAX_SLOTS, RateChange
from femtostream.errors import suggestion
from femtostream.inputs.cells import Row
from femtostream.inputs.table import read_table

MAX_ROWS = 1_000_000
MAX_MBPS = 1e6


def read_rates(
    path: Path, helpers: Sequence[str] = (), users: Sequence[str] = ()
) -> list[RateChange]:
    """Return the rows, with each id spelt as the scenario spells it, if there is one."""
    helper_ids = {helper.lower(): helper for helper in helpers}
    user_ids = {user.lower(): user for user in users}
    lines: dict[tuple[int, str, str], int] = {}
    changes = []
    for row in read_table(path, ("helper", "user", "mbps"), ("slot",), max_rows=MAX_ROWS):
        slot = row.whole("slot", MAX_SLOTS) if row.cells.get("slot") else 0
        helper, user = _known(row, "helper", helper_ids), _known(row, "user", user_ids)
        if (first := lines.setdefault((slot, helper, user), row.line)) != row.line:
            raise row.error(f"line {first} already gives {helper} to {user} a rate at slot {slot}")
        changes.append(RateChange(slot, helper, user, row.number("mbps", MAX_MBPS)))
    return changes


def _known(row: Row, column: str, ids: dict[str, str]) -> str:
    name = row.text(column)
    if not ids:
        return name.lower()
    if name.lower() not in ids:
        raise row.error(f"unknown {column} {name[:80]!r}; {suggestion(name, ids.values())}")
    return ids[name.lower()]
