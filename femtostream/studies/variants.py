"""Expand policies and varied keys into the scenarios of a study."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from numbers import Integral
from typing import Any, NamedTuple

from femtostream.errors import InputError
from femtostream.plugins import (
    PolicyLike,
    given_parameters,
    is_rule_object,
    load_class,
    name_of,
    short_name,
)
from femtostream.scenario.loader import full_key, with_local_values
from femtostream.scenario.overrides import parse_overrides, parse_policies, split_at_commas
from femtostream.scenario.rules import parameter_names
from femtostream.scenario.schema import Scenario
from femtostream.scenario.sections import PolicySection, plain_key

MAX_RUNS = 100_000


@dataclass(frozen=True)
class Variant:
    label: str
    policy: str
    """The label without the varied keys."""
    varied: dict[str, Any]
    scenario: Scenario


class _Spec(NamedTuple):
    name: str
    values: dict[str, Any]
    is_object: bool = False


def seed_list(seeds: int | str | Iterable[int]) -> list[int]:
    """A count or a text means what it does after `--seeds`. No seed stands twice."""
    listed = (
        parse_seeds(str(seeds))
        if isinstance(seeds, str) or not isinstance(seeds, Iterable)
        else seeds
    )
    return list(dict.fromkeys(int(it) if isinstance(it, Integral) else it for it in listed))


def parse_seeds(text: str) -> list[int]:
    """`5` is the seeds 1 to 5; `101-105` and `3,8,20-22` are those named."""
    spans = [re.fullmatch(r"\s*(\d{1,18})\s*(?:-\s*(\d{1,18})\s*)?", it) for it in text.split(",")]
    ranges = [range(int(it[1]), int(it[2] or it[1]) + 1) for it in spans if it]
    if text.strip().isdecimal() and ranges:
        ranges = [range(1, ranges[0].stop)]
    if len(ranges) < len(spans) or not all(ranges):
        raise InputError(f"--seeds {text}: expected a count such as 5, or seeds such as 101-105,9")
    check_size(sum(map(len, ranges)))
    return [seed for span in ranges for seed in span]


def parse_varied(settings: Iterable[str]) -> dict[str, list[Any]]:
    """Read `KEY=VALUE,VALUE,...` texts."""
    varied = {}
    for setting in settings:
        key, _, values = setting.partition("=")
        if not (key.strip() and all(it.strip() for it in split_at_commas(values))) or key in varied:
            raise InputError(f"--vary {setting}: expected KEY=VALUES once, as in policy.v=1,10,100")
        varied[key] = [parse_overrides([f"key={it}"])["key"] for it in split_at_commas(values)]
    return varied


def check_size(runs: int) -> None:
    if runs > MAX_RUNS:
        raise InputError(f"{runs:,} runs are more than the limit of {MAX_RUNS:,} in one study")


def expand(
    base: Scenario,
    policies: PolicyLike | Iterable[PolicyLike],
    vary: Mapping[str, Sequence[Any]],
    seeds: int,
    settings: Mapping[str, Any] | None = None,
) -> list[Variant]:
    """Each policy with each combination of the varied keys that it has."""
    vary = {full_key(key): list(values) for key, values in vary.items()}
    if "seed" in vary or not all(vary.values()):
        raise InputError("--vary: each key needs values, and seeds are set with --seeds")
    listed = (
        [policies] if isinstance(policies, str) or not isinstance(policies, Iterable) else policies
    )
    specs = [it for policy in listed for it in _specs(policy)] or [_Spec(base.policy.name, {})]
    check_size(len(specs) * prod(map(len, vary.values())) * seeds)
    common = {plain_key(key): value for key, value in (settings or {}).items()}
    if "seed" in common:
        raise InputError("--set seed: a study's seeds are set with --seeds")
    for name, own, _ in specs:
        if twice := vary.keys() & {*common, *own}:
            raise InputError(
                f"--vary: {min(twice)} is both varied and set to a single value for "
                f"{short_name(name)}; remove one of the two"
            )
    plain = [with_local_values(base, {"policy.name": it.name}) for it in specs]
    had = {key for key in common for scenario in plain if _applies(key, scenario)}
    chosen = [
        (
            label,
            _with_policy(
                base,
                spec,
                {k: it for k, it in common.items() if k not in had or _applies(k, scenario)},
            ),
        )
        for label, spec, scenario in zip(_labels(specs), specs, plain, strict=True)
    ]
    # A key that no policy has is left in, to be refused with the nearest right one.
    known = {key for key in vary for _, scenario in chosen if _applies(key, scenario)}
    variants: dict[str, Variant] = {}
    for policy, scenario in chosen:
        keys = [key for key in vary if key not in known or _applies(key, scenario)]
        for values in product(*(vary[key] for key in keys)):
            changes = dict(zip(keys, values, strict=True))
            varied = {key: _plain(it) for key, it in changes.items()}
            label = " ".join([policy, *(_shown(key, it) for key, it in varied.items())])
            if label in variants:
                raise InputError(f"the study has {label!r} twice")
            variants[label] = Variant(label, policy, varied, with_local_values(scenario, changes))
    return list(variants.values())


def _specs(policy: PolicyLike) -> list[_Spec]:
    if isinstance(policy, str):
        return [
            _Spec(name, {full_key(key): it for key, it in parse_overrides(settings).items()})
            for name, settings in parse_policies(policy)
        ]
    if not is_rule_object(policy):
        raise InputError(
            f"{policy!r:.80} is not a policy; give a name, a class derived from "
            "femtostream.Client or femtostream.UserPolicy, or an instance of one"
        )
    name = name_of(policy)
    given = given_parameters(load_class("policy", name)) or {}
    return [_Spec(name, {f"policy.{plain_key(key)}": it for key, it in given.items()}, True)]


def _labels(specs: Sequence[_Spec]) -> list[str]:
    """Objects that look alike may differ inside, as in their weights, and so are numbered."""
    labels = []
    for name, values, is_object in specs:
        label = None if is_object else values.get("policy.label")
        shown = (_shown(key, it) for key, it in values.items())
        labels.append(" ".join([short_name(name), *shown]) if label is None else str(label))
    totals, seen = Counter(labels), Counter[str]()
    for index, (label, spec) in enumerate(zip(labels, specs, strict=True)):
        seen[label] += 1
        if spec.is_object and totals[label] > 1:
            labels[index] = f"{label} #{seen[label]}"
    return labels


def _with_policy(base: Scenario, spec: _Spec, common: dict[str, Any]) -> Scenario:
    values = {key: it for key, it in spec.values.items() if key != "policy.label"}
    if "seed" in values:
        raise InputError(f"--policy {spec.name}: seeds are set with --seeds")
    scenario = with_local_values(base, common | {"policy.name": spec.name} | values)
    scenario.rules()
    return scenario


def _applies(key: str, scenario: Scenario) -> bool:
    table, _, name = key.partition(".")
    if table != "policy" or name in PolicySection.model_fields:
        return True
    return name in parameter_names("policy", scenario.policy.name)


def _plain(value: Any) -> Any:
    """A class or an instance as a table shows it."""
    if not is_rule_object(value):
        return value
    return value.__name__ if isinstance(value, type) else repr(value)


def _shown(key: str, value: Any) -> str:
    text = str(value).lower() if isinstance(value, bool | None) else value
    return f"{key.removeprefix('policy.')}={text}"
