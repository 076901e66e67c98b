"""The tables of a scenario, with their keys and defaults. docs/scenarios.md explains each key."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from math import inf
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from femtostream.broker.mqtt.address import LOOPBACK
from femtostream.broker.protocol import topics
from femtostream.emulator.world import MAX_SLOTS
from femtostream.plugins import is_rule_object, name_of
from femtostream.scenario.limits import TOO_DEEP, is_too_deep


class Section(BaseModel):
    """A table of a scenario. Keys are read in any letter case; unknown ones are refused."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        tidy = {}
        for key, value in data.items():
            name = plain_key(key)
            if name in tidy:
                raise ValueError(f"the key {name!r} appears twice")
            # As text, a truth value still passes for one, but not for 0 or 1.
            truth = isinstance(value, bool) and name in cls.model_fields
            tidy[name] = str(value).lower() if truth else value
        return tidy

    def changed(self, names: Iterable[str]) -> list[str]:
        """Those of the keys whose value is not the default."""
        return [it for it in names if getattr(self, it) != type(self).model_fields[it].default]


def plain_key(key: object) -> str:
    return str(key).strip().lower()


def _check_id(text: str) -> str:
    if not re.fullmatch(topics.ID_PATTERN, text):
        raise ValueError(
            f"{text[:80]!r} is not a usable id: it takes 1 to 64 ASCII letters, digits, "
            "'_', '.' or '-', and starts with a letter or digit"
        )
    if text.lower() in (topics.EMULATOR, topics.CONTROLLER):
        raise ValueError(f"the id {text!r} is reserved")
    return text


