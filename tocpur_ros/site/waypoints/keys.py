"""What a waypoint's keys and a table's headers mean, judged by the words in them.

`pos_x`, `X (m)` and `pose: {position: {x: ...}}` all come down to the word `x`.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

from tocpur_ros.site.reading.document import Node
from tocpur_ros.site.reading.site_file import PLACE_KEYS
from tocpur_ros.site.reading.text import is_number


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


POSITION_WORDS = _words("position pos location loc coordinates coordinate coords coord translation")
POSE_WORDS = POSITION_WORDS | _words("pose point xy xyz xyt xytheta xyyaw")
NAMING_WORDS = _words("waypoint wp location point place room station goal target node stop")
LIST_WORDS = {f"{word}s" for word in NAMING_WORDS | {"pose", "position"}} | {"route", "path"}
FILLER_WORDS = (
    POSE_WORDS
    | NAMING_WORDS
    | _words("map world global robot nav center centre ref transform geometry p t 2d value in")
    | _words("field header properties metadata meta data")
)
QUATERNION_WORDS = _words("orientation orient ori quaternion quat q o")
ROTATION_WORDS = QUATERNION_WORDS | _words(
    "rotation rot r euler rpy yaw theta th θ heading hdg angle angles ang direction dir facing "
    "phi psi"
)
METRES = {"m": 1.0, "meter": 1.0, "meters": 1.0, "metres": 1.0, "cm": 0.01, "mm": 0.001}
DEGREE_WORDS = _words("deg degree degrees °")
RADIAN_WORDS = _words("rad radian radians")
UNIT_WORDS = METRES.keys() | DEGREE_WORDS | RADIAN_WORDS
ROLES = {
    **{key.replace("_", ""): key for key in PLACE_KEYS},
    **{prefix + axis: axis for prefix in ("", "p", "t", *POSITION_WORDS) for axis in "xyz"},
    **{axis + suffix: axis for suffix in POSITION_WORDS for axis in "xyz"},
    **{prefix + axis: f"q{axis}" for prefix in ("q", "o", "r") for axis in "xyzw"},
    **dict.fromkeys(("id", "index", "idx", "no", "nr", "number", "num"), "id"),
    **dict.fromkeys(("lat", "latitude", "gpslat", "latlon", "latlng", "gps"), "latitude"),
    **dict.fromkeys(("lon", "lng", "long", "longitude", "gpslon"), "longitude"),
    **dict.fromkeys(("label", "title"), "label"),
    **dict.fromkeys(("frame", "frameid"), "frame"),
    "name": "name",
    "w": "qw",
}
# For a key with a list of all the waypoints' values, such as `waypoints_x` or `goal_yaws`.
SINGULARS = {
    **{
        f"{word}s": word for word in NAMING_WORDS | _words("pose position value name x y yaw theta")
    },
    **dict.fromkeys(("list", "array"), "value"),
}
NAME_ROLES = ("name", "label", "id")  # the best first
DEGREES = {"latitude": "y", "longitude": "x"}  # the axis that each becomes
LONGEST_POSE = 8  # a name, a position and a quaternion


@dataclass(frozen=True, eq=False)
class Entry:
    """One value of a waypoint. `keys` lead to it from the waypoint."""

    keys: tuple[str, ...]
    node: Node

    @property
    def title(self) -> str:
        return ".".join(self.keys)

    @property
    def words(self) -> frozenset[str]:
        return frozenset(words_of(self.title))

    @property
    def text(self) -> str:
        return self.node.value if isinstance(self.node.value, str) else ""


@dataclass
class RawWaypoint:
    """A waypoint as found in the file, with its entries by role.

    A role is a key of a place, a part of a quaternion, a kind of name, or one of the lists `pose`
    and `orientation`.
    """

    line: int
    name: str | None = None  # its key in a mapping
    entries: dict[str, Entry] = field(default_factory=dict)
    ignored: list[Entry] = field(default_factory=list)

    def add(self, role: str | None, entry: Entry) -> None:
        """Add an entry. Of two with one role, the one whose key names it more exactly is kept."""
        if role is None:
            self.ignored.append(entry)
        elif role not in self.entries:
            self.entries[role] = entry
        else:
            rivals = (self.entries[role], entry)
            self.entries[role], loser = sorted(rivals, key=lambda rival: _rank(role, rival))
            self.ignored.append(loser)

    def take(self, keys: tuple[str, ...], node: Node) -> None:
        """Add the values under `node`, each in the role that its keys suggest."""
        for entry in _flattened(keys, node):
            if entry.node.value != "" or role_of(entry) in ("x", "y"):
                self.add(role_of(entry), entry)

    @property
    def has_position(self) -> bool:
        return not self.entries.keys().isdisjoint(("x", "y", "pose", "latitude", "longitude"))


def _rank(role: str, entry: Entry) -> tuple[bool, bool, int]:
    is_word = role not in NAME_ROLES and not is_number(entry.text)
    return role not in entry.words, is_word, len(entry.words)


@lru_cache(1024)
def words_of(key: str) -> tuple[str, ...]:
    """The key's words in lower case, split at punctuation and at camelCase."""
    if key.strip() == "#":
        return ("number",)
    return tuple(re.findall(r"[^\W_]+|°", re.sub("(?<=[a-z])(?=[A-Z])", " ", key).casefold()))


