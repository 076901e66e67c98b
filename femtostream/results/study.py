"""A study's runs, and the statistics over their seeds."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import sqrt
from pathlib import Path
from statistics import fmean, stdev
from typing import TYPE_CHECKING, Any, NamedTuple

from scipy.special import stdtrit

from femtostream.errors import InputError, caution_kind
from femtostream.formats.csvfile import as_safe_csv
from femtostream.results.dataframes import with_columns
from femtostream.results.files import FILES, GATEWAY_TABLES
from femtostream.results.reader import TABLES, Results, table_named

if TYPE_CHECKING:
    from pandas import DataFrame


class Estimate(NamedTuple):
    """A mean over `n` seeds. Student's 95% interval is `margin` to either side, if n is over 1."""

    mean: float
    margin: float | None
    n: int

    @classmethod
    def of(cls, values: Iterable[float | None]) -> "Estimate | None":
        known = [value for value in values if value is not None]
        if len(known) < 2:
            return cls(known[0], None, 1) if known else None
        spread = float(stdtrit(len(known) - 1, 0.975)) * stdev(known) / sqrt(len(known))
        return cls(fmean(known), spread, len(known))

    @property
    def sign(self) -> int:
        """1 or -1 where the whole interval lies on that side of 0, and else 0."""
        if self.margin is None or abs(self.mean) <= self.margin:
            return 0
        return 1 if self.mean > 0 else -1


class StudyRun(NamedTuple):
    variant: str
    policy: str
    varied: Mapping[str, Any]
    seed: int
    results: Results


@dataclass(frozen=True)
class Study:
    """The finished runs of a sweep or a comparison, by variant and then by seed."""

    name: str
    folder: Path
    runs: Sequence[StudyRun]

    @property
    def variants(self) -> list[str]:
        return list(self._by_variant)

    def runs_of(self, variant: str) -> list[StudyRun]:
        return list(self._by_variant.get(variant, ()))

    def estimate(self, variant: str, metric: str) -> Estimate | None:
        return Estimate.of(self._values(variant, metric).values())

    def difference(self, variant: str, baseline: str, metric: str) -> Estimate | None:
        """`variant` minus `baseline`, seed by seed: both met the same channel and sessions."""
        ours, theirs = self._values(variant, metric), self._values(baseline, metric)
        return Estimate.of(ours[seed] - theirs[seed] for seed in ours if seed in theirs)

    def seeds_matter(self, variant: str) -> bool:
        """False where several seeds all gave the same figures."""
        first, *others = (run.results.metrics for run in self.runs_of(variant))
        return not others or any(it != first for it in others)

    def cautions(self, variant: str) -> list[str]:
        """Those of its runs. Of cautions that differ only in their numbers, the first seed's."""
        runs, by_kind = self.runs_of(variant), defaultdict[str, dict[int, str]](dict)
        for run in runs:
            for text in run.results.summary["cautions"]:
                by_kind[caution_kind(text)].setdefault(run.seed, text)
        found = []
        for by_seed in by_kind.values():
            (seed, text), same = next(iter(by_seed.items())), len(set(by_seed.values())) == 1
            whose = f" (seed {seed}; {len(by_seed)} of {len(runs)} seeds have this caution)"
            found.append(text if same and len(by_seed) == len(runs) else text + whose)
        if not self.seeds_matter(variant):
            found.append(
                "every seed gave the same result, so there is no confidence interval. If the "
                "scenario uses traces, set channel.random_start = true to make the seeds differ"
            )
        return found

    def to_pandas(self, table: str = "runs") -> "DataFrame":
        """`runs`, `summary`, or a table of each run, after the columns that tell the runs apart.

        This needs the extra `pandas`.
        """
        name = table_named(table, ["runs", "summary", *TABLES])
        if name not in TABLES:
            header, *rows = self._rows()[name]
            return with_columns(rows, [str(it) for it in header])
        file = None if TABLES[name] in GATEWAY_TABLES else FILES.get(TABLES[name])
        if file and not all((run.results.folder / file).exists() for run in self.runs):
            raise InputError(f"the study did not keep {file}; run it with keep_chunks=True")
        keys = list(dict.fromkeys(key for run in self.runs for key in run.varied))
        frames = [run.results.to_pandas(name) for run in self.runs]
        labels = with_columns(
            [(it.variant, it.policy, *map(it.varied.get, keys), it.seed) for it in self.runs],
            ["variant", "policy", *keys, "seed"],
        )
        from pandas import concat

        repeated = labels.loc[labels.index.repeat([len(it) for it in frames])]
        repeated = repeated.rename(columns={it: f"{it}_varied" for it in frames[0].columns})
        return repeated.reset_index(drop=True).join(concat(frames, ignore_index=True))

    def tables(self) -> dict[str, bytes]:
        return {f"{name}.csv": as_safe_csv(rows) for name, rows in self._rows().items()}

    @cached_property
    def _by_variant(self) -> dict[str, list[StudyRun]]:
        runs: dict[str, list[StudyRun]] = {}
        for run in self.runs:
            runs.setdefault(run.variant, []).append(run)
        return runs

    def _rows(self) -> dict[str, list[Sequence[object]]]:
        metrics = list(self.runs[0].results.metrics)
        keys = list(dict.fromkeys(key for run in self.runs for key in run.varied))
        runs: list[Sequence[object]] = [
            ("variant", "policy", *keys, "seed", *metrics, "quality", "folder", "cautions")
        ]
        for run in self.runs:
            varied, values = map(run.varied.get, keys), map(run.results.metrics.get, metrics)
            folder = run.results.folder.relative_to(self.folder).as_posix()
            runs.append(
                (
                    run.variant,
                    run.policy,
                    *varied,
                    run.seed,
                    *values,
                    run.results.summary["quality"],
                    folder,
                    " | ".join(run.results.summary["cautions"]),
                )
            )
        header = "variant,metric,seeds,mean,low,high,difference,difference_low,difference_high"
        summary: list[Sequence[object]] = [[*header.split(","), "cautions"]]
        variants = self.variants
        for variant in variants:
            cautions = " | ".join(self.cautions(variant))
            for metric in metrics:
                own = self.estimate(variant, metric)
                paired = self.difference(variant, variants[0], metric)
                spans = (*_span(own), *_span(paired))
                summary.append((variant, metric, own.n if own else 0, *spans, cautions))
        return {"runs": runs, "summary": summary}

    def _values(self, variant: str, metric: str) -> dict[int, float]:
        values = {run.seed: run.results.summary["metrics"][metric] for run in self.runs_of(variant)}
        return {seed: value for seed, value in values.items() if value is not None}


def _span(estimate: Estimate | None) -> tuple[float | None, ...]:
    if estimate is None or estimate.margin is None:
        return (estimate and estimate.mean, None, None)
    return (estimate.mean, estimate.mean - estimate.margin, estimate.mean + estimate.margin)
