"""Faults that only the map or the whole graph shows. Needs no more than numpy and Pillow."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import combinations, pairwise

import networkx as nx
import numpy as np

from tocpur_ros.errors import InputError
from tocpur_ros.site.fleet import DEFAULT_RADIUS, Fleet
from tocpur_ros.site.model import Place, Point, Site
from tocpur_ros.site.occupancy import OCCUPIED, OFF_MAP, OccupancyMap, load_map
from tocpur_ros.site.reading.draft import Draft
from tocpur_ros.site.reading.faults import FAULTS_IN_A_MESSAGE, InputFault, quoted, quoted_list

SAMPLES_A_CELL = 4
ROBOT_WIDTH = 2 * DEFAULT_RADIUS


def require_free_places(site: Site) -> None:
    """Raise InputError for a place in a wall or off the map, which Nav2 would only drive near."""
    if site.map is None:
        return
    grid = load_map(site.map)
    messages = [message for p in site.places.values() if (message := misplacement(p, grid))]
    if messages:
        heading = f"Site {quoted(site.name)} does not fit its map, {site.map}:"
        advice = "`tocpur site check` lists and draws every fault."
        raise InputError("\n".join((heading, *messages[:FAULTS_IN_A_MESSAGE], advice)))


def require_still_free(before: Site, after: Site) -> None:
    """Like `require_free_places`, but for the places that an edit has moved or added."""
    old = {(p.x, p.y) for p in before.places.values()} if before.map == after.map else set()
    new = {name: place for name, place in after.places.items() if (place.x, place.y) not in old}
    require_free_places(replace(after, places=new))


def dock_problems(fleet: Fleet, grid: OccupancyMap) -> Iterator[str]:
    """A message for each dock, or approach to one, that is in a wall or off the map."""
    for robot in fleet:
        if robot.dock is not None:
            spot = Place(robot.name, robot.dock.x, robot.dock.y)
            if problem := misplacement(spot, grid, "the dock of robot"):
                yield problem
        if robot.charges_itself and (staging := robot.parking_pose):
            spot = Place(robot.name, round(staging.x, 2), round(staging.y, 2))
            if problem := misplacement(
                spot, grid, "the start of the approach to the dock of robot"
            ):
                yield f"{problem} The dock's yaw is the way that the robot faces when docked."


def dock_conflicts(fleet: Fleet, site: Site) -> Iterator[str]:
    """A message for each dock that overlaps another, or lies on a place to serve."""
    docks = {robot.name: (robot.dock.x, robot.dock.y) for robot in fleet if robot.dock}
    for a, b in combinations(docks, 2):
        if math.dist(docks[a], docks[b]) < ROBOT_WIDTH:
            yield (
                f"robots {quoted(a)} and {quoted(b)} share a dock, where only one can park. "
                f"Move their docks at least {ROBOT_WIDTH:g} m apart."
            )
    for robot, dock in docks.items() if len(fleet) > 1 else ():
        for place in map(site.places.__getitem__, site.servable):
            if math.dist(dock, (place.x, place.y)) < DEFAULT_RADIUS:
                yield (
                    f"the dock of robot {quoted(robot)} is on place {quoted(place.name)}, which "
                    "no other can serve while it is parked there. Move the dock or the place."
                )


def unexplored_notes(site: Site, grid: OccupancyMap) -> Iterator[str]:
    if names := [n for n, place in site.places.items() if grid.is_unexplored(place.x, place.y)]:
        yield f"On unexplored grey, so perhaps outside the building: {quoted_list(names)}."


def misplacement(place: Place, grid: OccupancyMap, kind: str = "place") -> str | None:
    """A message if the place is in a wall or off the map; else None."""
    where = {OCCUPIED: "in a wall", OFF_MAP: "off the map"}.get(int(grid.at(place.x, place.y)))
    position = f"({place.x:g}, {place.y:g})"
    return (
        where and f"{kind} {quoted(place.name)} at {position} is {where}. Move it onto free floor."
    )


def map_faults(draft: Draft, grid: OccupancyMap) -> Iterator[InputFault]:
    """The places in walls or off the map, and the edges that cross a wall or leave the map."""
    misplaced = set()
    for name, place in draft.places.items():
        if message := misplacement(place, grid):
            misplaced.add(name)
            yield InputFault(message, draft.place_lines[name], ((place.x, place.y),))
    for edge in draft.edges:
        first, last = draft.places[edge.source], draft.places[edge.target]
        points = ((first.x, first.y), *edge.path, (last.x, last.y))
        if misplaced.isdisjoint((edge.source, edge.target)) and (hit := first_wall(points, grid)):
            what = "leaves the map" if grid.at(*hit) == OFF_MAP else "goes through a wall"
            yield InputFault(
                f"the edge from {quoted(edge.source)} to {quoted(edge.target)} {what} at "
                f"({hit[0]:.2f}, {hit[1]:.2f}). Bend it with 'path', or remove it.",
                draft.edge_lines.get((edge.source, edge.target)),
                points,
            )


def first_wall(points: tuple[Point, ...], grid: OccupancyMap) -> Point | None:
    """Where a line first meets an occupied cell or leaves the map."""
    for start, end in pairwise(points):
        if grid.at(*end) == OFF_MAP:
            return end
        count = math.ceil(math.dist(start, end) / grid.resolution * SAMPLES_A_CELL) + 1
        samples = np.linspace(start, end, count)
        hits = samples[grid.at(*samples.T) == OCCUPIED]
        if len(hits):
            return float(hits[0, 0]), float(hits[0, 1])
    return None


def round_trips(site: Site) -> dict[str, float]:
    """Metres from the depot to each place to serve and back, where there is a way."""
    there, back = _ways(site.graph, site.depot)
    return {
        name: there[name] + back[name] for name in site.servable if name in there and name in back
    }


def reach_faults(draft: Draft, site: Site) -> Iterator[InputFault]:
    """A fault for each place with no way from the depot, or none back."""
    graph = site.graph
    if draft.lost_arcs:  # a faulty place has its own message, and cuts nothing off
        graph = graph.copy()
        graph.add_edges_from(draft.lost_arcs)
    there, back = _ways(graph, site.depot)
    for name, place in site.places.items():
        if lacking := _lacking_way(name in there, name in back):
            yield InputFault(
                f"place {quoted(name)} has {lacking}, {quoted(site.depot)}. "
                "Add an edge, or remove the place.",
                draft.place_lines[name],
                ((place.x, place.y),),
            )


def cut_off(site: Site, names: Iterable[str]) -> dict[str, list[str]]:
    """Those of `names` that no budget would reach, grouped by which way they lack."""
    there, back = _ways(site.graph, site.depot)
    causes = defaultdict(list)
    for name in names:
        if lacking := _lacking_way(name in there, name in back):
            causes[lacking].append(name)
    return causes


def _lacking_way(has_way_there: bool, has_way_back: bool) -> str | None:
    if has_way_there:
        return None if has_way_back else "no way back to the depot"
    return "no way from the depot" if has_way_back else "no way from or to the depot"


def _ways(graph: nx.DiGraph, depot: str) -> tuple[dict[str, float], dict[str, float]]:
    there, back = (
        nx.single_source_dijkstra_path_length(direction, depot, weight="length")
        for direction in (graph, graph.reverse(copy=False))
    )
    return there, back
