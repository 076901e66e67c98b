"""What the reports' words mean, for a reader who knows neither the paper nor the manual."""

from collections.abc import Iterable
from html import escape

from femtostream.results.evaluation.evaluation import Evaluation
from femtostream.results.labels import gateways_of, metric_label
from femtostream.results.reader import Results
from femtostream.results.report.page import folded
from femtostream.results.study import Study

_PLAYBACK = {
    "Chunk": "a short piece of the video, which a player downloads as a whole.",
    "Level": "one of the versions in which a chunk is encoded. Higher levels are larger.",
    "Policy": "the algorithm that chooses what to download.",
    "Start-up": "the wait from the start of a session until the video begins to play.",
    "Stall": "a pause in playback because the next chunk has not arrived; also called rebuffering.",
}
_NETWORK = {
    "Helper": "a wireless access point that stores the video and sends it to users.",
    "Session": "one viewing of a video by one user.",
    "Skipped chunk": "a late chunk that the player gave up on, so that it could play on.",
    "Seed": "the number that fixes everything random in a run.",
}
_GATEWAYS = {
    "Gateway": "an HTTP address through which a real player streams over the emulated network.",
    "CMCD": "Common Media Client Data, by which a player reports its buffer and stalls in its "
    "requests. Without it, they are estimated from the downloads.",
}
_MEASURES = {
    "ssim": {"SSIM": "how much the picture resembles the original, from 0 to 1 (identical)."},
    "vmaf": {"VMAF": "an estimate of how viewers would rate the picture, from 0 to 100 (best)."},
    "db": {"dB": "picture quality in decibels, such as PSNR. Higher is better."},
    "log-bitrate": {
        "Log-bitrate utility": "a stand-in for quality that grows with the logarithm of the "
        "bitrate. It is used when the video states no quality."
    },
}
_METRICS = {
    "geometric_mean_quality": "a mean of the users' qualities that a badly served user lowers "
    "more than the plain mean.",
    "ssim_db": "the mean SSIM on a logarithmic scale, which spreads out values near 1.",
    "utility": "the sum over users of a fairness function of their played quality, by default "
    "its logarithm. Higher is better, and it is usually negative.",
    "requested_utility": "the same for the chunks that were requested, whether played or not.",
    "jain_index": "1 if all users get the same quality, and lower the more they differ.",
    "linear_qoe": "quality of experience: the bitrate in Mb/s, minus penalties for switches of "
    "level and for stalls.",
    "mean_helper_load": "the share of the time in which a helper is sending.",
    "mean_backlog_mbit": "the video that has been requested and not sent yet.",
}
_EVALUATION = {
    "Trace": "a record of a link's rate over time. Each policy plays the video once on each.",
    "QoE": "quality of experience: the mean bitrate in Mb/s, minus penalties for switches of "
    "level and for stalls. Higher is better.",
    "Mb/s": "the mean bitrate of the levels that the policy chose.",
    "Switches": "how often a chunk's level differs from that of the chunk before.",
}
_PAPER = {
    "dpp": "drift-plus-penalty, the paper's policy. It weighs quality against queue lengths.",
    "V": "the weight that dpp gives to quality. A larger V accepts longer queues.",
    "max-SINR": "the baseline, in which each user stays with the helper whose signal is best.",
    "Macro-diversity": "a user may receive from several helpers at once.",
    "Unique association": "a user receives from one helper at a time.",
    "Slot": "the emulator's step of time, in which the paper counts.",
}


def cdf_note(things: str) -> str:
    return (
        f"A rising curve is a cumulative distribution: its height is the share of {things} "
        "at or below the value on the horizontal axis. "
        f"It is left out if all {things} have the same value."
    )


def run_terms(results: Results) -> str:
    measures = {results.summary["quality"], *(row.measure or "" for row in results.sessions)}
    gateways = _GATEWAYS if gateways_of(results.scenario) else {}
    return _listed(_PLAYBACK | _NETWORK | gateways | _of_measures(measures))


def study_terms(study: Study, metrics: Iterable[str], of_paper: bool = False) -> str:
    terms = _PAPER if of_paper else {"Variant": "a policy with one choice of the varied settings."}
    terms = terms | _PLAYBACK | _NETWORK
    terms |= _of_measures({run.results.summary["quality"] for run in study.runs})
    return _listed(terms | {metric_label(it): _METRICS[it] for it in metrics if it in _METRICS})


def evaluation_terms(evaluation: Evaluation) -> str:
    label = evaluation.quality_label.lower()
    measures = {
        term: text for term, text in _of_measures(_MEASURES).items() if term.lower() in label
    }
    return _listed(_EVALUATION | _PLAYBACK | measures)


def _of_measures(measures: Iterable[str]) -> dict[str, str]:
    return {term: text for it in sorted(measures) for term, text in _MEASURES.get(it, {}).items()}


def _listed(terms: dict[str, str]) -> str:
    items = "".join(
        f"<li><dfn>{escape(term)}</dfn>: {escape(it)}</li>" for term, it in terms.items()
    )
    return folded("What the words mean", f'<ul class="terms">{items}</ul>')
