"""Faults that only the map or the whole graph shows. Needs no more than numpy and Pillow."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from dataclasses import replace
from itertools import combinations, pairwise

import networkx as nx
import numpy as np

from tocpur_ros.errors import InputError
from tocpur_ros.site.fleet import DEFAULT_RADIUS, DEFAULT_SPEED, Fleet
from tocpur_ros.site.model import Place, Point, Site, line_length
from tocpur_ros.site.occupancy import OCCUPIED, OFF_MAP, OccupancyMap, load_map
from tocpur_ros.site.prices import priced
from tocpur_ros.site.reading.draft import Draft
from tocpur_ros.site.reading.faults import FAULTS_IN_A_MESSAGE, InputFault, quoted, quoted_list
from tocpur_ros.site.walks import distance

SAMPLES_A_CELL = 4
ROBOT_WIDTH = 2 * DEFAULT_RADIUS
SHORTEST_DOORWAY = 1.5  # metres


def require_free_places(site: Site) -> None:
    """Raise InputError for a place in a wall or off the map, which Nav2 would only drive near."""
    for floor, path in site.maps.items():
        grid, places = load_map(path), (p for p in site.places.values() if p.floor == floor)
        if messages := [message for place in places if (message := misplacement(place, grid))]:
            heading = f"Site {quoted(site.name)} does not fit its map, {path}:"
            advice = "`tocpur site check` lists and draws every fault."
            raise InputError("\n".join((heading, *messages[:FAULTS_IN_A_MESSAGE], advice)))


def require_still_free(before: Site, after: Site) -> None:
    """Like `require_free_places`, but for the places that an edit has moved or added."""
    old = {(p.x, p.y, before.maps.get(p.floor)) for p in before.places.values()}
    new = {n: p for n, p in after.places.items() if (p.x, p.y, after.maps.get(p.floor)) not in old}
    require_free_places(replace(after, places=new))


def dock_problems(fleet: Fleet, grid: OccupancyMap, floor: str | None = None) -> Iterator[str]:
    """A message for each dock of this floor, or approach to one, in a wall or off the map."""
    for robot in fleet:
        if robot.dock is None or robot.dock.floor != floor:
            continue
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
    docks = {robot.name: robot.dock for robot in fleet if robot.dock}
    for a, b in combinations(docks, 2):
        if distance(docks[a], docks[b]) < ROBOT_WIDTH:
            yield (
                f"robots {quoted(a)} and {quoted(b)} share a dock, where only one can park. "
                f"Move their docks at least {ROBOT_WIDTH:g} m apart."
            )
    for robot, dock in docks.items() if len(fleet) > 1 else ():
        for place in map(site.places.__getitem__, site.servable):
            if distance(dock, place) < DEFAULT_RADIUS:
                yield (
                    f"the dock of robot {quoted(robot)} is on place {quoted(place.name)}, which "
                    "no other can serve while it is parked there. Move the dock or the place."
                )


def unexplored_notes(site: Site, grid: OccupancyMap, floor: str | None = None) -> Iterator[str]:
    places = (place for place in site.places.values() if place.floor == floor)
    if names := [place.name for place in places if grid.is_unexplored(place.x, place.y)]:
        yield f"On unexplored grey, so perhaps outside the building: {quoted_list(names)}."


def misplacement(place: Place, grid: OccupancyMap, kind: str = "place") -> str | None:
    """A message if the place is in a wall or off the map; else None."""
    where = {OCCUPIED: "in a wall", OFF_MAP: "off the map"}.get(int(grid.at(place.x, place.y)))
    position = f"({place.x:g}, {place.y:g})"
    return (
        where and f"{kind} {quoted(place.name)} at {position} is {where}. Move it onto free floor."
    )


def map_faults(draft: Draft, grid: OccupancyMap, floor: str | None = None) -> Iterator[InputFault]:
    """This floor's places in walls or off the map, and its edges that cross a wall or leave it."""
    misplaced = set()
    for name, place in draft.places.items():
        if place.floor == floor and (message := misplacement(place, grid)):
            misplaced.add(name)
            yield InputFault.at([place], message, draft.place_lines.get(name))
    for edge in (edge for edge in draft.edges if draft.places[edge.source].floor == floor):
        points = edge.line(draft.places)
        if misplaced.isdisjoint((edge.source, edge.target)) and (hit := first_wall(points, grid)):
            what = "leaves the map" if grid.at(*hit) == OFF_MAP else "goes through a wall"
            yield InputFault(
                f"the edge from {quoted(edge.source)} to {quoted(edge.target)} {what} at "
                f"({hit[0]:.2f}, {hit[1]:.2f}). Bend it with 'path', or remove it.",
                draft.edge_lines.get((edge.source, edge.target)),
                points,
                floor,
            )


