"""How each user moves: who follows which node of a file, and what about that looks wrong."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from math import inf
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from femtostream.emulator.world import RandomWaypoint, Waypoints
from femtostream.errors import name_some, suggestion
from femtostream.formats.paths.way import Paths, Way, extent
from femtostream.scenario.builder.population import Member, area_of, helpers_of, numbered_ids
from femtostream.scenario.errors import Key, ScenarioError, dotted
from femtostream.scenario.schema import Scenario
from femtostream.scenario.sections import Habits, UserEntry, UserGroup

if TYPE_CHECKING:
    from scipy.spatial import KDTree

_FAR_M = 100.0
_FASTEST_MPS = 100.0
_SLOWEST_MPS = 0.02
_LONG_WAIT_SECONDS = 30.0
_SAMPLES = 32


class Movements:
    """`paths` has the content of each entry's `path_file`."""

    def __init__(self, scenario: Scenario, paths: Mapping[Key, Paths]) -> None:
        self._scenario = scenario
        self._paths = paths
        self._waypoints: dict[tuple[Key, str], Waypoints] = {}

    def of(self, user: Member[Habits]) -> Waypoints | RandomWaypoint | None:
        habits, model = user.entry, self._scenario.channel.model
        if _stands_still(habits):
            return None
        if model != "winner2":
            raise ScenarioError(
                user.key,
                f'moving has no effect on a {model} channel; set channel.model = "winner2", whose '
                "rates depend on distance",
            )
        if habits.path_file:
            if habits.path or habits.mobility != "path" or user.position:
                raise ScenarioError(
                    (*user.key, "path_file"),
                    "the file says where the user is: leave out x, y, path and mobility",
                )
            node = self._nodes[user.key][user.id]
            if (user.key, node) not in self._waypoints:
                way = _placed(self._paths[user.key].ways[node], habits)
                waypoints = Waypoints(tuple(way.points), habits.speed_mps, tuple(way.seconds))
                self._waypoints[user.key, node] = waypoints
            return self._waypoints[user.key, node]
        if habits.mobility == "path":
            return Waypoints(habits.path, habits.speed_mps)
        if habits.path:
            raise ScenarioError((*user.key, "path"), "a random-waypoint user takes no path")
        area_m = area_of(self._scenario, user.key)
        return RandomWaypoint(area_m, habits.speed_mps, habits.pause_seconds)

    @cached_property
    def _nodes(self) -> dict[Key, dict[str, str]]:
        return _assign_nodes(self._scenario, self._paths)


def movement_cautions(scenario: Scenario, paths: Mapping[Key, Paths]) -> list[str]:
    """What has no effect or looks wrong, for a scenario whose world can be built."""
    nodes, cautions = _assign_nodes(scenario, paths), []
    taken: dict[str | None, set[str]] = defaultdict(set)
    for key, entry in _entries(scenario):
        taken[entry.path_file].update(nodes.get(key, {}).values())
    helpers = _helper_tree(scenario) if paths else None
    for key, entry in _entries(scenario):
        file, ways = paths.get(key), {}
        if file:
            ways = {it: _placed(file.ways[it], entry) for it in dict.fromkeys(nodes[key].values())}
            found = [
                *_unused_nodes(file, taken.pop(entry.path_file, None)),
                *_odd_places(scenario, entry, file, ways, helpers),
                *_odd_times(scenario, entry, ways),
            ]
            cautions += [f"{dotted(key)}.path_file: {it}" for it in found]
        cautions += [
            f"{dotted(key)}.{name}: has no effect, since {reason}"
            for name, reason in _idle_keys(entry, file, ways)
            if getattr(entry, name) != type(entry).model_fields[name].default
        ]
    return cautions


def _entries(scenario: Scenario) -> Iterator[tuple[Key, UserEntry | UserGroup]]:
    for table in ("users", "user_groups"):
        for index, entry in enumerate(getattr(scenario, table)):
            yield (table, index), entry


def _stands_still(habits: Habits) -> bool:
    return habits.mobility == "path" and not (habits.path or habits.path_file)


