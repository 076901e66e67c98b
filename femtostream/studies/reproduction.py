"""Run the paper's two experiments, and set its claims beside what comes out."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from femtostream.errors import InputError
from femtostream.formats.csvfile import as_csv
from femtostream.results.files import REPORT_FILE, STUDY_FILE
from femtostream.results.folder import write_files
from femtostream.results.report.study_page import claims_page
from femtostream.scenario.loader import Location, load_scenario
from femtostream.studies import claims
from femtostream.studies.sweep import is_vacant, sweep
from femtostream.studies.variants import seed_list

DEFAULT_FOLDER = Path("runs", "reproduce")

_PARTS = ("experiment-2", "v", "experiment-1")


def reproduce(
    out: Location = DEFAULT_FOLDER,
    *,
    seeds: int | str | Iterable[int] = range(1, 6),
    slots: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[claims.Claim]:
    """Run the paper's two experiments and its sweep of V, and return a verdict on each claim.

    Writes the three studies and one report. `slots` cuts every run short, for a quick trial.
    """
    folder, seeds = Path(out), seed_list(seeds)
    if len(seeds) < 2:
        raise InputError(
            "--seeds: the claims are judged by confidence intervals, which need at least two seeds"
        )
    if not (is_vacant(folder) or (folder / _PARTS[0] / STUDY_FILE).exists()):
        raise InputError(f"{folder}: is neither empty nor a reproduction; choose another --out")
    associations = [
        f"max-sinr,label={claims.BASELINE}",
        f"dpp,label={claims.MACRO}",
        f"dpp,phy=unique-association,label={claims.UNIQUE}",
    ]
    values = [0.1, 1, 10, 100, 1000]
    total = len(seeds) * (len(associations) + len(values) + 1)
    before = 0
    study = partial(
        sweep,
        seeds=seeds,
        jobs=jobs,
        scheduler=scheduler,
        overwrite=overwrite,
        on_progress=lambda done, _: on_progress(before + done, total),
    )
    cut = {"slots": slots} if slots is not None else {}
    small = study(load_scenario("experiment-2", cut), associations, out=folder / _PARTS[0])
    before += len(small.runs)
    # Only the slots in which users ask, so that the drain does not dilute the mean backlog.
    asking = load_scenario("experiment-2", {"slots": 1000} | cut)
    by_v = study(asking, vary={"policy.v": values}, out=folder / _PARTS[1])
    before += len(by_v.runs)
    large = study(load_scenario("experiment-1", cut), out=folder / _PARTS[2])

    found = [
        *claims.association_claims(small),
        *claims.mobile_claims(large),
        *claims.v_claims(by_v),
    ]
    page = claims_page(found, large, small, by_v, slots)
    table = as_csv([claims.Claim._fields, *found])
    write_files(folder, {"claims.csv": table, REPORT_FILE: page.encode()})
    return found