def check_origin(url: str) -> str:
    """With a last slash. An error never repeats a URL that may hold a password."""
    if "@" in url:
        raise ValueError(
            "an origin's URL must not hold a user name or password; have the player send an "
            "Authorization header, which the gateway passes on"
        )
    with suppress(ValueError):
        parts = urlsplit(url)
        plain = re.fullmatch(r"[!-~]{1,500}", url) and not (parts.query or parts.fragment)
        if plain and parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            if re.search(r"(?i)\.(mpd|m3u8)$", parts.path):
                return url[: url.rindex("/") + 1]
            return url.rstrip("/") + "/"
    raise ValueError(f"{url[:100]!r} is not of the form http[s]://HOST:PORT/PATH")


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def whole_or(word: str, least: int, most: int) -> WrapValidator:
    """Check a key that takes a whole number or one word, with one message for both."""

    def check(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            checked = handler(_lower(value))
        except ValueError:
            checked = None
        if checked == word or (checked is not None and least <= checked <= most):
            return checked
        raise ValueError(
            f"must be a whole number from {least} to {most:,} or {word!r}, not {value!r}"
        )

    return WrapValidator(check)


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _as_text(value: Any) -> str:
    if is_too_deep(value):
        raise ValueError(f"is {TOO_DEEP}")
    return str(value)


def rule_name(value: Any) -> Any:
    """Letter case counts only in `FILE:Class`."""
    if is_rule_object(value):
        return name_of(value)
    return value if ":" in str(value) else _lower(value)


RuleName = Annotated[str, BeforeValidator(rule_name), Field(min_length=1, pattern=r"^[^\x00]*$")]
AnyCase = BeforeValidator(_lower)
Id = Annotated[str, AfterValidator(_check_id)]
Ids = Annotated[tuple[Id, ...], BeforeValidator(_listed)]
FileName = Annotated[str, BeforeValidator(_as_text), Field(min_length=1, pattern=r"^[^\x00]*$")]
Word = Annotated[str, Field(min_length=1, max_length=200)]
FormatName = Annotated[Word, AnyCase]
Coordinate = Annotated[float, Field(ge=-1e6, le=1e6)]
Length = Annotated[float, Field(ge=1, le=1e6)]


BUILT_IN_PROFILE = "four-clips"
"""The default video."""
BUILT_IN_PROFILES = (BUILT_IN_PROFILE, "wide-ladder")
MAX_HELPERS = 10_000
MAX_USERS = 100_000
MAX_VIDEOS = 1_000
MAX_LINKS = 100_000
MAX_EVENTS = 100_000

Mbps = Annotated[float, Field(ge=0.001, le=1e6)]
Alpha = Annotated[float, Field(ge=0, le=1000)]


class VideoSection(Section):
    profile: FileName = BUILT_IN_PROFILE
    chunk_seconds: float | None = Field(None, ge=0.001, le=60)
    quality: Annotated[Literal["ssim", "vmaf", "db", "log-bitrate", "other"] | None, AnyCase] = None
    package: FileName | None = None
    join: int = Field(1, ge=1, le=10_000)
    format: FormatName | None = None
    ladder: Word | None = None
    nominal_kbps: tuple[Annotated[float, Field(gt=0, le=1e9)], ...] | None = None

    @property
    def played_seconds(self) -> float:
        """The length of a chunk as it is asked for and played."""
        return (self.chunk_seconds or 0.5) * self.join


class LibraryEntry(VideoSection):
    id: Id


class TraceKeys(Section):
    """How to read a trace. A link takes from `[channel]` those that it does not state."""

    format: FormatName | None = None
    time_column: Word | None = None
    rate_column: Word | None = None
    time_unit: Word | None = None
    rate_unit: Word | None = None
    time_marks: Annotated[Literal["start", "end", "duration"] | None, AnyCase] = None


class ChannelSection(TraceKeys):
    model: Annotated[Literal["winner2", "table", "trace"], AnyCase] = "winner2"
    rates: FileName | None = None
    traces: FileName | None = None
    mbps: Mbps | None = None
    scale: float = Field(1.0, gt=0, le=1e6)
    latency_seconds: float | None = Field(None, ge=0, le=60)
    random_start: bool = False
    min_rate_mbps: float | None = Field(None, ge=0)
    carrier_ghz: float = Field(2.4, ge=0.1, le=100)
    power: float = Field(1e8, gt=0, le=1e15)
    symbols_per_second: float = Field(16.8e6, gt=0, le=1e10)
    decorrelation_m: float = Field(5.0, ge=0.01, le=1e6)

    @property
    def link_threshold_mbps(self) -> float:
        if self.min_rate_mbps is not None:
            return self.min_rate_mbps
        return 2.0 if self.model == "winner2" else 0.0


class LinkEntry(TraceKeys):
    helper: Id
    user: Id
    trace: FileName | None = None
    mbps: Mbps | None = None
    start_seconds: float = Field(0.0, ge=0, le=1e9)


class RuleSection(Section):
    """A table whose further keys are the parameters of the class that it names."""

    model_config = ConfigDict(extra="allow")

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, data: Any) -> Any:
        if is_too_deep(data):  # only here may a value have any shape
            raise ValueError(f"is {TOO_DEEP}")
        return {"name": data} if isinstance(data, str) or is_rule_object(data) else data

    @property
    def parameters(self) -> dict[str, Any]:
        return self.model_extra or {}


class PolicySection(RuleSection):
    name: RuleName = "dpp"
    phy: Annotated[Literal["macro-diversity", "unique-association"], AnyCase] = "macro-diversity"
    solver: Annotated[Literal["assignment", "lp"], AnyCase] = "assignment"
    alpha: Alpha = 1.0


class SchedulerSection(RuleSection):
    name: RuleName | None = None


class PlaybackSection(Section):
    """These defaults are the paper's. A policy may bring its own."""

    xi: float = Field(25.0, ge=0, le=1e9)
    rho: float = Field(50.0, ge=0, allow_inf_nan=True)
    window: int = Field(10, ge=1, le=MAX_SLOTS)
    start_chunks: int = Field(1, ge=1, le=MAX_SLOTS)
    start_seconds: float = Field(0.0, ge=0, le=1e9)
    max_buffer_seconds: float = Field(inf, gt=0, allow_inf_nan=True)
    max_in_flight: float = Field(inf, ge=1, allow_inf_nan=True)
    give_up_seconds: float = Field(60.0, gt=0, allow_inf_nan=True)


