"""Draw a run's figures and write its report."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from femtostream.errors import InputError, suggestion
from femtostream.report import population, setting, viewer
from femtostream.report.page import run_page
from femtostream.report.style import report_style
from femtostream.results.folder import FIGURE_PREFIX, REPORT_FILE, write_files
from femtostream.results.mending import load_results
from femtostream.results.reading import Results

FORMATS = ("png", "svg", "pdf")


def write_report(
    run: Results | str | PathLike[str], *, user: str | None = None, export: Sequence[str] = ()
) -> list[Path]:
    """Write `report.html` into a run's folder, and each figure in each `export` format.

    `user` is the one whose session is drawn. Returns the files written, the report first.
    """
    formats = [name.strip().lower() for name in ([export] if isinstance(export, str) else export)]
    for name in formats:
        if name not in FORMATS:
            raise InputError(f"--export: unknown format {name!r}; {suggestion(name, FORMATS)}")
    results = run if isinstance(run, Results) else load_results(run)
    user = viewer.choose_user(results, user)
    with report_style():
        sections = {
            "All users": [*population.distributions({"": [results]}), *population.backlog(results)],
            "One user": list(viewer.session_plots(results, user)) if user else [],
            "Network and video": [
                *setting.topology(results, user),
                *setting.video_profiles(results),
            ],
        }
        files = {REPORT_FILE: run_page(results, sections).encode()}
        for plot in (plot for plots in sections.values() for plot in plots):
            files |= {f"{FIGURE_PREFIX}{plot.name}.{name}": plot.as_file(name) for name in formats}
    return write_files(results.folder, files)
