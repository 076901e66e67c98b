"""A scenario's policy, scheduler and player, with parameters checked and defaults filled in."""

import math
import re
from dataclasses import dataclass
from enum import Enum
from typing import Any

import msgspec
from pydantic import ValidationError

from femtostream.broker.protocol.messages import Rule
from femtostream.errors import InputError, suggestion
from femtostream.plugins import carried_parameters, given_parameters, load_class, short_name
from femtostream.scenario.errors import Key, ScenarioError, explain
from femtostream.scenario.sections import (
    PlaybackSection,
    PolicySection,
    RuleSection,
    SchedulerSection,
)

_LIMIT_WORDS = {">": "above", ">=": "at least", "<": "below", "<=": "at most"}
_TYPE_WORDS = {
    "float": "a number",
    "int": "a whole number",
    "bool": "true or false",
    "str": "text",
}


@dataclass(frozen=True)
class Rules:
    policy: Rule
    scheduler: Rule
    playback: PlaybackSection


def resolve_rules(
    policy: PolicySection, scheduler: SchedulerSection, playback: PlaybackSection
) -> Rules:
    """This loads the code that the sections name."""
    policy_class = _load("policy", policy.name)
    scheduler_name = scheduler.name or policy_class.scheduler
    rules = Rules(
        resolve_rule("policy", policy.name, policy),
        resolve_rule("scheduler", scheduler_name, scheduler),
        _playback_defaults(policy_class).model_copy(update=playback.model_dump(exclude_unset=True)),
    )
    if policy.phy == "unique-association" and rules.scheduler != Rule(
        "max-weight", {"share": False}
    ):
        raise ScenarioError(
            ("policy", "phy"),
            "under unique-association a central controller gives each helper one user for a whole "
            f"slot, so the scheduler {short_name(scheduler_name)} would not be used; set this key "
            'to "macro-diversity", or use the scheduler "max-weight" with share = false',
        )
    return rules


def parameter_names(kind: str, name: str) -> set[str]:
    return {field.lower() for field in _load(kind, name).__struct_fields__}


def stands_for_instance(kind: str, name: str) -> bool:
    return given_parameters(_load(kind, name)) is not None


def _load(kind: str, name: str) -> Any:
    try:
        return load_class(kind, name)
    except InputError as error:
        raise ScenarioError((kind, "name"), str(error)) from error


def _playback_defaults(policy_class: Any) -> PlaybackSection:
    try:
        return PlaybackSection(**policy_class.playback)
    except ValidationError as error:
        cause = f"{policy_class.__name__}.playback: {explain(error, PlaybackSection)}"
        raise ScenarioError(("policy", "name"), cause) from None


def resolve_rule(kind: str, name: str, section: RuleSection) -> Rule:
    rule_class, title = _load(kind, name), short_name(name)
    try:
        fields = {field.name.lower(): field for field in msgspec.structs.fields(rule_class)}
        if reserved := fields.keys() & type(section).model_fields.keys():
            raise TypeError(
                f"{min(reserved)!r} is a key of [{kind}] itself; give the parameter another name"
            )
        values = {}
        own_values = {key.lower(): it for key, it in (given_parameters(rule_class) or {}).items()}
        stated = own_values | section.parameters
        for key, value in stated.items():
            if key not in fields:
                own = [*fields, *type(section).model_fields]
                misplaced = key in PlaybackSection.model_fields
                advice = "it belongs in [playback]" if misplaced else suggestion(key, own)
                raise ScenarioError((kind, key), f"unknown key; {advice}")
            values[fields[key].name] = _converted(value, fields[key].type, (kind, key))
        for key, field in fields.items():
            if field.required and key not in stated:
                raise ScenarioError((kind, key), f"{title} needs this key")
        # msgspec takes a member of an enum of numbers only by its value.
        values = {key: it.value if isinstance(it, Enum) else it for key, it in values.items()}
        instance = msgspec.convert(values, rule_class)
        for key in carried_parameters(rule_class):
            setattr(instance, key, values.get(key))
        parameters = msgspec.to_builtins(instance)
    except msgspec.ValidationError as error:
        raise ScenarioError((kind,), f"{title} refuses its parameters: {error}") from None
    except (TypeError, NameError) as error:
        raise ScenarioError((kind, "name"), f"{title} has an unusable parameter: {error}") from None
    except InputError:
        raise
    except Exception as error:
        raise ScenarioError((kind, "name"), f"{title} raised {error!r}") from None
    return Rule(name, parameters)


def _converted(value: Any, annotation: Any, key: Key) -> Any:
    if isinstance(value, float) and math.isnan(value):
        raise ScenarioError(key, "must be a finite number, not nan")
    try:
        return msgspec.convert(value, annotation, strict=False)
    except msgspec.ValidationError as error:
        cause = str(error)[0].lower() + str(error)[1:]
        if found := re.fullmatch(r"expected `(\w+)`(?:, got .*| ([<>]=?) (\S+))", cause):
            limit = found[2] and f"{_LIMIT_WORDS[found[2]]} {float(found[3]):g}"
            shown = str(value).lower() if isinstance(value, bool) else value
            cause = f"must be {limit or _TYPE_WORDS.get(found[1], found[1])}, not {shown!r}"
        elif choices := getattr(annotation, "__args__", None) if "enum" in cause else None:
            cause = f"unknown value {value!r}; {suggestion(str(value), map(str, choices))}"
        raise ScenarioError(key, cause) from None
