"""The YAML half of a Nav2 map. Reading it needs no image library."""

from __future__ import annotations

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from tocpur_ros.errors import InputError
from tocpur_ros.site.reading.document import Node, read_document
from tocpur_ros.site.reading.faults import (
    SLIP_LIKENESS,
    Faults,
    located,
    quoted,
    refusal,
    suggestion,
)
from tocpur_ros.site.reading.fields import Fields, numbers
from tocpur_ros.site.reading.text import parse_flag, parse_number, plain_key

REQUIRED_KEYS = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh")
MOST_KEYS = 100
LARGEST_MAP_FILE = 50_000  # bytes; a larger one is not searched for an image
MODES = ("trinary", "scale", "raw")
RESOLUTIONS = (0.001, 10.0)
IMAGE_SUFFIXES = (".pgm", ".png", ".bmp", ".jpg", ".jpeg", ".tif", ".tiff")
PACKAGE_SCHEME = "package://"
NOT_FINITE = re.compile(r"[-+]?\.?(nan|inf)(\(ind\))?", re.IGNORECASE)


@dataclass(frozen=True)
class MapFile:
    """The settings in a Nav2 map's YAML file."""

    path: Path
    image: Path
    image_line: int
    resolution: float
    origin: tuple[float, float, float]
    negate: bool
    occupied_thresh: float
    free_thresh: float
    mode: str
    notes: tuple[str, ...]


def find_file(name: str, beside: Path, notes: list[str]) -> Path:
    """Find `name`: absolute, relative to the file `beside`, or package://PACKAGE/PATH.

    If it is not there, as with a path from another computer, a file of that name next to `beside`
    is taken and noted.
    """
    if not name.isprintable():
        raise InputError(f"{quoted(name)} is no file name.")
    path = _named_file(name, beside)
    if path is not None and os.path.exists(path):
        return path
    neighbour = _named_file(PureWindowsPath(name).name, beside)  # it splits at both slashes
    if neighbour is not None and os.path.isfile(neighbour) and neighbour != beside.absolute():
        message = f"there is no {quoted(name)}, so {quoted(neighbour.name)} beside it is used."
        notes.append(located(beside, None, f"{message} Nav2 needs the right path."))
        return neighbour
    if path is None:
        raise InputError(f"the ROS package of {quoted(name)} is not found. Source its workspace.")
    return path


def _named_file(name: str, beside: Path) -> Path | None:
    if not name.startswith(PACKAGE_SCHEME):
        path = beside.parent / os.path.expanduser(name.removeprefix("file://"))
        linked = Path(os.path.realpath(beside)).parent / name
        return (linked if os.path.exists(linked) and not os.path.exists(path) else path).absolute()
    package, _, rest = name.removeprefix(PACKAGE_SCHEME).partition("/")
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if os.path.isdir(share := Path(prefix, "share", package)):
            return share / rest
    return None


def read_map_file(path: Path) -> MapFile:
    """Read a Nav2 map's YAML file, or raise InputError with its faults."""
    if path.suffix.lower() in IMAGE_SUFFIXES:
        raise refusal(path, None, "this is a map's image. Give the YAML file that names it.")
    faults = Faults(path)
    notes: list[str] = []
    root = read_document(faults, notes)
    if "places" in root.entries or len(root.entries) > MOST_KEYS:
        raise refusal(path, None, "this is not a map. Give the Nav2 map's YAML file.")
    # Nav2 ignores keys that it does not know, so only one that looks like a slip is refused.
    absent = {*REQUIRED_KEYS, "mode"} - set(map(plain_key, root.entries))
    others = [plain_key(key) for key in root.entries if not _is_slip(key, absent)]
    fields = Fields(root, "the map", (*REQUIRED_KEYS, "mode", *others), faults, REQUIRED_KEYS)
    image = None
    if name := fields.get("image", str):
        image = find_file(name, path, notes)
        if not os.path.isfile(image):
            hint = suggestion(image.name, _files_beside(image)) or " Check the path."
            faults.add(fields.line_of("image"), f"'image' names a missing file, {image}.{hint}")
    resolution = fields.get("resolution", _parse_resolution)
    origin = _read_origin(fields)
    negate = fields.get("negate", _parse_negate)
    occupied, free = (fields.get(key, _parse_share) for key in ("occupied_thresh", "free_thresh"))
    mode = fields.get("mode", _parse_mode) or "trinary"
    faults.raise_any()
    assert image and resolution and origin and occupied is not None and free is not None
    line = fields.line_of("image")
    return MapFile(
        path, image, line, resolution, origin, bool(negate), occupied, free, mode, tuple(notes)
    )


def image_named_in(path: Path) -> Path | None:
    """The image that a map file names, even a faulty one. None if the file is no map."""
    if not os.path.isfile(path) or os.path.getsize(path) > LARGEST_MAP_FILE:
        return None
    try:
        entries = {plain_key(key): n for key, n in read_document(Faults(path)).entries.items()}
        name = entries["image"].value if "image" in entries else None
        return find_file(name, path, []) if isinstance(name, str) else None
    except InputError:
        return None


def _read_origin(fields: Fields) -> tuple[float, float, float] | None:
    """Some map savers write a yaw that is no number. It comes out as NaN."""
    if (node := fields.node("origin")) is None:
        return None
    parts = node.value if isinstance(node.value, list) else []
    if lacks_yaw := len(parts) == 3 and NOT_FINITE.fullmatch(str(parts[2].value)):
        node = Node([*parts[:2], Node("0", node.line)], node.line)
    values = numbers(node, fields.what("origin"), "[x, y, yaw]", (3,), fields.faults)
    return (values[0], values[1], math.nan if lacks_yaw else values[2]) if values else None


def _is_slip(key: str, absent: set[str]) -> bool:
    return bool(suggestion(key, absent, SLIP_LIKENESS))


def _files_beside(path: Path) -> list[str]:
    try:
        return [name for name in os.listdir(path.parent) if name.endswith(path.suffix)]
    except OSError:
        return []


def _parse_resolution(text: str) -> float:
    value, (finest, coarsest) = parse_number(text), RESOLUTIONS
    if not finest <= value <= coarsest:
        raise ValueError(f"must be {finest:g} to {coarsest:g} metres a pixel, not {quoted(text)}.")
    return value


def _parse_negate(text: str) -> bool:
    return text.strip("0") != "" if text.isdecimal() else parse_flag(text)


def _parse_share(text: str) -> float:
    value = parse_number(text)
    if not 0 <= value <= 1:
        raise ValueError(f"must be from 0 to 1, not {quoted(text)}.")
    return value


def _parse_mode(text: str) -> str:
    if plain_key(text) not in MODES:
        raise ValueError(f"must be trinary, scale or raw, not {quoted(text)}.")
    return plain_key(text)
