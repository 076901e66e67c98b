"""The paper's claims, each with the rule that decides whether it holds here."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from femtostream.results.labels import counted, estimate_text, metric_text
from femtostream.results.metrics import in_seconds
from femtostream.results.study import Estimate, Study

MACRO, UNIQUE, BASELINE = "macro-diversity", "unique association", "max-SINR"

_CLOSE_SHARE = 0.25
_MANY_HELPERS = 10
_UNMEASURED = "not measured, since nothing was played"
_STARTUP, _PAPERS_STARTUP_SLOTS = "start-up (s)", 180


class Claim(NamedTuple):
    claim: str
    paper: str
    here: str
    verdict: str


def association_claims(study: Study) -> Iterator[Claim]:
    """To beat is to have the whole paired interval on the better side."""
    measures = (
        ("mean_quality", "quality", 1),
        ("buffering_share", "time in start-up or stalls", -1),
    )
    for metric, name, better in measures:
        shown = {it: metric_text(metric, study.estimate(it, metric)) for it in study.variants}
        gains = {it: study.difference(it, BASELINE, metric) for it in (MACRO, UNIQUE)}
        for variant, gain in gains.items():
            yield Claim(
                f"dpp with {variant} beats max-SINR on {name}",
                "yes",
                f"{shown[variant]} against {shown[BASELINE]}; "
                f"difference on the same seeds {metric_text(metric, gain, '+')}"
                if gain
                else _UNMEASURED,
                _verdict(gain is not None and gain.sign == better),
            )
        gap, gain = study.difference(UNIQUE, MACRO, metric), gains[MACRO]
        yield Claim(
            f"Macro-diversity and unique association are close in {name}",
            "a small difference",
            f"unique association minus macro-diversity is {metric_text(metric, gap, '+')}"
            if gap
            else _UNMEASURED,
            _verdict(bool(gap and gain and abs(gap.mean) <= _CLOSE_SHARE * abs(gain.mean))),
        )


def mobile_claims(study: Study) -> Iterator[Claim]:
    """The paper's figures come from another video and path, so they are only set beside ours."""
    rows = [it for run in study.runs for it in run.results.sessions if it.user == "mobile"]
    helpers = [row.helpers_used for row in rows]
    yield Claim(
        "The mobile user is handed from helper to helper",
        "yes",
        f"it uses at least {counted(min(helpers), 'helper')} (at most {max(helpers)})",
        _verdict(min(helpers) >= _MANY_HELPERS),
    )
    skipped = [row.skipped / (row.played + row.skipped or 1) for row in rows]
    slot_seconds = study.runs[0].results.scenario.slot_seconds
    waits = [in_seconds(row.startup_slots, slot_seconds) for row in rows]
    for name, paper, style, values in (
        ("SSIM", 0.87, ".3f", [row.mean_quality for row in rows]),
        ("share of skipped chunks", 0.16, ".1%", skipped),
        (_STARTUP, _PAPERS_STARTUP_SLOTS * slot_seconds, ".1f", waits),
        ("number of stalls", 1, ".1f", [row.stalls for row in rows]),
    ):
        ours = Estimate.of(values)
        agrees = ours is not None and abs(ours.mean - paper) <= (ours.margin or 0)
        verdict = f"the paper's value is {'within' if agrees else 'outside'} our interval"
        stated = format(paper, style) + f" ({_PAPERS_STARTUP_SLOTS} slots)" * (name == _STARTUP)
        here = (estimate_text(ours, style), verdict) if ours else (_UNMEASURED, "cannot be judged")
        yield Claim(f"The mobile user's {name}", stated, *here)


def v_claims(study: Study) -> Iterator[Claim]:
    """To grow is never to fall from one V to the next, and to end clearly above the start."""
    values = ", ".join(f"{study.runs_of(it)[0].varied['policy.v']:g}" for it in study.variants)
    for metric, claim, paper in (
        ("requested_utility", "Utility rises with V", "its gap to the optimum shrinks as 1/V"),
        ("mean_backlog_mbit", "Backlog (Mbit) grows with V", "at most in proportion to V"),
    ):
        means = [study.estimate(variant, metric) for variant in study.variants]
        rising = all(one and other and one.mean <= other.mean for one, other in pairwise(means))
        whole = study.difference(study.variants[-1], study.variants[0], metric)
        shown = ", ".join(metric_text(metric, it and it._replace(margin=None)) for it in means)
        holds = rising and whole is not None and whole.sign == 1
        yield Claim(claim, paper, f"{shown} at V = {values}", _verdict(holds))


def _verdict(holds: bool) -> str:
    return "holds" if holds else "does not hold"
