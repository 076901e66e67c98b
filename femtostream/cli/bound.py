"""`femtostream bound`."""

import json
from dataclasses import asdict
from typing import Annotated

import typer

from femtostream.cli.options import ScenarioArgument, SeedOption, SetOption, load
from femtostream.cli.terminal import progress_display


def bound(
    scenario: ScenarioArgument,
    lookahead: Annotated[
        int | None,
        typer.Option(
            metavar="T",
            help="How far ahead the link rates are known, in slots (time steps, 0.5 s by "
            "default). Each period of T slots is solved on its own. By default the whole run.",
        ),
    ] = None,
    drain_slots: Annotated[
        int,
        typer.Option(
            metavar="N",
            help="Allow N more slots after the end of the run to deliver its last chunks.",
        ),
    ] = 0,
    seed: SeedOption = None,
    settings: SetOption = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print JSON, which also has each user's quality.")
    ] = False,
) -> None:
    """Compute an upper bound on the quality that a policy could reach.

    Solves a linear program that knows the future link rates. It maximises the utility: the sum of
    the users' mean qualities after a fairness function, which is the logarithm by default.

    Example: femtostream bound experiment-2 --lookahead 100
    """
    from femtostream.formats.videos.ladder import QUALITY_LABELS
    from femtostream.results.labels import seconds_text
    from femtostream.studies.bound import compute_bound

    loaded = load(scenario, settings, seed)
    with progress_display() as show:
        found = compute_bound(loaded, lookahead, drain_slots, lambda share: show(share, "solving"))
    if as_json:
        print(json.dumps(asdict(found), indent=2))
        return

    def span(slots: int) -> str:
        return seconds_text(slots * loaded.slot_seconds)

    print(
        f"The best that a policy could do in {span(found.slots)} with seed {loaded.seed}, "
        f"if it knew {span(found.lookahead_slots)} of the future:\n"
    )
    if found.utility is not None:
        measure = QUALITY_LABELS[found.quality]
        print(f"  Utility                 {found.utility:.6g}")
        print(f"  Geometric mean quality  {found.geometric_mean_quality:.5f} ({measure})")
        print(f"  Worst user's quality    {min(found.qualities.values()):.5f}\n")
    if not found.frames:
        print("No session starts within this time.")
    elif found.infeasible_frames:
        print(
            f"In {found.infeasible_frames:,} of {found.frames:,} look-ahead periods the network "
            "cannot carry even the lowest levels.\nThose are left out, so this is not a bound."
        )
    elif found.lookahead_slots == found.slots:
        print(
            f"No policy that delivers every chunk within {span(found.slots + found.drain_slots)} "
            "has a higher requested utility.\n"
            "A run that takes longer, or ends with video unsent, may exceed it: see --drain-slots."
        )
    else:
        print(
            "This is the mean over look-ahead periods, each of which must deliver its own chunks.\n"
            "A policy that sends a chunk in a later period may exceed it."
        )
