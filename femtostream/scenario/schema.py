"""The scenario: one experiment, fully described."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import tomli_w
from pydantic import Field, PrivateAttr, ValidationError

from femtostream.emulator.world import MAX_SLOTS
from femtostream.scenario.errors import Key, Origin, ScenarioError, explain
from femtostream.scenario.limits import TOO_DEEP, is_too_deep
from femtostream.scenario.overrides import apply_overrides, stale_keys, with_names
from femtostream.scenario.rules import Rules, resolve_rules
from femtostream.scenario.sections import (
    MAX_EVENTS,
    MAX_HELPERS,
    MAX_LINKS,
    MAX_USERS,
    MAX_VIDEOS,
    AreaSection,
    ChannelSection,
    FaultEntry,
    Habits,
    HelperEntry,
    HelperGrid,
    LibraryEntry,
    LinkEntry,
    MoveEntry,
    PlaybackSection,
    PolicySection,
    RateChangeEntry,
    ResilienceSection,
    SchedulerSection,
    Section,
    UserEntry,
    UserGroup,
    VideoSection,
)

FORMAT_VERSION = 1


class Scenario(Section):
    """A network to emulate. Takes the keys of a scenario file, with dictionaries for its tables.

    >>> Scenario(helpers=[{"id": "h", "x": 0, "y": 0}], users=[{"id": "u", "x": 3, "y": 4}]).seed
    1

    Each value is checked here. Files, and whether the values fit together, are checked by `run`.
    """

    format_version: int = Field(FORMAT_VERSION, ge=1)
    name: str = Field("scenario", min_length=1, max_length=200)
    seed: int = Field(1, ge=0, le=2**63 - 1)
    slots: int | None = Field(None, ge=1, le=MAX_SLOTS)
    slot_seconds: float = Field(0.5, ge=0.001, le=60)
    video: VideoSection | None = None
    videos: tuple[LibraryEntry, ...] = Field((), max_length=MAX_VIDEOS)
    channel: ChannelSection = ChannelSection()
    links: tuple[LinkEntry, ...] = Field((), max_length=MAX_LINKS)
    policy: PolicySection = PolicySection()
    scheduler: SchedulerSection = SchedulerSection()
    playback: PlaybackSection = PlaybackSection()
    area: AreaSection | None = None
    helper_grid: HelperGrid | None = None
    helpers: tuple[HelperEntry, ...] = Field((), max_length=MAX_HELPERS)
    users: tuple[UserEntry, ...] = Field((), max_length=MAX_USERS)
    user_groups: tuple[UserGroup, ...] = ()
    faults: tuple[FaultEntry, ...] = Field((), max_length=MAX_EVENTS)
    moves: tuple[MoveEntry, ...] = Field((), max_length=MAX_EVENTS)
    rate_changes: tuple[RateChangeEntry, ...] = Field((), max_length=MAX_EVENTS)
    resilience: ResilienceSection = ResilienceSection()

    _origin: Origin = PrivateAttr(default_factory=Origin)

    def __init__(self, /, **keys: Any) -> None:
        version = keys.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise ScenarioError(("format_version",), f"{version} needs a newer femtostream")
        try:
            super().__init__(**keys)
        except (ValidationError, RecursionError) as error:
            deep = next(((name,) for name, it in keys.items() if is_too_deep(it)), ())
            if deep or isinstance(error, RecursionError):
                raise ScenarioError(deep, f"is {TOO_DEEP}") from None
            raise explain(error, type(self)) from None

    @classmethod
    def from_origin(
        cls, origin: Origin, keys: dict[str, Any], overrides: Mapping[str, Any]
    ) -> "Scenario":
        """Build a scenario whose errors, now and when it is run, name their file and line."""
        try:
            keys, changed = apply_overrides(keys, overrides)
            origin = replace(origin, overridden=origin.overridden + changed)
            return cls(**keys).with_origin(origin)
        except ScenarioError as error:
            raise origin.locate(error) from None

    def with_origin(self, origin: Origin) -> "Scenario":
        scenario = self.model_copy()
        scenario._origin = origin
        return scenario

    @property
    def origin(self) -> Origin:
        return self._origin

    def with_values(self, overrides: Mapping[str, Any]) -> "Scenario":
        """A copy with dotted keys changed, as by `--set`: `{"policy.v": 30, "users.0.x": 2}`.

        Another policy or scheduler brings its own defaults, and drops parameters that it lacks.
        Another profile drops the old one's `quality` and `package`.
        """
        overrides = with_names(overrides)
        stale = dict.fromkeys(stale_keys(self, overrides))
        keys, _ = apply_overrides(self.model_dump(exclude_unset=True), stale)
        return self.from_origin(self._origin, keys, overrides)

    def rules(self) -> Rules:
        """The policy, scheduler and player as they will run. This loads any code that they name."""
        try:
            return resolve_rules(self.policy, self.scheduler, self.playback)
        except ScenarioError as error:
            raise self._origin.locate(error) from error.__cause__

    def cautions(self) -> list[str]:
        """Warnings about settings that are allowed, but are likely to give misleading results."""
        one_slot = any(
            it.played_seconds < 1.5 * self.slot_seconds for it in self.library().values()
        )
        if (
            one_slot
            and not all(it.gateway for _, it in self.user_entries())
            and self.rules().playback.max_in_flight < 2
        ):
            return [
                "with one request at a time and chunks that last only one slot "
                f"({self.slot_seconds:g} s), the buffer can never grow; make longer chunks with "
                "video.join, or lower slot_seconds"
            ]
        return []

    def library(self) -> dict[str, VideoSection]:
        """The videos by id. The only one of a `[video]` table is called `video`."""
        return {entry.id: entry for entry in self.videos} or {"video": self.video or VideoSection()}

    def user_entries(self) -> list[tuple[Key, Habits]]:
        """Each listed user and each group, with its key."""
        tables = (("users", self.users), ("user_groups", self.user_groups))
        return [((name, n), it) for name, table in tables for n, it in enumerate(table)]

    def to_toml(self) -> str:
        """The scenario as a file, with every default filled in."""
        return as_toml(self.filled().model_dump(exclude_none=True))

    def filled(self) -> "Scenario":
        """A copy that states the defaults that follow from its other keys."""
        rules = self.rules()
        own_keys = self.policy.model_dump(include=set(PolicySection.model_fields))
        derived: dict[str, Any] = {
            "channel.min_rate_mbps": self.channel.link_threshold_mbps,
            "policy": own_keys | rules.policy.parameters,
            "scheduler": {"name": rules.scheduler.name} | rules.scheduler.parameters,
            "playback": rules.playback.model_dump(),
        }
        if not self.videos:
            derived["video"] = self.library()["video"]
        return self.with_values(derived)


def as_toml(keys: Mapping[str, Any]) -> str:
    return tomli_w.dumps({name: value for name, value in keys.items() if value != ()})
