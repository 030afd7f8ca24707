"""Finds the waypoints in a YAML or JSON document, under whatever keys they stand."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from tocpur_ros.site.reading.document import Node
from tocpur_ros.site.reading.draft import DEPOT_NAME
from tocpur_ros.site.reading.faults import Faults, quoted
from tocpur_ros.site.reading.text import is_number
from tocpur_ros.site.waypoints.keys import (
    LIST_WORDS,
    NAME_ROLES,
    POSE_WORDS,
    Entry,
    RawWaypoint,
    items_of,
    role_of_key,
    words_of,
)
from tocpur_ros.site.waypoints.runs import cut_runs

Keys = tuple[str | int, ...]  # the way from the root; a number is an index in a list


@dataclass(frozen=True)
class Findings:
    """The waypoints found in a document."""

    waypoints: list[RawWaypoint]
    sources: list[str]  # the keys that they stand under
    ignored: Counter[str]  # the other keys on the way there


def holds_waypoints(root: Node) -> bool:
    return "waypoints" in root.entries or bool(_poses_in(root, ()))


def find_waypoints(root: Node, faults: Faults) -> Findings:
    """Find the likeliest list or mapping of waypoints; a file may hold other numbers too."""
    doubts = Faults(faults.path)
    findings = _likeliest(root, doubts)
    is_sure = len(findings.waypoints) > 1 and any(map(_names_a_list, findings.sources))
    if not is_sure and cut_runs(root, len(findings.waypoints) > 1, faults):
        return _likeliest(root, faults)
    faults.found += doubts.found
    return findings


def _likeliest(root: Node, faults: Faults) -> Findings:
    found = _poses_in(root, ())
    groups: dict[Keys, dict[Keys, RawWaypoint]] = defaultdict(dict)
    for keys, waypoint in found.items():
        groups[keys[:-1]][keys] = waypoint
    kinds: dict[tuple[bool, bool, int, int], dict[Keys, RawWaypoint]] = defaultdict(dict)
    for parent, group in groups.items():
        keyed = {keys: waypoint for keys, waypoint in group.items() if not _is_bare(waypoint)}
        is_named = any(map(_names_a_list, parent))
        if not is_named and len(keyed) > len(group) / 2:
            group = keyed
        length = 0 if keyed else max(len(items_of(w.entries["pose"].node)) for w in group.values())
        kinds[is_named, bool(keyed), length, len(parent)] |= group
    if not kinds:
        return Findings([], [], Counter())
    best = max(kinds, key=lambda k: (k[0], len(kinds[k]) > 1, k[1], len(kinds[k]), k[2]))
    chosen = {k: w for k, w in found.items() if k in kinds[best] or _is_depot(k, best[3])}
    _name_by_keys(chosen)
    ignored: Counter[str] = Counter()
    _check_the_rest(
        root, (), chosen, {k[:n] for k in chosen for n in range(len(k))}, ignored, faults
    )
    sources = dict.fromkeys(_title(keys[:-1]) for keys in chosen)
    return Findings(list(chosen.values()), list(filter(None, sources)), ignored)


def _is_depot(keys: Keys, depth: int) -> bool:
    """A depot may stand beside the list of the others."""
    return 0 < len(keys) <= depth and str(keys[-1]).casefold() == DEPOT_NAME


def _is_bare(waypoint: RawWaypoint) -> bool:
    return "pose" in waypoint.entries and not waypoint.entries["pose"].keys


def _names_a_list(key: str | int) -> bool:
    return not LIST_WORDS.isdisjoint(words_of(str(key)))


def _title(keys: Keys) -> str:
    return ".".join(key for key in keys if isinstance(key, str))


def _children(node: Node) -> Sequence[tuple[str | int, Node]]:
    if isinstance(node.value, list):
        return list(enumerate(node.value))
    axes = [child.value for key, child in node.entries.items() if role_of_key(key) in ("x", "y")]
    if len(axes) == 2 and all(isinstance(a, list) and len(a) == len(axes[0]) for a in axes):
        return _transposed(node, len(axes[0]))
    return list(node.entries.items())


def _transposed(node: Node, length: int) -> list[tuple[str | int, Node]]:
    """Turn a list for each key, as people write in ROS parameters, into a mapping per point."""

    def part(child: Node, index: int) -> Node:
        fits = isinstance(child.value, list) and len(child.value) == length
        return child.value[index] if isinstance(child.value, list) and fits else Node([], 0)

    return [
        (index, Node({key: part(child, index) for key, child in node.entries.items()}, node.line))
        for index in range(length)
    ]


def _poses_in(node: Node, keys: Keys) -> dict[Keys, RawWaypoint]:
    waypoint = RawWaypoint(node.line)
    if items := items_of(node):
        last = words_of(str(keys[-1])) if keys else ()
        if len(items) > 3 and last and last[-1] in LIST_WORDS:  # several poses run together
            return {}
        waypoint.add("pose", Entry((), node))
        return {keys: waypoint}
    children = _children(node)
    if children and isinstance(children[0][0], str):
        waypoint.take((), node)
    if keys and _is_surely_one(waypoint):
        return {keys: waypoint}
    inner = {k: w for key, child in children for k, w in _poses_in(child, (*keys, key)).items()}
    own_keys = {entry.keys[0] for entry in waypoint.entries.values()}
    if waypoint.has_position and all(k[len(keys)] in own_keys for k in inner):
        places = {entry.keys[0] for entry in waypoint.ignored if len(entry.keys) > 1}
        if len(inner) < 2 or not places & {k[len(keys)] for k in inner}:
            return {keys: waypoint}
    if keys and len(inner) == 1 and not waypoint.entries.keys().isdisjoint(NAME_ROLES):
        (inner_keys, pose), *_ = inner.items()
        if len(inner_keys) == len(keys) + 1:  # a name, with its pose under a key of its own
            for role, entry in pose.entries.items():
                waypoint.add(role, entry)
            others = [entry for entry in waypoint.ignored if entry.keys[0] != inner_keys[-1]]
            return {keys: replace(waypoint, ignored=others + pose.ignored)}
    return inner


def _is_surely_one(waypoint: RawWaypoint) -> bool:
    """Whether this is surely one waypoint. A key like `goal` may hold a pose or name one."""
    entries = (waypoint.entries.get(role) for role in ("x", "y", "pose", "latitude", "longitude"))
    return any(
        (len(entry.keys) == 1 and entry is not waypoint.entries.get("pose"))
        or POSE_WORDS.issuperset(words_of(entry.keys[0]))
        or "name" in waypoint.entries
        for entry in filter(None, entries)
    )


def _name_by_keys(chosen: dict[Keys, RawWaypoint]) -> None:
    """Name each by its last key if those are unique, else by all the keys that differ."""
    own = {keys: keys[-1] for keys in chosen if keys and isinstance(keys[-1], str)}
    depth = max(map(len, chosen))
    differing = [n for n in range(depth) if len({k[n] for k in chosen if len(k) == depth}) > 1]
    is_unique = len(set(own.values())) == len(own)
    for keys, waypoint in chosen.items():
        parts = [keys[n] for n in differing if n < len(keys)]
        if keys in own and (is_unique or len(keys) < depth):
            waypoint.name = own[keys]
        elif any(isinstance(part, str) for part in parts) and "name" not in waypoint.entries:
            waypoint.name = "_".join(map(str, parts))


def _check_the_rest(
    node: Node,
    keys: Keys,
    chosen: dict[Keys, RawWaypoint],
    on_the_way: set[Keys],
    ignored: Counter[str],
    faults: Faults,
) -> None:
    """Report entries that look like their waypoint siblings as faulty, and count the rest."""
    children = _children(node) if keys in on_the_way else ()
    siblings = [child for key, child in children if (*keys, key) in chosen]
    usual = {key for sibling in siblings for key in sibling.entries}
    has_lists = any(isinstance(sibling.value, list) for sibling in siblings)
    for key, child in children:
        here = (*keys, key)
        if here in on_the_way:
            _check_the_rest(child, here, chosen, on_the_way, ignored, faults)
        elif here not in chosen:
            items = child.value if isinstance(child.value, list) else []
            is_alike = usual & child.entries.keys() or (
                has_lists and any(is_number(str(item.value)) for item in items)
            )
            if siblings and (isinstance(key, int) or is_alike):
                which = "this waypoint" if isinstance(key, int) else f"waypoint {quoted(key)}"
                faults.add(child.line, f"{which} has no position. Give x and y, or [x, y, yaw].")
            else:
                ignored[_title(here)] += 1
