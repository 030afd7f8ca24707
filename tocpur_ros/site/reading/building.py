"""A site file's `floors`, `doors` and `lifts`."""

from __future__ import annotations

from dataclasses import replace

from tocpur_ros.errors import InputError
from tocpur_ros.site.model import LIFT_SECONDS, Lift
from tocpur_ros.site.reading.document import Node
from tocpur_ros.site.reading.draft import KEYS_OF_A_SERVED_PLACE, Draft
from tocpur_ros.site.reading.faults import quoted, quoted_list
from tocpur_ros.site.reading.fields import Fields, convert, read_names
from tocpur_ros.site.reading.map_file import find_file, read_map_file
from tocpur_ros.site.reading.text import parse_duration, parse_name, spelling_among

EXAMPLES = {
    "floors": "L1: ground.yaml",
    "doors": "lab_door: {time: 5}",
    "lifts": "main: {stops: [car_1, car_2]}",
}


def read_floors(site: Fields, draft: Draft) -> None:
    """Call before the places are read."""
    for name, node in _entries(site, "floors").items():
        draft.floors[name] = None
        what = f"the map of floor {quoted(name)}"
        if not node.is_null and (map_name := convert(node, what, str, draft.faults)):
            try:
                map_file = read_map_file(find_file(map_name, draft.faults.path, draft.notes))
                draft.floors[name] = map_file.path
                draft.notes += map_file.notes
            except InputError as error:
                draft.faults.add(node.line, f"{what} cannot be used: {error}")
    if draft.floors and site.node("map"):
        message = "the site has both 'map' and 'floors'. Give each floor its map, and remove 'map'."
        draft.faults.add(site.line_of("map"), message)


def floor_of(name: str, given: str | None, draft: Draft, line: int) -> str | None:
    """The floor of a place, as `floors` spells it. A wrong or missing one is a fault."""
    floors, place = draft.floors, f"place {quoted(name)}"
    if given is None and len(floors) > 1:
        draft.faults.add(line, f"{place} lacks 'floor'. Give it one of {quoted_list(floors)}.")
    if given is None:
        return next(iter(floors), None)
    if (floor := spelling_among(given, floors)) not in floors:
        advice = draft.faults.hint(floor, floors) or (
            f" The floors are {quoted_list(floors)}." if floors else " List it under 'floors'."
        )
        draft.faults.add(line, f"{place} is on an unknown floor, {quoted(floor)}.{advice}")
    return floor


def read_doors_and_lifts(site: Fields, draft: Draft) -> None:
    """Call after the edges are read."""
    faults, on_edges = draft.faults, [edge.door for edge in draft.edges if edge.door]
    is_whole = not faults.found  # else a door's edge may have been left out
    for typed, node in _entries(site, "doors").items():
        name = spelling_among(typed, on_edges)
        door = Fields(node, f"door {quoted(name)}", ("time",), faults)
        if seconds := door.get("time", parse_duration):
            draft.doors[name] = seconds
        if name not in on_edges and is_whole:
            advice = faults.hint(name, on_edges) or " Give an edge that 'door', or remove it."
            faults.add(node.line, f"no edge has the door {quoted(name)}.{advice}")
    for name, node in _entries(site, "lifts").items():
        lift = Fields(node, f"lift {quoted(name)}", ("stops", "time"), faults, ("stops",))
        seconds = lift.get("time", parse_duration) or LIFT_SECONDS
        if (stops := lift.node("stops")) and (
            names := read_names(stops, lift.what("stops"), faults)
        ) is not None:
            add_lift(draft, name, names, node.line, seconds)


def add_lift(
    draft: Draft, name: str, stops: tuple[str, ...], line: int, seconds: float = LIFT_SECONDS
) -> None:
    """Add a lift, or a fault. Its stops become junctions. Call once all edges are added."""
    lift, stops = f"lift {quoted(name)}", tuple(map(draft.spelled, stops))
    if [stop for stop in stops if not draft.knows(stop, lift, line)]:
        return
    cars = {stop for other in draft.lifts.values() for stop in other.stops}
    if len({draft.places[stop].floor for stop in stops}) < max(2, len(stops)):
        draft.faults.add(line, f"{lift} needs two or more 'stops', each on another floor.")
        return
    for stop in stops:
        place, inside = draft.places[stop], f"place {quoted(stop)} is inside {lift}"
        edges = [edge for edge in draft.edges if stop in (edge.source, edge.target)]
        keys = ("must_visit", "max_gap", "dump", *KEYS_OF_A_SERVED_PLACE)
        if stop in cars:
            draft.faults.add(line, f"{inside}, and inside another. Give each its own stops.")
        elif stop == draft.depot:
            draft.faults.add(line, f"{inside}, so it cannot be the depot. Choose another.")
        elif key := next((key for key in keys if getattr(place, key)), None):
            draft.faults.add(line, f"{inside}, where nothing is served. Remove its '{key}'.")
        elif any(edge.door for edge in edges):
            advice = "Take 'door' off its edge, or put a junction between the two."
            draft.faults.add(line, f"{inside}, which works its own doors. {advice}")
        elif any(edge.source in cars or edge.target in cars for edge in edges):
            advice = "Put a junction outside, between them."
            draft.faults.add(line, f"{inside}, and has an edge into another lift. {advice}")
        draft.places[stop] = replace(place, serve=False)
    draft.lifts[name] = Lift(stops, seconds)


def _entries(site: Fields, key: str) -> dict[str, Node]:
    node, entries = site.node(key), {}
    if node is not None and not isinstance(node.value, dict):
        site.faults.add(node.line, f"'{key}' must have a line like `{EXAMPLES[key]}` for each.")
    for typed, child in node.entries.items() if node else ():
        if name := convert(Node(typed, child.line), f"a name in '{key}'", parse_name, site.faults):
            entries[name] = child
    return entries
