"""The pages of a study, and of the paper's claims."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from itertools import product

import numpy as np

from femtostream.results.labels import (
    MAIN_METRICS,
    caution_notes,
    counted,
    measures_line,
    metric_label,
    seconds_text,
    seeds_line,
    study_cell,
    study_metrics,
)
from femtostream.results.report import study_plots
from femtostream.results.report.glossary import cdf_note, study_terms
from femtostream.results.report.page import figure_section, folded, notice, page, paragraph, table
from femtostream.results.report.series import MAX_NAMED
from femtostream.results.report.style import Plot, report_style
from femtostream.results.study import Study

_MAX_NOTICES = 10
_POOLED = f"{cdf_note('users or sessions')} The seeds are pooled."


def study_page(study: Study, errors: Sequence[str]) -> str:
    variants, metrics = study.variants, study_metrics(study)
    marks, cautions = caution_notes(study)
    lead = f"{counted(len(variants), 'variant')}. {seeds_line(study)} {measures_line(study)}"
    body = [f'<p class="lead">{escape(lead)}</p>']
    if any(
        0 < estimate.n < len(study.runs_of(variant))
        for variant, name in product(variants, metrics)
        if (estimate := study.estimate(variant, name))
    ):
        body.append(notice("Some metrics have no value on some seeds; summary.csv counts them."))
    if len({run.results.summary["quality"] for run in study.runs}) > 1:
        body.append(notice("The runs measure quality on different scales, so do not compare it."))
    body += _notices(cautions, "caution")
    body += _notices([f"Failed: {it}" for it in errors], "failure")
    body += [*_tables(study, metrics, marks), study_terms(study, metrics)]
    crowd = (
        f" With more than {MAX_NAMED} series, a figure names the first and the extremes, "
        "and draws the others in grey."
    ) * (len(variants) > MAX_NAMED)
    with report_style():
        for title, plots, note in (
            ("Trade-offs", list(study_plots.trade_offs(study)), crowd.strip()),
            ("All users", list(study_plots.distributions(study)), _POOLED + crowd),
        ):
            body += [figure_section(title, plots, note)] if plots else []
    if len(variants) > 1:
        note = f"Each variant minus {variants[0]}, on the same seeds."
        body += ["<h2>Differences</h2>", paragraph(note), *_tables(study, metrics, {}, variants[0])]
    return page(study.name, body)


def claims_page(
    claims: Sequence[Sequence[str]], large: Study, small: Study, by_v: Study, slots: int | None
) -> str:
    lead = (
        f"{seeds_line(small)} The paper used another video and other positions, "
        "so its numbers need not match these."
    )
    body = [f'<p class="lead">{escape(lead)}</p>']
    if slots is not None:
        length = seconds_text(slots * small.runs[0].results.scenario.slot_seconds)
        body.append(notice(f"Every run was cut to {length}, so this is only a trial."))
    metrics = ("requested_utility", "mean_backlog_mbit")
    body.append(table(["Claim", "The paper", "Here", "Verdict"], claims, wordy=True))
    body.append(study_terms(small, ("utility", *metrics), of_paper=True))
    with report_style():
        for title, study in (
            ("Experiment 1: a large network with one mobile user", large),
            ("Experiment 2: dpp against max-SINR in a small network", small),
        ):
            body.append(figure_section(title, _with_slots(study), _POOLED))
        body.append(figure_section("Experiment 2 as V grows", study_plots.trends(by_v, metrics)))
    return page("The paper's claims", body)


def _with_slots(study: Study) -> Iterator[Plot]:
    """The distributions, with the paper's unit of start-up on a second axis."""
    length = study.runs[0].results.scenario.slot_seconds
    for plot in study_plots.distributions(study):
        if plot.name == "cdf-startup":
            top = plot.figure.axes[0].secondary_xaxis(
                "top", functions=(lambda it: np.divide(it, length), lambda it: np.dot(it, length))
            )
            top.set_xlabel("start-up (slots, as in the paper)")
        yield plot


def _notices(texts: Sequence[str], noun: str) -> list[str]:
    shown, rest = list(map(notice, texts[:_MAX_NOTICES])), texts[_MAX_NOTICES:]
    if rest:
        shown.append(folded(counted(len(rest), f"more {noun}"), "".join(map(notice, rest))))
    return shown


def _tables(
    study: Study, metrics: Sequence[str], marks: Mapping[str, str], baseline: str | None = None
) -> list[str]:
    """A row for each variant: the main metrics, and the others folded away."""
    names = {it: name for it, name in study_plots.variant_names(study).items() if it != baseline}

    def of(columns: Sequence[str], is_marked: bool) -> str:
        rows = [
            [name, *(study_cell(study, it, column, baseline) for column in columns)]
            + [marks.get(it, "")] * is_marked
            for it, name in names.items()
        ]
        return table(["Variant", *map(metric_label, columns), *["Cautions"] * is_marked], rows)

    others = [it for it in metrics if it not in MAIN_METRICS]
    return [of(MAIN_METRICS, any(marks.values())), folded("More metrics", of(others, False))]
