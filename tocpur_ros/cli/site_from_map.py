"""`tocpur site from-map`: its options, and the floors and lifts that they name."""

from __future__ import annotations

import argparse
import contextlib
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from tocpur_ros.cli.site_output import add_output, summarise
from tocpur_ros.command import options
from tocpur_ros.command.guard import guard_outputs
from tocpur_ros.errors import InputError
from tocpur_ros.site.fleet import DEFAULT_RADIUS
from tocpur_ros.site.limits import LARGEST_NUMBER
from tocpur_ros.site.model import DEFAULT_SPACING, Point
from tocpur_ros.site.narrows import Narrows, tight_gap_warnings
from tocpur_ros.site.reading.faults import quoted, quoted_list
from tocpur_ros.site.reading.site_file import write_site
from tocpur_ros.site.reading.text import parse_name, require_writable, spelling_among
from tocpur_ros.site.waypoints.reader import read_places
from tocpur_ros.terminal import listed, say

LIFT_FORM = "NAME X Y [FLOOR ...]"


class FloorFile(NamedTuple):
    floor: str | None
    path: Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "map",
        metavar="[FLOOR=]MAP.yaml",
        nargs="+",
        type=_floor_file,
        help="as Nav2's map server reads it; one for each floor, from the lowest up",
    )
    add_output(parser, "SITE.yaml")
    for flag, default, meaning in (
        ("--spacing", DEFAULT_SPACING, "metres between places"),
        ("--radius", DEFAULT_RADIUS, "the robot's radius in metres"),
    ):
        parser.add_argument(
            flag,
            metavar="M",
            type=options.number(0, inclusive=False),
            default=default,
            help=f"{meaning} (default: %(default)s)",
        )
    parser.add_argument(
        "--depot",
        metavar=("X", "Y"),
        nargs=2,
        type=_coordinate,
        help="where robots start and end, on the first map "
        "(default: central in the largest reachable area)",
    )
    add_keepout(parser)
    parser.add_argument(
        "--lift",
        metavar=("NAME X Y", "FLOOR"),
        nargs="+",
        action="append",
        default=[],
        help="the middle of a lift's car, on these floors (default: on all); may be repeated",
    )
    parser.add_argument(
        "--places",
        metavar="FILE",
        type=Path,
        help="your own places: waypoints with x and y, in a CSV, YAML or JSON file",
    )


def add_keepout(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--keepout",
        metavar="[FLOOR=]MASK.yaml",
        type=_floor_file,
        action="append",
        default=[],
        help="a Nav2 keep-out mask, which new edges avoid",
    )


def _coordinate(text: str) -> float:
    with contextlib.suppress(ValueError):
        if abs(value := float(text)) <= LARGEST_NUMBER:
            return value
    raise argparse.ArgumentTypeError(f"give a number of metres, not {text!r}")


def run(arguments: argparse.Namespace) -> int:
    out = arguments.out
    guard_outputs(arguments, None, out=out)
    require_writable(out, arguments.force)
    picture = _picture_beside(out, arguments)
    name, maps = _floors(arguments.map)
    floors = list(filter(None, maps))
    keepouts, cars = masks_by_floor(arguments.keepout, floors), _cars(arguments.lift, floors)
    given = arguments.places and read_places(arguments.places, floors)
    said = list(given.notes) if given else []
    for note in said:  # now, since they may explain a place in a wall
        say(note)
    say(f"Laying out a site on {listed([str(path) for path in maps.values()])}")
    # Slow to import, so not before the arguments are known to be good.
    from tocpur_ros.report.drawing import draw_site
    from tocpur_ros.site.from_map.build import Storey, site_from_maps

    depot = arguments.depot and tuple(arguments.depot)
    storeys = {f: Storey(path, keepouts.get(f), cars[f] if f else {}) for f, path in maps.items()}
    generated = site_from_maps(storeys, arguments.radius, arguments.spacing, depot, given)
    site = replace(generated.site, name=name or out.stem) if len(maps) > 1 else generated.site
    for note in site.notes:
        if note not in said:
            say(note)
    for warning in tight_gap_warnings(Narrows(site, arguments.radius), arguments.radius):
        say(f"Warning: {warning}")
    write_site(site, out, arguments.force)
    draw_site(site, picture, left_out=generated.left_out, radius=arguments.radius)
    summarise(arguments, site, site=out, picture=picture)
    if len(maps) > 1 and not site.lifts:
        say("Or make the site again with --lift NAME X Y, the middle of a lift's car.")
    if generated.share_left_out <= 0.5:
        return 0
    say(
        f"Warning: the site leaves out most of the floor ({generated.share_left_out:.0%}), which "
        f"{picture} shades. Clean stray dots off the map, or check --radius. "
        "If this part is the one you want, say so with --depot X Y."
    )
    return 0 if depot or given else options.MUST_VISITS_MISSED


