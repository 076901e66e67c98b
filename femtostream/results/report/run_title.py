"""The heading of a run's report."""

from pathlib import PurePath

from femtostream.results.labels import gateways_of
from femtostream.results.reader import Results, read_rows
from femtostream.results.tables import PlaybackRow
from femtostream.scenario.one_link import PLAYER

_FORMATS = {".m3u8": "An HLS player", ".mpd": "A DASH player"}


def run_title(results: Results) -> str:
    """The scenario's name. Every run of `serve` has the same, so its player and link are named."""
    scenario = results.scenario
    if scenario.name != "serve" or gateways_of(scenario) != [PLAYER]:
        return scenario.name
    suffixes = {PurePath(it.video.partition("?")[0]).suffix.lower() for it in results.sessions}
    player = _FORMATS.get(suffixes.pop(), "A player") if len(suffixes) == 1 else "A player"
    if not (rates := {row.link_mbps for row in read_rows(results.folder, PlaybackRow)}):
        return f"{player} on an emulated link"
    ends = dict.fromkeys(f"{round(it, 2):,g}" for it in (min(rates), max(rates)))
    return f"{player} on a link of {' to '.join(ends)} Mb/s"
