"""The matters of blocked ways. A shut door is one matter, however many edges it cuts."""

from __future__ import annotations

import math
from functools import lru_cache

from tocpur_ros.patrol.base.alerts.matter import DORMANT, Matter
from tocpur_ros.patrol.base.fleet_state import FleetState
from tocpur_ros.patrol.base.settings import LONGEST_BACK_OFF
from tocpur_ros.site.model import Arc, Site
from tocpur_ros.site.walks import Ways, both_ways
from tocpur_ros.terminal import listed

ADVICE = "Open the door or clear the way. If it is meant to be shut, close it in the console."


def way_matters(state: FleetState, *, has_cost_a_visit: bool) -> list[Matter]:
    """A matter for each blocked way.

    It raises an alert once the way has failed twice, or at once if a place was not served in time.
    """
    failed = {arc: b for arc, b in state.failed_ways.items() if arc not in state.closed.arcs}
    matters: dict[str, Matter] = {}
    for arcs, behind in _blockages(state.site, tuple(failed)):
        # An arc that nobody tries any more stays in its group, whose key it may be.
        retry = max(failed[arc].retry for arc in arcs)
        if state.turn > retry + LONGEST_BACK_OFF:
            continue
        is_live = any(arc in state.blocked for arc in arcs)
        places = tuple(place for place in state.site.servable if place in behind)
        is_lasting = has_cost_a_visit or any(failed[arc].wait > 1 for arc in arcs)
        effects = [f"Robots cannot get to {listed(places)}"] if places else []
        effects += [
            f"{status.robot.name} cannot get home, and parks at {status.refuge}"
            for status in state.robots
            if status.refuge and not matters
        ]
        for arc in arcs:
            is_first, (a, b) = arc == arcs[0], sorted(arc)
            matter = Matter(
                _key(arc),
                "warn",
                f"The way between {a} and {b} is blocked",
                ADVICE,
                patience=0.0 if is_lasting else math.inf,
                cause=DORMANT if not is_live else None if is_first else _key(arcs[0]),
                evidence=retry,
                places=places,
                ways=arcs,
                effects=tuple(effects),
            )
            matters.setdefault(matter.key, matter)
    return list(matters.values())


def _key(arc: Arc) -> str:
    return f"way {sorted(arc)}"


@lru_cache(maxsize=4)
def _blockages(site: Site, failed: tuple[Arc, ...]) -> list[tuple[tuple[Arc, ...], set[str]]]:
    """Group the failed arcs by likely obstacle, each group with the places that it cuts off.

    Arcs belong together if they are one edge, lead to one place, or border one cut-off part.
    """
    if not failed:
        return []
    import networkx as nx  # slow to import

    in_reach = {place for place, _ in Ways(site, site.depot, both_ways(failed)).nearest_first()}
    cut_off = site.places.keys() - in_reach
    links = nx.Graph(site.graph.subgraph(cut_off).edges)
    for a, b in failed:
        links.add_edges_from([((a, b), b), ((a, b), frozenset((a, b)))])
        if a in cut_off:
            links.add_edge((a, b), a)
    parts = [part for part in nx.connected_components(links) if not part.isdisjoint(failed)]
    found = [(tuple(arc for arc in failed if arc in part), cut_off & part) for part in parts]
    return sorted(found, key=lambda blockage: failed.index(blockage[0][0]))
