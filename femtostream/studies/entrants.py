"""The policies of an evaluation, each with its setting, checked before anything is played."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from femtostream.engines.chunkwise.conventions import Conventions
from femtostream.engines.chunkwise.driver import Driver
from femtostream.engines.chunkwise.setting import (
    Ladder,
    Setting,
    base_scenario,
    in_flags,
    setting_of,
)
from femtostream.errors import InputError
from femtostream.formats.traces.periods import TraceOptions
from femtostream.scenario.loader import Location
from femtostream.scenario.schema import Scenario
from femtostream.scenario.sections import TraceKeys, plain_key
from femtostream.studies.batches import Entrant, Reading
from femtostream.studies.variants import expand

_READING_KEYS = "|".join([*TraceKeys.model_fields, "scale"])
_ANY_RULES = (
    r"policy\.(?!phy$|solver$).+|video\..+|playback\.max_buffer_seconds"
    rf"|channel\.(latency_seconds|{_READING_KEYS})"
)
_OWN_RULES = r"slot_seconds|playback\..+|scheduler\..+"
_RATE_TOLERANCE = 1.5


@dataclass(frozen=True)
class Field:
    conventions: Conventions
    entrants: list[Entrant]
    settings: list[Setting]
    reading: Reading
    video: str
    cautions: list[str]

    @property
    def quality(self) -> str:
        return self.settings[0].quality

    @property
    def description(self) -> str:
        first = self.settings[0]
        rules = f"{self.conventions.name.title()}'s rules"
        if self.conventions.in_slots:
            rules = f"emulated in steps of {first.setup.slot_seconds:g} s"
        return f"{first.chunks:,} chunks of {Path(self.video).name}; {rules}"

    def plan(self) -> dict[str, Any]:
        """For `evaluation.json`."""
        policies = {
            entrant.label: {
                "name": it.setup.policy.name,
                "parameters": it.setup.policy.parameters,
                "chunks": it.chunks,
                "slot_seconds": it.setup.slot_seconds,
                "digest": entrant.digest,
            }
            for entrant, it in zip(self.entrants, self.settings, strict=True)
        }
        return {"rules": self.conventions.name, "video": self.video, "policies": policies}


def field_of(
    video: Location | None,
    policies: Any,
    conventions: Conventions,
    ladder: Ladder | None,
    chunks: int | None,
    settings: Mapping[str, Any],
) -> Field:
    base = base_scenario(video, conventions, ladder)
    if not (policies := list(policies) if isinstance(policies, list | tuple) else [policies]):
        raise InputError("--policy: name at least one")
    for key in map(plain_key, settings):
        _check_key(key, conventions)
    try:
        variants = expand(base, policies, {}, 1, settings)
    except InputError as error:
        raise in_flags(error) from None
    entrants, own, cautions = [], [], list[str]()
    for it in variants:
        for key in _changed_keys(base, it.scenario):
            _check_key(key, conventions)
        setting = setting_of(_with_defaults(it.scenario, conventions), conventions, chunks)
        entrants.append(Entrant.of(it.label, setting))
        own.append(setting)
        cautions += [*setting.cautions, *_rate_cautions(setting)]
        cautions += _player_cautions(it.label, setting)
    readings = {_reading(it.scenario) for it in variants}
    if len(readings) > 1 or len({it.quality for it in own}) > 1:
        raise InputError(
            "--policy: every policy must have the same settings for reading the traces and for "
            "measuring quality"
        )
    name = str(video or "four-clips")
    return Field(conventions, entrants, own, readings.pop(), name, list(dict.fromkeys(cautions)))


def _check_key(key: str, conventions: Conventions) -> None:
    if re.fullmatch(_ANY_RULES, key) or (conventions.in_slots and re.fullmatch(_OWN_RULES, key)):
        return
    if re.fullmatch(_OWN_RULES, key):
        raise InputError(
            f"{key}: cannot be set with --rules {conventions.name}, which follows that "
            "simulator's own conventions"
        )
    raise InputError(
        f"{key}: cannot be set here; an evaluation takes slot_seconds, the policy.*, playback.* "
        "and video.* keys, and the channel.* keys that say how to read a trace"
    )


def _changed_keys(base: Scenario, scenario: Scenario) -> Iterator[str]:
    before = base.model_dump(exclude_unset=True)
    for table, value in scenario.model_dump(exclude_unset=True).items():
        if isinstance(value, dict):
            old = before.get(table) or {}
            yield from (f"{table}.{key}" for key, it in value.items() if it != old.get(key))
        elif value != before.get(table):
            yield table


def _with_defaults(scenario: Scenario, conventions: Conventions) -> Scenario:
    policy = scenario.policy
    defaults = conventions.parameters.get(policy.name, {})
    return scenario.with_values(
        {f"policy.{key}": it for key, it in defaults.items() if key not in policy.parameters}
    )


def _rate_cautions(setting: Setting) -> Iterator[str]:
    """QoE counts nominal rates, so it misleads if the chunks are of quite another size."""
    timeline, chunks = setting.timeline, setting.setup.videos["video"].chunks
    megabits = sum(level.bits for levels in chunks for level in levels) / 1e6
    nominal = setting.setup.slot_seconds * sum(
        sum(timeline.nominal_mbps(it)) * timeline.length_slots(it) for it in range(len(chunks))
    )
    if not 1 / _RATE_TOLERANCE < megabits / nominal < _RATE_TOLERANCE:
        yield (
            f"QoE counts nominal rates, but the video's real rates are {megabits / nominal:.3g} "
            "times those; --ladder sets others"
        )


def _player_cautions(label: str, setting: Setting) -> Iterator[str]:
    if not (setting.conventions.in_slots or Driver(setting).is_single):
        yield (
            f"{label} has its own playback settings, but --rules {setting.conventions.name} "
            "allows one request at a time, starts on one chunk and never skips"
        )


def _reading(scenario: Scenario) -> Reading:
    stated = {it: getattr(scenario.channel, it) for it in TraceKeys.model_fields}
    file_format = stated.pop("format") or ""
    return Reading(TraceOptions(**stated), file_format, scenario.channel.scale)