def _floor_file(text: str) -> FloorFile:
    floor, _, path = text.partition("=")
    if not path or os.path.lexists(text) or os.sep in floor:
        return FloorFile(None, Path(text))
    try:
        return FloorFile(parse_name(floor), Path(path).expanduser())
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"a floor's name {error}") from None


def _floors(files: Sequence[FloorFile]) -> tuple[str, dict[str | None, Path]]:
    """What the files' names share, and each floor's map: `inn_L1` and `inn_L2` are L1 and L2."""
    if len(files) == 1:
        return "", {files[0].floor: files[0].path}
    stems = [path.stem for _, path in files]
    if len(set(stems)) == 1:  # each is a map.yaml in its own folder
        stems = [path.absolute().parent.name for _, path in files]
    openings = (stems[0][: mark.end()] for mark in re.finditer("[-_ ](?=.)", stems[0]))
    shared = max((o for o in openings if all(s.startswith(o) for s in stems)), key=len, default="")
    names = [floor or stem[len(shared) :] for (floor, _), stem in zip(files, stems, strict=True)]
    if repeated := [name for name, count in Counter(names).items() if count > 1 or not name]:
        raise InputError(
            f"Two maps are for floor {quoted(repeated[0])}. Give each as FLOOR=MAP.yaml."
        )
    return shared[:-1], {name: path for name, (_, path) in zip(names, files, strict=True)}


def _known_floor(typed: str, floors: Sequence[str], option: str) -> str:
    if (floor := spelling_among(typed, floors)) not in floors:
        known = f"The floors are {quoted_list(floors)}." if floors else "The site has no floors."
        raise InputError(f"{option} names an unknown floor, {quoted(typed)}. {known}")
    return floor


def masks_by_floor(files: Sequence[FloorFile], floors: Sequence[str]) -> dict[str | None, Path]:
    if len(floors) > 1 and not all(floor for floor, _ in files):
        raise InputError("With several maps, give each mask as --keepout FLOOR=MASK.yaml.")
    only = next(iter(floors), None)
    return {_known_floor(f, floors, "--keepout") if f else only: path for f, path in files}


def _cars(lifts: Sequence[Sequence[str]], floors: Sequence[str]) -> dict[str, dict[str, Point]]:
    """For each floor, the middle of each lift's car."""
    cars: dict[str, dict[str, Point]] = {floor: {} for floor in floors}
    for words in lifts:
        try:
            name, x, y, *own = words
            name, point = parse_name(name), (_coordinate(x), _coordinate(y))
        except (ValueError, argparse.ArgumentTypeError):
            raise InputError(
                f"Give --lift as {LIFT_FORM}, not {quoted(' '.join(words))}."
            ) from None
        for floor in own or floors:
            cars[_known_floor(floor, floors, "--lift")][name] = point
    for name, *_ in lifts:
        if sum(name in here for here in cars.values()) < 2:
            raise InputError(
                f"Lift {quoted(name)} must stop on two floors or more, each with a map."
            )
    return cars


def _picture_beside(out: Path, arguments: argparse.Namespace) -> Path:
    """The picture's path: the site's name with .png, or with .site.png if that is taken."""
    picture = out.with_name(f"{out.stem}.png")
    if arguments.force or not os.path.lexists(picture):
        with contextlib.suppress(InputError):
            guard_outputs(arguments, None, out=out, picture=picture)
            return picture
    picture = out.with_name(f"{out.stem}.site.png")
    guard_outputs(arguments, None, out=out, picture=picture)
    return picture
