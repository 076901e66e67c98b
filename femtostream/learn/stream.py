"""The Gymnasium environment: one client on a set of traces, with a step for each chunk."""

from collections.abc import Iterable
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import Env
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Discrete
from pydantic import ValidationError

from femtostream.emulator.world import Trace
from femtostream.engines.chunkwise.links import TooSlowError
from femtostream.engines.chunkwise.session import Session
from femtostream.engines.chunkwise.setting import Ladder, prepare
from femtostream.errors import InputError, gather_cautions, suggestion
from femtostream.formats.detection import read_trace
from femtostream.formats.textfile import InputFile
from femtostream.formats.traces.periods import MAX_TRACE_MEGABYTES, TraceOptions
from femtostream.formats.traces.trace_set import trace_set
from femtostream.learn.spaces import observation_space, warn_of
from femtostream.nodes.policies.base import Situation
from femtostream.nodes.policies.observation import (
    Observation,
    Observer,
    most_levels,
    observation_layout,
)
from femtostream.scenario.loader import Location
from femtostream.scenario.sections import TraceKeys

_OPTIONS = ("trace", "start_seconds")


class StreamEnv(Env[Observation, np.int64]):
    """An episode is one session. The action is the next chunk's level, and the reward its QoE.

    Args:
        traces, video, rules, ladder, chunks: As for `evaluate`.
        random_start: Begin each episode at a random moment of its trace.
        reading: How to read the traces, as under `[channel]`: `format`, `rate_unit` and so on.
    """

    def __init__(
        self,
        traces: Location | Iterable[Location],
        video: Location | None = None,
        rules: str | None = None,
        ladder: Ladder | None = None,
        chunks: int | None = None,
        random_start: bool = False,
        render_mode: str | None = None,
        **reading: Any,
    ) -> None:
        if render_mode is not None:
            raise InputError(
                "render_mode: the environment draws nothing, so it must be None, not "
                f"{render_mode!r}"
            )
        self._setting = prepare(video, rules=rules, ladder=ladder, chunks=chunks)
        files = trace_set(traces)
        self._traces = _read(files.values(), reading)
        self.traces = list(files)
        """The files' names, in the order in which the option `trace` counts them."""
        notes = zip(self.traces, self._traces, strict=True)
        warn_of(self._setting.cautions)
        warn_of(gather_cautions({f"the trace {name}": it.cautions for name, it in notes}))
        self.levels = most_levels(self._setting.shown_video)
        self.layout = observation_layout(self.levels)
        self.observation_space = observation_space(self.levels)
        self.action_space = Discrete(self.levels)
        self._random_start = random_start
        self._situation: Situation | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """The options are `trace`, a name or a number that is else drawn, and `start_seconds`."""
        super().reset(seed=seed)
        options = options or {}
        for key in options.keys() - _OPTIONS:
            raise InputError(f"options: unknown key {key!r}; {suggestion(str(key), _OPTIONS)}")
        number = self._number(options.get("trace"))
        name, trace, start = self.traces[number], self._traces[number], options.get("start_seconds")
        if start is None:
            start = self.np_random.uniform(0, trace.seconds[-1]) if self._random_start else 0
        if not (isinstance(start, int | float | np.number) and 0 <= start < inf):
            raise InputError(f"start_seconds: must be a number from 0 up, not {start!r}")
        self._session = Session(self._setting, trace, name, float(start))
        self._observer = Observer(self._session.info, self.levels)
        self._situation = self._session.situation()
        info = {"trace": name, "start_seconds": float(start)}
        return self._observer.observe(self._situation), info

    def step(self, action: np.int64 | int) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if self._situation is None:
            raise ResetNeeded("no episode is under way; call reset()")
        session, observer = self._session, self._observer
        try:
            observer.delivered(*session.download(observer.level(action, self._situation)))
            situation = None if session.is_over else session.situation()
        except TooSlowError:
            self._situation = None
            raise InputError(f"{session.info.user}: the trace is too slow for the video") from None
        observation = observer.observe(situation or self._situation)
        self._situation, row = situation, session.rows[-1]
        if situation is None:
            observation[:] = 0
        info = {
            "level": row.level,
            "mbps": row.mbps,
            "quality": row.quality,
            "stall_seconds": row.stall_seconds,
        }
        return observation, row.reward, session.is_over, False, info

    def _number(self, trace: object) -> int:
        count = len(self.traces)
        if trace is None:
            return int(self.np_random.integers(count))
        if isinstance(trace, int | np.integer):
            if not 0 <= trace < count:
                raise InputError(f"trace: must be a name, or from 0 to {count - 1}, not {trace}")
            return int(trace)
        name = str(trace) if str(trace) in self.traces else Path(str(trace)).name
        if name not in self.traces:
            raise InputError(f"trace: unknown name {name!r}; {suggestion(name, self.traces)}")
        return self.traces.index(name)


def _read(files: Iterable[Path], reading: dict[str, Any]) -> list[Trace]:
    known = [*TraceKeys.model_fields, "video", "rules", "ladder", "chunks", "random_start"]
    for key in reading.keys() - known:
        raise InputError(f"unknown argument {key!r}; {suggestion(key, known)}")
    try:
        keys = TraceKeys(**reading).model_dump()
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{first['loc'][0]}: {first['msg']}") from None
    stated, options = keys.pop("format") or "", TraceOptions(**keys)
    return [read_trace(InputFile(it, MAX_TRACE_MEGABYTES), options, stated) for it in files]
