"""Read everything that a scenario names. Nothing else opens its files, and each is read once."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import cycle
from pathlib import Path

from femtostream.broker.protocol.messages import HttpEvent
from femtostream.emulator.world import Trace
from femtostream.errors import gather_cautions
from femtostream.formats.detection import read_paths, read_rates, read_trace
from femtostream.formats.http_log import read_http_log
from femtostream.formats.paths.way import PathOptions, Paths
from femtostream.formats.rate_table import RateTable
from femtostream.formats.textfile import MAX_MEGABYTES, InputFile
from femtostream.formats.traces.periods import MAX_TRACE_MEGABYTES, TraceOptions, trace_files
from femtostream.plugins import split_file_name
from femtostream.scenario.errors import Key, ScenarioError, dotted
from femtostream.scenario.library import Library, read_library, video_key
from femtostream.scenario.loader import Location, as_scenario, existing_file, file_path, restated
from femtostream.scenario.schema import Scenario
from femtostream.scenario.sections import TraceKeys

GATEWAY_SLOT_SECONDS = 0.02
"""The default where there are gateways. A player measures its link over a single response."""
_MAX_LOG_MEGABYTES = 1000


@dataclass(frozen=True)
class Inputs:
    """A scenario with its files read."""

    scenario: Scenario
    """It now states each video's chunk length, kind of quality and package."""
    library: Library
    rates: RateTable | None
    traces: tuple[Trace, ...]
    """For each of `[[links]]`; without those, the ones that the links take in turn."""
    paths: dict[Key, Paths]
    """By the key of each user or group that has a `path_file`."""
    http_logs: dict[Key, dict[str, dict[int, list[HttpEvent]]]]
    """By the key of each gateway that replays a run."""
    files: dict[str, tuple[InputFile, ...]]
    """By its name in the scenario, the text of all but the videos, for a run's folder to copy."""
    cautions: tuple[str, ...]
    """What readers had to guess, and the files that no link takes."""

    def with_seed(self, seed: int) -> "Inputs":
        return replace(self, scenario=self.scenario.with_values({"seed": seed}))


def read_inputs(source: Scenario | Location) -> Inputs:
    """Raises `InputError`, which names the key and the line of a file that is missing."""
    scenario = as_scenario(source)
    has_gateways = any(entry.gateway for _, entry in scenario.user_entries())
    if has_gateways and "slot_seconds" not in scenario.model_fields_set:
        scenario = restated(scenario, {"slot_seconds": GATEWAY_SLOT_SECONDS})
    only_gateways = has_gateways and all(entry.gateway for _, entry in scenario.user_entries())
    if only_gateways and not (
        scenario.policy.model_fields_set or scenario.scheduler.model_fields_set
    ):
        scenario = restated(scenario, {"scheduler.name": "round-robin"})
    try:
        return _Reader(scenario).read()
    except ScenarioError as error:
        raise scenario.origin.locate(error) from None