def _placed(way: Way, habits: Habits) -> Way:
    """Shifted, and starting where any jump at time 0 ends."""
    first = max(bisect_right(way.seconds, 0) - 1, 0)
    points = way.points[first:]
    if shift := habits.path_shift_m:
        points = [(x + shift[0], y + shift[1]) for x, y in points]
    return Way(points, way.seconds[first:])


def _assign_nodes(scenario: Scenario, paths: Mapping[Key, Paths]) -> dict[Key, dict[str, str]]:
    """For each entry with a file, the node that each of its users follows."""
    nodes: dict[Key, dict[str, str]] = {}
    handed_out: dict[object, int] = defaultdict(int)
    for key, entry in (it for it in _entries(scenario) if it[1].path_file):
        ways = paths[key].ways
        if isinstance(entry, UserEntry):
            users, is_listed = [entry.id], True
        else:
            users, is_listed = numbered_ids(entry.prefix, entry.count, key), False
        if "" in ways or entry.path_node:
            nodes[key] = dict.fromkeys(users, _stated_node(entry, ways, key))
        elif namesakes := _namesakes(users, ways, key):
            nodes[key] = namesakes
        elif is_listed and len(ways) > 1:
            raise ScenarioError(
                (*key, "path_file"),
                f"has no rows for {users[0]!r}; say with path_node which of its {len(ways):,} "
                f"nodes to follow: {name_some(list(ways))}",
            )
        else:
            # Groups that share a file go on from each other, so that no two users coincide.
            source = key if is_listed else (entry.path_file, entry.path_origin, entry.path_shift_m)
            first = handed_out[source]
            handed_out[source] += len(users)
            if handed_out[source] > len(ways):
                earlier = f", after the {first:,} of earlier groups" if first else ""
                raise ScenarioError(
                    (*key, "path_file"),
                    f"has too few nodes ({len(ways):,}) for {len(users):,} users{earlier}; lower "
                    "`count`, or have them all follow one node with `path_node`",
                )
            nodes[key] = dict(zip(users, list(ways)[first:], strict=False))
    return nodes


def _stated_node(entry: Habits, ways: Mapping[str, Way], key: Key) -> str:
    node = "" if "" in ways else (entry.path_node or "").lower()
    if node not in ways:
        advice = suggestion(node, ways)
        raise ScenarioError((*key, "path_node"), f"the file has no node {node!r}; {advice}")
    return node


def _namesakes(users: list[str], ways: Mapping[str, Way], key: Key) -> dict[str, str]:
    """The node with each user's id, for all of them or for none. `veh07` also finds `veh7`."""
    found = {}
    for user in users:
        spellings = (user.lower(), re.sub(r"(?<!\d)0+(?=\d+$)", "", user.lower()))
        if node := next((it for it in spellings if it in ways), None):
            found[user] = node
    if found and (lacking := [it for it in users if it not in found]):
        raise ScenarioError(
            (*key, "path_file"),
            f"has no rows for {lacking[0]!r}, though it has rows for {next(iter(found))!r}; lower "
            "`count`, or change `prefix` so that no id matches and the users take the file's "
            "nodes in order",
        )
    return found


def _idle_keys(
    entry: Habits, file: Paths | None, ways: Mapping[str, Way]
) -> Iterator[tuple[str, str]]:
    """The keys that this entry's movement does not read, each with the reason."""
    if entry.mobility != "random-waypoint":
        yield "pause_seconds", 'only mobility = "random-waypoint" pauses'
    if _stands_still(entry):
        yield "speed_mps", "there is no path, path_file or mobility to move by"
    if file is None:
        for name in ("path_format", "path_node", "path_origin", "path_shift_m"):
            yield name, "there is no path_file"
        return
    if all(way.seconds for way in ways.values()):
        yield "speed_mps", "the file's times set the speed"
    if "" in file.ways:
        yield "path_node", "the file has only one path"
    if file.origin is None:
        yield "path_origin", "the file is in metres; move it with path_shift_m"
    if isinstance(entry, UserGroup):
        for name in ("x", "y", "placement", "radius_m"):
            yield name, "the file says where the users are; move them with path_shift_m"