def doorway_faults(draft: Draft, site: Site) -> Iterator[InputFault]:
    """The edges through a door or into a lift at whose end a waiting robot would be in the way."""
    for edge in site.edges:
        if (passage := site.doorway_of(edge)) is None:
            continue
        if (metres := round(line_length(line := edge.line(site.places)), 2)) < SHORTEST_DOORWAY:
            what = f"{passage.kind} {quoted(passage.name)}"
            ends = "its outer end" if passage.kind == "lift" else "its ends"
            yield InputFault(
                f"the edge from {quoted(edge.source)} to {quoted(edge.target)} is {metres:g} m "
                f"long, so a robot that waits for {what} would stand in its doorway. Move "
                f"{ends} until it is {SHORTEST_DOORWAY:g} m.",
                draft.edge_lines.get((edge.source, edge.target)),
                line,
                site.places[edge.source].floor,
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


def round_trips(
    site: Site,
    speed: float = DEFAULT_SPEED,
    goals: Iterable[str] | None = None,
    home: str | None = None,
) -> dict[str, float]:
    """Metres from `home` to each goal and back, where there is a way.

    By default, from the depot to each place to serve. `speed` prices the doors and rides.
    """
    there, back = _ways(priced(site, speed).graph, home or site.depot)
    names = site.servable if goals is None else goals
    return {name: there[name] + back[name] for name in names if name in there and name in back}


def reach_faults(draft: Draft, site: Site) -> Iterator[InputFault]:
    """A fault for each floor, or else each place, with no way from the depot or none back."""
    graph = site.graph
    if draft.lost_arcs:  # a faulty place has its own message, and cuts nothing off
        graph = graph.copy()
        graph.add_edges_from(draft.lost_arcs)
    there, back = _ways(graph, site.depot)
    floors = _floors_cut_off(site, there, back)
    for floor, message in floors.items():
        first = next(place for place in site.places.values() if place.floor == floor)
        yield InputFault.at([first], message, draft.place_lines.get(first.name))
    for name, place in site.places.items():
        if place.floor not in floors and (lacking := _lacking_way(name in there, name in back)):
            message = f"place {quoted(name)} has {lacking}, {quoted(site.depot)}."
            advice = "Add an edge, or remove the place."
            yield InputFault.at([place], f"{message} {advice}", draft.place_lines.get(name))


def _floors_cut_off(
    site: Site, there: Container[str], back: Container[str]
) -> dict[str | None, str]:
    """A message for each floor that robots cannot get to, or back from, outside its lifts."""
    messages: dict[str | None, str] = {}
    for floor in site.floors:
        names = [n for n, p in site.places.items() if p.floor == floor and n not in site.cars]
        ways = {"reached": there, "left": back}
        lacking = [verb for verb, ends in ways.items() if not any(name in ends for name in names)]
        if names and lacking:
            stops = [stop for stop in site.cars if site.places[stop].floor == floor]
            advice = (
                f"Check the edges at {quoted_list(stops)}, and at the other stops of each lift."
                if stops
                else "No lift stops there: add one in `tocpur site edit`, or under 'lifts'."
            )
            messages[floor] = f"floor {quoted(floor)} cannot be {' or '.join(lacking)}. {advice}"
    return messages


def cut_off(site: Site, names: Iterable[str]) -> dict[str, list[str]]:
    """Those of `names` that no budget would reach, under a sentence that says why."""
    there, back = _ways(site.graph, site.depot)
    floors, causes = _floors_cut_off(site, there, back), defaultdict(list)
    for name in names:
        if lacking := _lacking_way(name in there, name in back):
            causes[floors.get(site.places[name].floor, lacking)].append(name)
    advice = "Add an edge, or choose another --depot."
    return {
        f"The {cause}"
        if cause in floors.values()
        else f"There is {cause}: {quoted_list(places)}. {advice}": places
        for cause, places in causes.items()
    }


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
