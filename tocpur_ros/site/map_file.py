"""The YAML half of a Nav2 map. Reading it needs no image library."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from tocpur_ros.errors import InputError
from tocpur_ros.site.document import read_document
from tocpur_ros.site.faults import SLIP_LIKENESS, Faults, quoted, refusal, suggestion
from tocpur_ros.site.fields import Fields, numbers
from tocpur_ros.site.text import parse_flag, parse_number, plain_key

REQUIRED_KEYS = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh")
MOST_KEYS = 100
MODES = ("trinary", "scale", "raw")
RESOLUTIONS = (0.001, 10.0)
IMAGE_SUFFIXES = (".pgm", ".png", ".bmp", ".jpg", ".jpeg", ".tif", ".tiff")
PACKAGE_SCHEME = "package://"


@dataclass(frozen=True)
class MapFile:
    path: Path
    image: Path
    image_line: int
    resolution: float
    origin: tuple[float, float, float]
    negate: bool
    occupied_thresh: float
    free_thresh: float
    mode: str


def find_file(name: str, beside: Path) -> Path:
    """`name` is absolute, relative to the file `beside`, or package://PACKAGE/PATH."""
    if not name.isprintable():
        raise InputError(f"{quoted(name)} is no file name.")
    if not name.startswith(PACKAGE_SCHEME):
        path = beside.parent / os.path.expanduser(name.removeprefix("file://"))
        linked = Path(os.path.realpath(beside)).parent / name
        return (linked if os.path.exists(linked) and not os.path.exists(path) else path).absolute()
    package, _, rest = name.removeprefix(PACKAGE_SCHEME).partition("/")
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if os.path.isdir(share := Path(prefix, "share", package)):
            return share / rest
    raise InputError(f"the ROS package {quoted(package)} is not found. Source its workspace.")


def read_map_file(path: Path) -> MapFile:
    if path.suffix.lower() in IMAGE_SUFFIXES:
        raise refusal(path, None, "this is a map's image. Give the YAML file that names it.")
    faults = Faults(path)
    root = read_document(faults)
    if "places" in root.entries or len(root.entries) > MOST_KEYS:
        raise refusal(path, None, "this is not a map. Give the Nav2 map's YAML file.")
    # Nav2 ignores keys that it does not know, so only one that looks like a slip is refused.
    absent = {*REQUIRED_KEYS, "mode"} - set(map(plain_key, root.entries))
    others = [plain_key(key) for key in root.entries if not _is_slip(key, absent)]
    fields = Fields(root, "the map", (*REQUIRED_KEYS, "mode", *others), faults, REQUIRED_KEYS)
    image = None
    if name := fields.get("image", str):
        image = find_file(name, path)
        if not os.path.isfile(image):
            hint = suggestion(image.name, _files_beside(image)) or " Check the path."
            faults.add(fields.line_of("image"), f"'image' names a missing file, {image}.{hint}")
    resolution = fields.get("resolution", _parse_resolution)
    node = fields.node("origin")
    origin = node and numbers(node, fields.what("origin"), "[x, y, yaw]", (3,), faults)
    negate = fields.get("negate", _parse_negate)
    occupied, free = (fields.get(key, _parse_share) for key in ("occupied_thresh", "free_thresh"))
    mode = fields.get("mode", _parse_mode) or "trinary"
    faults.raise_any()
    assert image and resolution and origin and occupied is not None and free is not None
    x, y, yaw = origin
    line = fields.line_of("image")
    return MapFile(path, image, line, resolution, (x, y, yaw), bool(negate), occupied, free, mode)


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