def _unused_nodes(file: Paths, taken: set[str] | None) -> Iterator[str]:
    """`taken` is None where an earlier entry has the same file."""
    if taken and (unused := [it for it in file.ways if it not in taken]):
        yield (
            f"no user follows {len(unused):,} of its {len(file.ways):,} nodes "
            f"({name_some(unused)}); add users to play them"
        )


def _helper_tree(scenario: Scenario) -> "KDTree":
    from scipy.spatial import KDTree  # takes 0.1 s, which runs without a path_file are spared

    return KDTree([it.position for it in helpers_of(scenario) if it.position])


def _odd_places(
    scenario: Scenario,
    entry: Habits,
    file: Paths,
    ways: Mapping[str, Way],
    helpers: "KDTree | None",
) -> Iterator[str]:
    found: dict[str, dict[str, Way]] = defaultdict(dict)
    for node, way in ways.items():
        places_m = _sample_places(way, entry.speed_mps, _run_seconds(scenario))
        if helpers and np.median(helpers.query(places_m)[0]) > _FAR_M:
            found[f"more than {_FAR_M:g} m from every helper"][node] = way
        elif scenario.area:
            size_m = np.array([scenario.area.width_m, scenario.area.height_m])
            outside_m = np.hypot(*(places_m - places_m.clip(0, size_m)).T)
            if np.median(outside_m) > min(size_m.max() / 2, _FAR_M):
                found["far outside the area"][node] = way
    remedy = "path_origin or path_shift_m" if file.origin else "path_shift_m"
    for where, far in found.items():
        yield (
            f"{_named(list(far))} mostly {where}, with {extent(far.values())}; "
            f"move the points with {remedy}"
        )


def _sample_places(way: Way, speed_mps: float, run_seconds: float) -> NDArray[np.float64]:
    """At even steps of the time for which both the path and the run last."""
    points_m = np.array(way.points)
    legs_m = np.hypot(*np.diff(points_m, axis=0, prepend=points_m[:1]).T)
    seconds = np.array(way.seconds) if way.seconds else legs_m.cumsum() / speed_mps
    times = np.linspace(0, min(seconds[-1], run_seconds), _SAMPLES)
    return np.column_stack([np.interp(times, seconds, axis) for axis in points_m.T])


def _odd_times(scenario: Scenario, entry: Habits, ways: Mapping[str, Way]) -> Iterator[str]:
    timed = {node: way for node, way in ways.items() if way.seconds}
    speeds = {node: _top_speed_mps(way) for node, way in timed.items()}
    units = "check that the file is in metres and seconds"
    if fast := [node for node, it in speeds.items() if it > _FASTEST_MPS]:
        top = max(speeds.values())
        yield f"{_named(fast)} implausibly fast, at up to {top:,.0f} m/s; {units}, with no jumps"
    if 0 < (top := max(speeds.values(), default=0)) < _SLOWEST_MPS:
        yield f"nobody moves faster than {top:.2g} m/s, which is implausibly slow; {units}"
    watching_seconds = entry.start_slot * scenario.slot_seconds
    late_seconds = min(watching_seconds + _LONG_WAIT_SECONDS, _run_seconds(scenario))
    if late := {node: it.seconds[0] for node, it in timed.items() if it.seconds[0] >= late_seconds}:
        yield (
            f"{_named(list(late))} late to start, by up to {max(late.values()):,g} s; until then "
            "the user stands at the path's first point and is already watching; set start_slot to "
            "begin watching later"
        )


def _top_speed_mps(way: Way) -> float:
    """Over a second or more, so that a rounded time or a small jump does not count."""
    points_m, seconds = np.array(way.points), np.array(way.seconds)
    walked_m = np.hypot(*np.diff(points_m, axis=0, prepend=points_m[:1]).T).cumsum()
    ends = np.searchsorted(seconds, seconds + 1).clip(max=len(seconds) - 1)
    return float(((walked_m[ends] - walked_m) / np.maximum(seconds[ends] - seconds, 1)).max())


def _run_seconds(scenario: Scenario) -> float:
    return scenario.slots * scenario.slot_seconds if scenario.slots else inf


def _named(nodes: list[str]) -> str:
    if len(nodes) > 1:
        return f"the paths of nodes {name_some(nodes)} are"
    return f"the path of node {nodes[0]} is" if nodes[0] else "the path is"