class AreaSection(Section):
    width_m: Length
    height_m: Length


class HelperGrid(Section):
    columns: int = Field(ge=1, le=MAX_HELPERS)
    rows: int = Field(ge=1, le=MAX_HELPERS)
    prefix: Id = "h"
    cache_size: int | None = Field(None, ge=1)


class HelperEntry(Section):
    id: Id
    x: Coordinate | None = None
    y: Coordinate | None = None
    videos: Ids | None = None


class GatewaySection(Section):
    """What a gateway serves, and where. `gateway = true` takes every default."""

    folder: FileName | None = None
    origin: Annotated[str, AfterValidator(check_origin)] | None = None
    host: Word = LOOPBACK
    port: int = Field(0, ge=0, le=65535)
    assist: bool = False
    players: FileName | None = None
    replay: FileName | None = None


def _table_or_truth(value: Any) -> Any:
    return (
        {"true": {}, "false": None}.get(value.lower(), value) if isinstance(value, str) else value
    )


class Habits(Section):
    """The keys that a listed user and a group of users share."""

    x: Coordinate | None = None
    y: Coordinate | None = None
    video: Ids | None = Field(None, min_length=1)
    chunks: int = Field(1000, ge=1, le=1_000_000)
    first_chunk: Annotated[int | Literal["random"], whole_or("random", 0, 1_000_000)] = 0
    start_slot: int = Field(0, ge=0, le=MAX_SLOTS)
    start_probability: float = Field(1.0, ge=1e-9, le=1)
    sessions: Annotated[int | Literal["unlimited"], whole_or("unlimited", 1, MAX_SLOTS)] = 1
    alpha: Alpha | None = None
    path: tuple[tuple[Coordinate, Coordinate], ...] = ()
    path_file: FileName | None = None
    path_format: FormatName | None = None
    path_node: Word | None = None
    path_origin: (
        tuple[Annotated[float, Field(ge=-90, le=90)], Annotated[float, Field(ge=-180, le=180)]]
        | None
    ) = None
    path_shift_m: tuple[Coordinate, Coordinate] | None = None
    real_bytes: bool = False
    gateway: Annotated[GatewaySection | None, BeforeValidator(_table_or_truth)] = None
    mobility: Annotated[Literal["path", "random-waypoint"], AnyCase] = "path"
    speed_mps: float = Field(1.0, gt=0, le=1000)
    pause_seconds: float = Field(0.0, ge=0)


class UserEntry(Habits):
    id: Id


class UserGroup(Habits):
    count: int = Field(ge=1, le=MAX_USERS)
    prefix: Id = "u"
    placement: Annotated[Literal["uniform", "cluster"], AnyCase] = "uniform"
    radius_m: float | None = Field(None, ge=0, le=1e6)


class FaultEntry(Section):
    kind: Annotated[
        Literal["helper-outage", "user-leaves", "controller-outage", "beacons", "requests"], AnyCase
    ]
    slot: int = Field(0, ge=0, le=MAX_SLOTS)
    until_slot: int | None = Field(None, ge=0, le=MAX_SLOTS)
    helper: Ids = ()
    user: Ids = ()
    loss: float = Field(0.0, ge=0, le=1)
    delay_slots: int = Field(0, ge=0, le=1000)


class MoveEntry(Section):
    user: Id
    slot: int = Field(ge=0, le=MAX_SLOTS)
    x: Coordinate
    y: Coordinate


class RateChangeEntry(Section):
    user: Id
    helper: Id | None = None
    slot: int = Field(ge=0, le=MAX_SLOTS)
    mbps: float | None = Field(None, ge=0, le=1e6)


class ResilienceSection(Section):
    carry_on: bool = False
    patience_seconds: float = Field(5.0, ge=0.5, le=3600)
    retry_slots: int = Field(4, ge=1, le=MAX_SLOTS)
    max_queued_chunks: int = Field(10_000, ge=1, le=100_000)
