"""The problems of ways. A shut door is one problem, however many edges it cuts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

from tocpur_ros.base.context import Context
from tocpur_ros.base.operator.closures import Closure, barred_by
from tocpur_ros.base.problems.codes import Code
from tocpur_ros.base.problems.problem import DORMANT, Problem, problem
from tocpur_ros.base.strategies.strategy import Strategy
from tocpur_ros.base.timing import LONGEST_BACK_OFF, Patience
from tocpur_ros.site.model import Arc, Site
from tocpur_ros.site.walks import Ways, both_ways
from tocpur_ros.terminal import listed


def blocked_ways(context: Context, strategy: Strategy, *, has_cost: bool) -> list[Problem]:
    """A problem for each blocked way.

    It raises an alert at its second failure, or if it `has_cost` a visit or a robot's way home.
    """
    ledger, closed = context.ledger, context.calendar.closed.arcs
    failed = {arc: way for arc, way in ledger.state.ways.items() if arc not in closed}
    found: dict[str, Problem] = {}
    for arcs, behind in _blockages(context.site, tuple(failed)):
        # A group lapses as a whole, as dropping one stale arc could change the problem's key.
        retry = max(failed[arc].retry for arc in arcs)
        if ledger.cycle > retry + LONGEST_BACK_OFF:
            continue
        behind = behind | ledger.obstructed().intersection(target for _, target in arcs)
        places = tuple(place for place in context.site.servable if place in behind)
        is_lasting = has_cost or any(failed[arc].wait > 1 for arc in arcs)
        cause = DORMANT if ledger.cycle > retry + strategy.CYCLES_TO_RETRY else None
        for arc in sorted(arcs, key=lambda arc: arc not in context.site.passages):
            passage, reason = context.site.passages.get(arc), failed[arc].reason
            blocked = problem(
                Code(passage.kind) if passage else Code.BLOCKED,
                detail=f": {reason}" * bool(reason) + f" ({strategy.next_try(retry)})",
                patience=Patience.NONE if is_lasting else Patience.NEVER,
                subject=(passage.name,) if passage else tuple(sorted(arc)),
                tag=str(passage or ""),
                places=places,
                ways=arcs,
                cause=cause,
                effects=(f"Robots cannot get to {listed(places)}",) * bool(places),
                evidence=retry,
            )
            cause = cause or found.setdefault(blocked.key, blocked).key
            found.setdefault(blocked.key, blocked)
    return list(found.values())


def closed_ways(context: Context) -> Iterator[Problem]:
    """What the operator has closed, and the edges that robots found too narrow."""
    for closure in context.closures.all:
        found = problem(Code.CLOSURE_LOST, detail=str(closure), subject=closure.names)
        if closure.arcs(context.site):
            behind = cut_off_by(context, closure)
            detail = f"{closure}" + f", which cuts off {listed(behind)}" * bool(behind)
            found = replace(
                problem(Code.CLOSED, detail=detail), subject=closure.names, places=behind
            )
        yield found
    if meetings := context.traffic.orders.meetings:
        yield problem(Code.NARROW, detail=listed([f"{a} to {b}" for a, b in meetings]))


def cut_off_by(context: Context, closure: Closure) -> tuple[str, ...]:
    """The places to serve that it puts out of reach: by itself, or only together with others."""
    site, shut_by = context.site, context.reach.shut_by
    others = barred_by(site, (other for other in context.closures.all if other is not closure))
    with_the_others = context.calendar.closed.places - shut_by(others.arcs).places - others.places
    behind = shut_by(closure.arcs(site)).places | with_the_others
    return tuple(p for p in site.servable if p in behind and (p,) != closure.names)


@lru_cache(maxsize=4)
def _blockages(site: Site, failed: tuple[Arc, ...]) -> list[tuple[tuple[Arc, ...], set[str]]]:
    """Group the failed arcs by likely obstacle, each group with the places that it cuts off.

    Arcs go together if they share an edge, a door, a lift, an end, or a part that they cut off.
    """
    if not failed:
        return []
    import networkx as nx  # slow to import

    in_reach = {place for place, _ in Ways(site, site.depot, both_ways(failed)).nearest_first()}
    cut_off = site.places.keys() - in_reach
    links = nx.Graph(site.graph.subgraph(cut_off).edges)
    for a, b in failed:
        passage = site.passages.get((a, b))
        links.add_edge((a, b), frozenset((passage,) if passage else (a, b)))
        if b in cut_off or not passage:
            links.add_edge((a, b), b)
        if a in cut_off:
            links.add_edge((a, b), a)
    parts = [part for part in nx.connected_components(links) if not part.isdisjoint(failed)]
    found = [(tuple(arc for arc in failed if arc in part), cut_off & part) for part in parts]
    return sorted(found, key=lambda blockage: failed.index(blockage[0][0]))