class _Reader:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._open: dict[Path, InputFile] = {}
        self._files: dict[str, tuple[InputFile, ...]] = {}
        self._cautions: list[str] = []

    def read(self) -> Inputs:
        scenario = self._scenario
        _check_channel(scenario)
        users = scenario.user_entries()
        library = read_library(scenario, with_packages=any(it.real_bytes for _, it in users))
        name = scenario.channel.rates
        rates = read_rates(self._file(name, ("channel", "rates"))) if name else None
        traces, paths, read = self._traces(), {}, cache(read_paths)
        for key, entry in users:
            if not entry.path_file:
                continue
            file = self._file(entry.path_file, (*key, "path_file"))
            paths[key] = read(file, PathOptions(entry.path_origin), entry.path_format or "")
        for name in (scenario.policy.name, scenario.scheduler.name):
            if name and split_file_name(name):  # its class is loaded, and so checked, by `rules`
                self._files[name] = (InputFile(file_path(name)),)
        read_log = cache(read_http_log)
        http_logs = {
            key: read_log(
                self._file(it.gateway.replay, (*key, "gateway", "replay"), _MAX_LOG_MEGABYTES)
            )
            for key, it in users
            if it.gateway and it.gateway.replay
        }
        stated = _with_video_facts(scenario, library)
        notes = {f"{key}.profile": it.cautions for key, it in library.sources.items()}
        notes |= {f"{dotted(key)}.path_file": it.cautions for key, it in paths.items()}
        notes |= {"channel.rates": rates.cautions} if rates else {}
        notes |= {"the scenario's file": scenario.origin.cautions}
        cautions = (*gather_cautions(notes), *self._cautions)
        return Inputs(stated, library, rates, traces, paths, http_logs, self._files, cautions)

    def _traces(self) -> tuple[Trace, ...]:
        scenario, channel, shared = self._scenario, self._scenario.channel, list[InputFile]()
        if channel.traces:
            paths = trace_files(existing_file(channel.traces, ("channel", "traces")))
            shared = [self._opened(it, MAX_TRACE_MEGABYTES) for it in paths]
            self._files[channel.traces] = tuple(shared)
        takers = _links_without_a_trace(scenario)
        fallbacks: Sequence[InputFile | float] = shared or [channel.mbps or 0]
        if takers and not (shared or channel.mbps) and channel.model == "trace":
            raise ScenarioError(
                ("channel", "traces"),
                "some links have no rate; name a trace or a folder of traces here, or give a "
                "constant rate as channel.mbps",
            )
        turns, read = cycle(fallbacks), cache(read_trace)
        wanted: list[tuple[InputFile | float, TraceKeys]] = []
        for index, it in enumerate(scenario.links):
            if it.trace and it.mbps:
                raise ScenarioError(("links", index), "give a trace or mbps, not both")
            key = ("links", index, "trace")
            wanted.append(
                (
                    self._file(it.trace, key, MAX_TRACE_MEGABYTES)
                    if it.trace
                    else it.mbps or next(turns),
                    it,
                )
            )
        if not scenario.links and channel.model == "trace":
            wanted = [(it, channel) for it in fallbacks[:takers]]
        traces, notes = [], {}
        for file, own in wanted:
            if not isinstance(file, InputFile):
                traces.append(Trace("a constant rate", (0, 1), (0, file * 1e6)))
                continue
            stated = {it: getattr(own, it) or getattr(channel, it) for it in TraceKeys.model_fields}
            file_format = stated.pop("format") or ""
            traces.append(read(file, TraceOptions(**stated), file_format))
            notes[f"the trace {original_name(file.path)}"] = traces[-1].cautions
        self._cautions += gather_cautions(notes)
        if unused := len(set(shared) - {file for file, _ in wanted}):
            self._cautions.append(
                f"channel.traces: {unused:,} of its {len(shared):,} traces are not used, since "
                "each link takes only one; `femtostream evaluate` plays each on a link of its own"
            )
        return tuple(traces)

    def _file(self, name: str, key: Key, max_megabytes: int = MAX_MEGABYTES) -> InputFile:
        file = self._opened(existing_file(name, key), max_megabytes)
        self._files.setdefault(name, (file,))
        return file

    def _opened(self, path: Path, max_megabytes: int) -> InputFile:
        return self._open.setdefault(path, InputFile(path, max_megabytes))


def original_name(path: Path) -> str:
    """A trace's name, without the number that its copy in a run's folder starts with."""
    is_copy = path.parent.parts[-2:] == ("inputs", "traces")
    found = re.fullmatch(r"\d{5}-(.+)\.txt", path.name) if is_copy else None
    return found[1] if found else path.name


def _check_channel(scenario: Scenario) -> None:
    channel = scenario.channel
    for key, given, model in (
        (("channel", "rates"), channel.rates, "table"),
        (("channel", "traces"), channel.traces, "trace"),
        (("channel", "mbps"), channel.mbps, "trace"),
        (("links",), scenario.links, "trace"),
    ):
        if given and channel.model != model:
            raise ScenarioError(key, f'is read only with channel.model = "{model}"')
    if channel.traces and channel.mbps:
        raise ScenarioError(("channel", "mbps"), "give traces or mbps, not both")
    if channel.model == "table" and channel.rates is None:
        raise ScenarioError(
            ("channel", "rates"), "the table channel needs a file of helper,user,mbps"
        )


def _links_without_a_trace(scenario: Scenario) -> int:
    if scenario.links:
        return sum(not (link.trace or link.mbps) for link in scenario.links)
    grid = scenario.helper_grid
    helpers = len(scenario.helpers) + (grid.columns * grid.rows if grid else 0)
    return helpers * (len(scenario.users) + sum(group.count for group in scenario.user_groups))


def _with_video_facts(scenario: Scenario, library: Library) -> Scenario:
    facts = {
        f"{dotted(video_key(scenario, index))}.{name}": getattr(section, name)
        for index, section in enumerate(library.sections.values())
        for name in ("chunk_seconds", "quality", "package")
    }
    return restated(scenario, facts)
