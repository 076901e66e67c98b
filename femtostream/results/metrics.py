"""Metrics of one user and of a whole run. docs/results.md defines them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import groupby
from math import inf, isfinite, log, log10
from statistics import fmean, geometric_mean, median
from typing import NamedTuple

from femtostream.results.tables import HelperRow, SessionRow, SlotRow
from femtostream.scenario.builder.population import users_of
from femtostream.scenario.schema import Scenario

Metrics = dict[str, float | None]


class UserRow(NamedTuple):
    """A user over all its sessions. Shares run from 0 to 1; None is nothing to measure yet."""

    user: str
    sessions: int
    played: int
    mean_quality: float | None
    skipped_share: float | None
    rebuffering_share: float | None
    buffering_share: float | None
    requested_quality: float | None


def per_user(sessions: Iterable[SessionRow]) -> list[UserRow]:
    """Sum up sessions that are sorted by user."""
    return [_pool(user, list(rows)) for user, rows in groupby(sessions, lambda row: row.user)]


def in_one_measure(sessions: Iterable[SessionRow], measure: str) -> list[SessionRow]:
    """An outside player's video may have another kind of quality, which no mean may mix in."""
    return [
        it
        if it.measure in (None, measure)
        else it._replace(mean_quality=None, requested_quality=None)
        for it in sessions
    ]


def fair_utility(quality: float, alpha: float) -> float:
    """The paper's φ."""
    try:
        return log(quality) if alpha == 1 else float(quality ** (1 - alpha) / (1 - alpha))
    except (ValueError, ArithmeticError):
        return -inf


def viewer_metrics(
    scenario: Scenario, sessions: Sequence[SessionRow], measure: str, quality_scale: float
) -> Metrics:
    is_ssim, sessions = measure == "ssim", in_one_measure(sessions, measure)
    everyone, users = _pool("", sessions), per_user(sessions)
    qualities = [user.mean_quality for user in users]
    mean_quality = _over(fmean, qualities)
    alphas = {it.id: it.entry.alpha for it in users_of(scenario)}
    startup_slots = _over(median, [row.startup_slots for row in sessions])
    fairness = {user: scenario.policy.alpha if it is None else it for user, it in alphas.items()}
    return {
        "sessions": len(sessions),
        "chunks_requested": sum(row.requested for row in sessions),
        "chunks_played": everyone.played,
        "users_never_played": sum(not user.played for user in users),
        "mean_quality": mean_quality,
        "worst_user_quality": _over(min, qualities),
        "geometric_mean_quality": _over(lambda it: min(it) and geometric_mean(it), qualities),
        "ssim_db": -10 * log10(1 - mean_quality)
        if is_ssim and mean_quality and mean_quality < 1
        else None,
        "utility": _utility({it.user: it.mean_quality for it in users}, fairness, quality_scale),
        "requested_utility": _utility(
            {it.user: it.requested_quality for it in users}, fairness, quality_scale
        ),
        "jain_index": _over(_jain_index, qualities),
        "median_startup_slots": startup_slots,
        "stalls": sum(row.stalls for row in sessions),
        "rebuffering_share": everyone.rebuffering_share,
        "buffering_share": everyone.buffering_share,
        "skipped_share": everyone.skipped_share,
        "switch_share": _ratio(sum(row.switches for row in sessions), everyone.played),
        "cancels": sum(row.cancels for row in sessions),
        "linear_qoe": _linear_qoe(sessions),
        "median_startup_seconds": in_seconds(startup_slots, scenario.slot_seconds),
    }


def in_seconds(slots: float | None, slot_seconds: float) -> float | None:
    return None if slots is None else round(slots * slot_seconds, 6)


def network_metrics(helpers: Iterable[HelperRow], slots: Iterable[SlotRow]) -> tuple[int, Metrics]:
    """The number of slots, and the metrics."""
    count = backlog_bits = 0
    for row in slots:
        count, backlog_bits = count + 1, backlog_bits + row.backlog_bits
    loads = [_ratio(helper.airtime_slots, count) for helper in helpers]
    return count, {
        "mean_helper_load": _over(fmean, loads),
        "max_helper_load": _over(max, loads),
        "mean_backlog_mbit": _ratio(backlog_bits / 1e6, count),
    }


def _pool(user: str, sessions: Sequence[SessionRow]) -> UserRow:
    played = sum(row.played for row in sessions)
    skipped = sum(row.skipped for row in sessions)
    slots = sum(row.slots for row in sessions)
    stall_slots = sum(row.stall_slots for row in sessions)
    startup_slots = sum(row.startup_slots or row.slots for row in sessions)
    rated = [row for row in sessions if row.requested_quality is not None]
    seconds = [row.played_seconds or row.played for row in rated]  # old folders have counts
    quality = sum((row.mean_quality or 0) * it for row, it in zip(rated, seconds, strict=True))
    requested_quality = sum((row.requested_quality or 0) * row.requested for row in rated)
    return UserRow(
        user=user,
        sessions=len(sessions),
        played=played,
        mean_quality=_ratio(quality, sum(seconds)),
        skipped_share=_ratio(skipped, played + skipped),
        rebuffering_share=_ratio(stall_slots, slots - startup_slots),
        buffering_share=_ratio(startup_slots + stall_slots, slots),
        requested_quality=_ratio(requested_quality, sum(row.requested for row in rated)),
    )


def _utility(
    qualities: Mapping[str, float | None], alphas: Mapping[str, float], scale: float
) -> float | None:
    terms = [
        fair_utility(it / scale, alphas[user]) for user, it in qualities.items() if it is not None
    ]
    return sum(terms) if terms and isfinite(sum(terms)) else None


def _jain_index(values: list[float]) -> float:
    return fmean(values) ** 2 / fmean(it * it for it in values) if any(values) else 1.0


def _linear_qoe(sessions: Iterable[SessionRow]) -> float | None:
    scored = [(row.linear_qoe, row.played) for row in sessions if row.linear_qoe is not None]
    return _ratio(sum(qoe * played for qoe, played in scored), sum(it for _, it in scored))


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def _over(
    statistic: Callable[[list[float]], float], values: Iterable[float | None]
) -> float | None:
    known = [value for value in values if value is not None]
    return statistic(known) if known else None
