"""A user's fleet at another size."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from tocpur_ros.errors import InputError
from tocpur_ros.site.fleet import Fleet, Pose, Robot
from tocpur_ros.site.limits import MOST_ROBOTS, TOO_MANY_ROBOTS
from tocpur_ros.site.model import Site
from tocpur_ros.site.occupancy import FREE, load_map
from tocpur_ros.site.walks import distance

GAP = 0.35  # metres between two docked robots
RINGS, TURNS = 12, 36  # of the spots that are tried round a start


def resized(fleet: Fleet, size: int, site: Site) -> Fleet:
    """The first `size` robots. The last is repeated if need be, with new names and docks."""
    if size > MOST_ROBOTS:
        raise InputError(TOO_MANY_ROBOTS)
    robots, last = list(fleet[:size]), fleet[-1]
    taken = {name for robot in fleet for name in (robot.name, robot.resolve("").strip("/"))}
    names = (name for number in count(2) if (name := f"{last.name}_{number}") not in taken)
    spots = _spots_like(last, site)
    while len(robots) < size:
        copy = replace(last, name=next(names), namespace=None)
        if last.dock is not None:
            docked = (replace(copy, dock=spot) for spot in spots)
            found = next((one for one in docked if all(_are_apart(one, r) for r in robots)), None)
            if found is None:
                raise InputError(
                    f"There is no room for {size} docks beside that of {last.name}. "
                    "Add the further robots to the fleet file."
                )
            copy = found
        robots.append(copy)
    return tuple(robots)


def _spots_like(robot: Robot, site: Site) -> Iterator[Pose]:
    """The robot's dock, turned about its start and then moved outwards. All are on free floor."""
    dock, start = robot.dock, site.places[robot.start_place(site.depot)]
    assert dock is not None
    grid = load_map(site.maps[dock.floor]) if dock.floor in site.maps else None
    bearing, room = math.atan2(dock.y - start.y, dock.x - start.x), 2 * robot.radius + GAP
    ways = [site.polyline(start.name, p)[1] for p in site.exits[start.name] if p not in site.cars]
    headings = [math.atan2(y - start.y, x - start.x) for x, y in ways]
    for ring in range(RINGS):
        radius = distance(dock, start) + ring * room / 2
        for step in sorted(range(1 - TURNS // 2, TURNS // 2 + 1), key=abs):
            turn = math.tau * step / TURNS
            x = start.x + radius * math.cos(bearing + turn)
            y = start.y + radius * math.sin(bearing + turn)
            aside = (abs(math.remainder(bearing + turn - way, math.tau)) for way in headings)
            if any(radius * math.sin(min(angle, math.pi / 2)) < room for angle in aside):
                continue  # it would stand in the way
            line = np.linspace((start.x, start.y), (x, y), 2 + int(50 * radius)).T
            if grid is None or (grid.at(*line) == FREE).all():
                yield Pose(x, y, None if dock.yaw is None else dock.yaw + turn, dock.floor)


def _are_apart(one: Robot, other: Robot) -> bool:
    pairs = ((one.dock, other.dock), (one.parking_pose, other.parking_pose))
    return all(distance(a, b) >= one.radius + other.radius + GAP for a, b in pairs if a and b)
