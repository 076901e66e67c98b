"""Draw a run's figures and write its report."""

from collections.abc import Mapping, Sequence
from html import escape
from os import PathLike
from pathlib import Path

from femtostream.errors import InputError, suggestion
from femtostream.results.files import FIGURE_PREFIX, REPORT_FILE
from femtostream.results.folder import load_results, write_files
from femtostream.results.labels import (
    gateways_of,
    has_numeric_users,
    metric_lines,
    quality_style,
    setup_line,
    timing_line,
)
from femtostream.results.reader import Results
from femtostream.results.report import population_plots, scenario_plots, session_plots
from femtostream.results.report.glossary import cdf_note, run_terms
from femtostream.results.report.page import figure_grid, figure_section, folded, notice, page, table
from femtostream.results.report.player_plots import MAX_PLAYERS_DRAWN, player_figures, read_courses
from femtostream.results.report.player_tables import player_table, transfer_tables
from femtostream.results.report.run_title import run_title
from femtostream.results.report.style import Plot, report_style

FORMATS = ("png", "svg", "pdf")
_MAX_USERS_LISTED = 1000
_EVERYONE, _LONE_PLAYER = "All users", "The player"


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
    if not results.finished:
        raise InputError(f"{results.folder}: the run is still going; draw its report once it ends")
    user = session_plots.choose_user(results, user)
    with report_style():
        sections = _figures(results, user)
        files = {REPORT_FILE: _run_page(results, sections).encode()}
        for plot in (plot for plots in sections.values() for plot in plots):
            files |= {f"{FIGURE_PREFIX}{plot.name}.{name}": plot.as_file(name) for name in formats}
    return write_files(results.folder, files)


def _figures(results: Results, user: str | None) -> dict[str, list[Plot]]:
    gateways = gateways_of(results.scenario)
    drawn = sorted(gateways, key=lambda it: it != user)[:MAX_PLAYERS_DRAWN]
    courses = read_courses(results, [it for it in gateways if it in drawn])
    sections = {
        f"Player {it.user}" if len(gateways) > 1 else _LONE_PLAYER: list(player_figures(it))
        for it in courses
    }
    spread = []
    if len(results.users) > 1 or has_numeric_users(results.scenario):
        spread = list(population_plots.distributions({"": [results]}))
    backlog = list(population_plots.backlog(results))
    session = list(session_plots.first_session(results, user)) if user else []
    topology = list(scenario_plots.topology(results, user))
    if not has_numeric_users(results.scenario):
        return sections | {_EVERYONE: spread, "Network": backlog + session + topology}
    setting = [*topology, *scenario_plots.video_profiles(results)]
    return sections | {
        _EVERYONE: spread + backlog if spread else [],
        "One user" if len(results.users) > 1 else "The user": session,
        "Network and video": setting if spread else backlog + setting,
    }


def _run_page(results: Results, sections: Mapping[str, Sequence[Plot]]) -> str:
    summary, scenario = results.summary, results.scenario
    body = [f'<p class="lead">{escape(setup_line(results))}. {timing_line(results)}.</p>']
    if results.status != "complete":
        cause = summary.get("error") or "this report covers the part that was run"
        body.append(notice(f"Status: {results.status}; {cause}."))
    body += map(notice, summary.get("cautions", ()))
    tiles = [
        f"<div><dt>{escape(name)}</dt><dd>{it}</dd></div>" for name, it in metric_lines(results)
    ]
    body.append(f"<dl>{''.join(tiles)}</dl>")
    body.append(run_terms(results))
    players, lone_plots = list(player_table(results)), sections.get(_LONE_PLAYER, ())
    if players or lone_plots:
        title = _LONE_PLAYER if _LONE_PLAYER in sections else "All players"
        body += [f"<h2>{title}</h2>", *players, figure_grid(lone_plots) if lone_plots else ""]
    if (count := len(gateways_of(scenario))) > MAX_PLAYERS_DRAWN:
        body.append(
            f"<p>{MAX_PLAYERS_DRAWN} of the {count:,} players are drawn; "
            "<code>femtostream report --user</code> draws another.</p>"
        )
    body += [
        figure_section(title, plots, cdf_note("users or sessions") * (title == _EVERYONE))
        for title, plots in sections.items()
        if plots and title != _LONE_PLAYER
    ]
    body += [*transfer_tables(results), "<h2>Details</h2>"]
    if results.users:
        body.append(folded("Each user", _user_table(results)))
    body += [
        folded("Scenario", f"<pre>{escape(scenario.origin.text)}</pre>"),
        f"<footer>Run by femtostream {escape(summary['femtostream_version'])}.</footer>",
    ]
    return page(run_title(results), body)


def _user_table(results: Results) -> str:
    def shown(value: float | None, style: str) -> str:
        return "" if value is None else format(value, style)

    rows = [
        (
            user.user,
            f"{user.sessions:,}",
            f"{user.played:,}",
            shown(user.mean_quality, quality_style(results.metrics["mean_quality"] or 0)),
            shown(user.skipped_share, ".2%"),
            shown(user.rebuffering_share, ".2%"),
        )
        for user in results.users[:_MAX_USERS_LISTED]
    ]
    header = ("User", "Sessions", "Chunks played", "Mean quality", "Chunks skipped", "Time stalled")
    more = len(results.users) - len(rows)
    return table(header, rows) + (f"<p>And {more:,} more in sessions.csv.</p>" if more else "")
