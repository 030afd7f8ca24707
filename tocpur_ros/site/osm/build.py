"""Makes the site, and says what was left out and what a person must approve."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise, takewhile
from pathlib import Path

from tocpur_ros.site.geodesy import to_lat_lon, to_x_y
from tocpur_ros.site.limits import MOST_PLACES, TOO_MANY_PLACES
from tocpur_ros.site.model import Datum, Place, Point
from tocpur_ros.site.osm import tags
from tocpur_ros.site.osm.extract import Extract, OsmObject, read_extract
from tocpur_ros.site.osm.network import FARTHEST_WAY, SAME_POINT, Foothold, WayNetwork
from tocpur_ros.site.osm.pruning import Chain, WaySearch, chains
from tocpur_ros.site.reading.draft import DEPOT_NAME, Draft
from tocpur_ros.site.reading.faults import Faults, quoted, quoted_list, refusal
from tocpur_ros.site.reading.globe import parse_lat, parse_lon
from tocpur_ros.site.reading.units import YAW_DIGITS
from tocpur_ros.terminal import counted

CREDIT = "© OpenStreetMap contributors"
BINS = ("amenity", "waste_basket")
MOST_NAMED = 200  # of those left out for one reason
NO_WAY = f"no usable way is within {FARTHEST_WAY:g} m"
CUT_OFF = "no usable way leads there and back from the rest"


def read_osm(
    path: Path, kind: str, serve: Sequence[tuple[str, str]] = (), depot: str | None = None
) -> Draft:
    """`serve` has the tags of the places, and `depot` is `LAT,LON`. Raises InputError."""
    serve = serve or [BINS]
    extract = read_extract(path, kind, serve)
    draft = Draft(Faults(path), path.name.partition(".")[0] or path.name, DEPOT_NAME)
    draft.datum, draft.credit = extract.datum, CREDIT
    network = WayNetwork(extract)
    names = draft.unique_names((None, _name(target, serve)) for target in extract.targets)
    at_depot = None if depot is None else _near_depot(depot, extract.datum, network, path)
    part, served = _choose(
        dict(zip(names, extract.targets, strict=True)), extract, network, draft, at_depot
    )
    footholds = [foothold for _, foothold in served.values()]
    stops = network.add_stops(footholds + ([at_depot[part]] if at_depot else []))
    routes = WaySearch(network, part)
    home = stops.pop() if at_depot else routes.centre(stops)
    if home is None:
        raise refusal(path, None, "its ways have no room for a depot. Give --depot LAT,LON.")
    named = {home: DEPOT_NAME, **dict(zip(stops, served, strict=True))}
    choices = (chains(network, kept, named) for kept in routes.choices(home, stops))
    fitting = list(takewhile(lambda edges: len(_ends(edges)) <= MOST_PLACES, choices))
    if not fitting:
        raise refusal(path, None, f"with its junctions it is too large. {TOO_MANY_PLACES}")
    edges = fitting[-1]
    named |= {node: f"j{n}" for n, node in enumerate(sorted(_ends(edges) - named.keys()), 1)}
    _fill(draft, network, named, edges, {name: point for name, (point, _) in served.items()})
    draft.notes += _to_approve(network, named, edges, extract.datum)
    if depot is None:
        draft.notes.append(
            f"The depot is at {_degrees(extract.datum, network.points[home])}, central among the "
            "places. --depot LAT,LON picks another."
        )
    draft.notes.append(
        "For loads, give the place where robots unload `dump: true`, which the depot may have, "
        "and each bin what it `holds`."
    )
    return draft


def _ends(edges: list[Chain]) -> set[int]:
    return {end for chain in edges for end in (chain[0], chain[-1])}


def _name(target: OsmObject, serve: Sequence[tuple[str, str]]) -> str:
    """A name from the object's id, so that what was learned still fits after a new import."""
    tag = next(tag for tag in serve if target.tags.get(tag[0]) == tag[1])
    return f"{'bin' if tag == BINS else tag[tag[1] != 'yes']}_{target.id}"


def _near_depot(text: str, datum: Datum, network: WayNetwork, path: Path) -> dict[int, Foothold]:
    try:
        lat, lon = text.split(",")
        point = to_x_y(datum, parse_lat(lat.strip()), parse_lon(lon.strip()))
    except ValueError:
        message = (
            f"--depot must be a point in it, as {datum.lat},{datum.lon} is, not {quoted(text)}."
        )
        raise refusal(path, None, message) from None
    if not (footholds := network.footholds(point)):
        raise refusal(path, None, f"{NO_WAY} of --depot. Move it.")
    return footholds


