"""Parking spots for simulated robots whose fleet file gives them none."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
from numpy.typing import NDArray

from tocpur_ros.errors import InputError
from tocpur_ros.ros.nav2.corridor import one_floor
from tocpur_ros.ros.nav2.geometry import wall_between
from tocpur_ros.site.fleet import Fleet, Pose
from tocpur_ros.site.model import Site
from tocpur_ros.site.occupancy import FREE, OccupancyMap
from tocpur_ros.site.walks import distance

# Metres, for a TurtleBot3.
ROBOT_WIDTH = 0.45
WALL_CLEARANCE = 0.35
SPACING = 0.8
CLEAR_OF_TRAFFIC = 0.7
SEARCH_RADIUS = 10.0
SEARCH_STEP = 0.1


def with_docks(fleet: Fleet, site: Site, grids: Mapping[str | None, OccupancyMap]) -> Fleet:
    """Gives each robot with no dock a free spot in sight of its start, out of the others' way."""
    for a, b in combinations(fleet, 2):
        if a.dock and b.dock and distance(a.dock, b.dock) < ROBOT_WIDTH:
            raise InputError(
                f"The docks of {a.name} and {b.name} overlap. Move them {ROBOT_WIDTH} m apart."
            )
    for robot in fleet:
        if robot.dock and grids[robot.dock.floor].at(robot.dock.x, robot.dock.y) != FREE:
            raise InputError(f"The dock of {robot.name} is not on the map's free floor. Move it.")
    taken = [robot.dock for robot in fleet if robot.dock]
    spots: dict[str, Iterator[Pose]] = {}  # a spot that one robot rejects is no use to later ones
    docked = []
    for robot in fleet:
        dock, start = robot.dock, robot.start_place(site.depot)
        if dock is None:
            centre = site.places[start].pose
            grid = grids[centre.floor]
            if start not in spots:
                spots[start] = iter(_spots_around(centre, site, grid))
            apart = (s for s in spots[start] if all(distance(s, t) >= SPACING for t in taken))
            dock = next((spot for spot in apart if not wall_between(grid, spot, centre)), None)
            if dock is None:
                raise InputError(
                    f"There is no room to park {robot.name} in sight of {start!r}. Give it a "
                    "`dock` or another `start` in the fleet file."
                )
            taken.append(dock)
        docked.append(replace(robot, dock=dock))
    return tuple(docked)


def _spots_around(centre: Pose, site: Site, grid: OccupancyMap) -> list[Pose]:
    """Parking spots around `centre`, best first, each facing it."""
    steps = np.arange(-SEARCH_RADIUS, SEARCH_RADIUS, SEARCH_STEP)
    xs, ys = (axis.ravel() for axis in np.meshgrid(centre.x + steps, centre.y + steps))
    steps = np.arange(
        -WALL_CLEARANCE, WALL_CLEARANCE + 1e-6, min(0.05, max(grid.resolution, 0.025))
    )
    for dx in steps:
        for dy in steps[np.hypot(dx, steps) <= WALL_CLEARANCE + 1e-6]:
            free = grid.at(xs + dx, ys + dy) == FREE
            xs, ys = xs[free], ys[free]
    # Standing in the way is as bad as parking several metres further off.
    in_the_way = np.maximum(
        0.0, 1 - _distance_to_edges(xs, ys, one_floor(site, centre.floor)) / CLEAR_OF_TRAFFIC
    )
    order = np.argsort(np.hypot(xs - centre.x, ys - centre.y) + 8 * in_the_way, kind="stable")
    return [
        Pose(
            round(x, 3), round(y, 3), round(math.atan2(centre.y - y, centre.x - x), 3), centre.floor
        )
        for x, y in zip(xs[order].tolist(), ys[order].tolist(), strict=True)
    ]


def _distance_to_edges(xs: NDArray, ys: NDArray, site: Site) -> NDArray:
    nearest = np.full(len(xs), np.inf)
    if not len(xs):
        return nearest
    left, right, bottom, top = xs.min() - 1, xs.max() + 1, ys.min() - 1, ys.max() + 1
    for edge in site.edges:
        a, b = site.places[edge.source], site.places[edge.target]
        for (ax, ay), (bx, by) in pairwise([(a.x, a.y), *edge.path, (b.x, b.y)]):
            if (
                max(ax, bx) < left
                or min(ax, bx) > right
                or max(ay, by) < bottom
                or min(ay, by) > top
            ):
                continue
            dx, dy = bx - ax, by - ay
            share = (((xs - ax) * dx + (ys - ay) * dy) / (dx * dx + dy * dy or 1.0)).clip(0, 1)
            nearest = np.minimum(nearest, np.hypot(xs - ax - share * dx, ys - ay - share * dy))
    return nearest