@lru_cache(1024)
def role_of_key(key: str) -> str | None:
    """The role of a key that has a single value, or None if it has none that we know."""
    words = words_of(key)
    if len(words) > 1 or words in (("xs",), ("ys",), ("yaws",), ("names",)):
        words = tuple(SINGULARS.get(word, word) for word in words)
    core = [word for word in words if word not in FILLER_WORDS and word not in UNIT_WORDS]
    rest = "".join(word for word in core if word not in ROTATION_WORDS)
    if ROTATION_WORDS.isdisjoint(core):
        if not core and not (DEGREE_WORDS | RADIAN_WORDS).isdisjoint(words):
            return "yaw"
        if not core:
            return "label" if words and words[-1] in NAMING_WORDS else None
        return ROLES.get(rest)
    if rest in ("x", "y", "z", "w"):
        return "yaw" if "yaw" in core and rest == "z" else f"q{rest}"
    if not rest:
        return None if len(core[-1]) == 1 and core[-1] != "θ" else "yaw"
    return ROLES[rest] if rest in ("qx", "qy", "qz", "qw") else None


def role_of(entry: Entry) -> str | None:
    """The role of an entry, going by its keys and the shape of its value; None if it has none."""
    role = role_of_key(entry.title)
    if role == "latitude":
        return role
    if is_group(entry.title) and items_of(entry.node):
        if not ROTATION_WORDS.isdisjoint(entry.words):
            return "orientation"
        if not entry.words.isdisjoint(POSE_WORDS | NAMING_WORDS):
            return "pose"
    return role if isinstance(entry.node.value, str) or role in ("x", "y", "yaw", "hours") else None


def is_group(key: str) -> bool:
    """Whether the key only gathers parts of a pose, as `position` does."""
    words = set(words_of(key))
    return bool(words) and not words - FILLER_WORDS - ROTATION_WORDS - UNIT_WORDS


def items_of(node: Node) -> list[Node]:
    """The values of a short list of numbers. It may be written as text, or as two lists."""
    items = node.value
    if isinstance(items, str):
        parts = re.split(r"\s*[,;]\s*|\s+", items.strip("()[] "))
        is_list = not is_number(items) and all(map(is_number, parts))
        items = [Node(part, node.line) for part in parts] if is_list else []
    elif isinstance(items, dict):
        return []
    elif len(items) == 2 and [len(i.value) for i in items if isinstance(i.value, list)] == [3, 4]:
        items = [part for item in items for part in items_of(item)]
    texts = [item.value for item in items if isinstance(item.value, str)]
    is_short = len(texts) == len(items) <= LONGEST_POSE
    return items if is_short and sum(map(is_number, texts)) >= 2 else []


def _flattened(keys: tuple[str, ...], node: Node) -> Iterator[Entry]:
    if node.entries and (not keys or is_group(keys[-1])):
        for key, child in node.entries.items():
            yield from _flattened((*keys, key), child)
    else:
        yield Entry(keys, node)