def _choose(
    targets: dict[str, OsmObject],
    extract: Extract,
    network: WayNetwork,
    draft: Draft,
    at_depot: dict[int, Foothold] | None,
) -> tuple[int, dict[str, tuple[Point, Foothold]]]:
    """The part of the network that serves the most, and those targets. Notes the others."""
    left_out, near = defaultdict(list), {}
    for name, target in targets.items():
        point = extract.middle(target)
        if tags.is_indoors(target.tags) or tags.is_private(target.tags):
            left_out["indoors or private"].append(name)
        elif point and (footholds := network.footholds(point)):
            near[name] = point, footholds
        else:
            left_out[NO_WAY].append(name)
    votes = Counter(part for _, footholds in near.values() for part in footholds)
    parts = [part for part, _ in votes.most_common() if at_depot is None or part in at_depot]
    if not parts:
        where = "on the ways from --depot" if near else "outdoors, public and by a usable way"
        raise refusal(draft.faults.path, None, f"nothing to serve is {where}.")
    served = {name: (point, by[parts[0]]) for name, (point, by) in near.items() if parts[0] in by}
    left_out[CUT_OFF] = [name for name in near if name not in served]
    draft.notes += [
        f"Left out {len(names)} of {len(targets)}, as {reason}: {quoted_list(names, MOST_NAMED)}."
        for reason, names in left_out.items()
        if names
    ]
    return parts[0], served


def _fill(
    draft: Draft,
    network: WayNetwork,
    names: dict[int, str],
    edges: list[Chain],
    targets: dict[str, Point],
) -> None:
    def point(node: int) -> Point:
        x, y = network.points[node]
        return round(x, 2) + 0.0, round(y, 2) + 0.0  # never -0.0

    for node, name in names.items():
        x, y = point(node)
        to_x, to_y = targets.get(name, (x, y))
        faces = math.hypot(to_x - x, to_y - y) > SAME_POINT
        yaw = round(math.atan2(to_y - y, to_x - x), YAW_DIGITS) if faces else None
        draft.add_place(name, Place(name, x, y, yaw, name in targets or name == DEPOT_NAME), 0)
    for chain in edges:
        segment = network.segment(*chain[:2])
        marks = bool(segment.direction), [*map(point, chain[1:-1])], segment.is_narrow or None
        draft.add_edge(names[chain[0]], names[chain[-1]], 0, None, *marks)


def _to_approve(
    network: WayNetwork, names: dict[int, str], edges: list[Chain], datum: Datum
) -> Iterator[str]:
    """The crossings and gates on the site's edges, and how much of them is among cars."""
    crossings, gates, metres = {}, {}, {True: 0.0, False: 0.0}
    paths_at: Counter[int] = Counter()
    for a, b in (pair for chain in edges for pair in pairwise(chain)):
        metres[is_street := network.segment(a, b).is_street] += network.length(a, b)
        paths_at.update(() if is_street else (a, b))
    for chain in edges:
        on_edge = f"from {quoted(names[chain[0]])} to {quoted(names[chain[-1]])}"
        for node in (node for node in chain if node in network.roads or node in network.marks):
            road, mark = network.roads.get(node), network.marks.get(node, {})
            place = f"at {quoted(names[node])}" if node in names else on_edge
            where = f"{_degrees(datum, network.points[node])} {place}"
            if road and (paths_at[node] > 1 or road.get("highway") not in tags.STREETS):
                crossings[node] = f"  {_crossing_in_words(road, mark)}: {where}"
            if tags.is_gate(mark):
                gates[node] = f"  {where}"
    if crossings:
        heading = (
            f"Robots would take {counted(len(crossings), 'road crossing')}, and heed no traffic"
        )
        yield "\n".join(
            (f"{heading}. Approve each, or remove its edge:", *sorted(crossings.values()))
        )
    if gates:
        yield "\n".join(("Gates on the way, which may be shut:", *gates.values()))
    if metres[True]:
        yield (
            f"Of {sum(metres.values()):,.0f} m of edges, {metres[True]:,.0f} m run along minor "
            "streets and service roads, among cars."
        )


def _crossing_in_words(road: tags.Tags, mark: tags.Tags) -> str:
    kind = road.get("highway") or road["railway"]
    name = f" {quoted(road['name'])}" if "name" in road else ""
    return f"{kind}{name}" + ", with lights" * (mark.get("crossing") == "traffic_signals")


def _degrees(datum: Datum, point: Point) -> str:
    return "{:.5f},{:.5f}".format(*to_lat_lon(datum, *point))
