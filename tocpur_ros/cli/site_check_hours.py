"""For `tocpur site check`: the places and edges that their hours keep every robot from."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache

import networkx as nx

from tocpur_ros.mission.estimate import Cost, CostModel
from tocpur_ros.report.times import in_minutes
from tocpur_ros.site.fleet import Fleet, Robot
from tocpur_ros.site.hours import DAY, Hours, common_spans
from tocpur_ros.site.model import Edge, Place, Site
from tocpur_ros.site.reading.draft import Draft
from tocpur_ros.site.reading.faults import InputFault, quoted, quoted_list
from tocpur_ros.site.reading.fleet_file import with_all_jobs

ZONE = "UTC"  # all hours are in one zone, so any will do in which the clocks never change
WEEK = (7 * DAY, 14 * DAY)

Openings = dict[Hours | None, float]  # the seconds for which each stays open; None is the fleet


class Outings:
    """What one place or edge alone costs a robot, by the ways that are open at some time."""

    def __init__(self, site: Site, fleet: Fleet) -> None:
        self._site, self._fleet = site, fleet
        self._metres = cache(self._search)

    @staticmethod
    def _search(site: Site, home: str, towards: bool, shut: frozenset[Hours]) -> dict[str, float]:
        graph = nx.DiGraph()
        graph.add_node(home)
        for edge in sorted(site.edges, key=lambda edge: -edge.length):
            if edge.hours not in shut:
                graph.add_edges_from(
                    (way[::-1] if towards else way for way in edge.arcs), length=edge.length
                )
        return nx.single_source_dijkstra_path_length(graph, home, weight="length")

    def cost(self, robot: Robot, goal: Place | Edge, shut: frozenset[Hours] = frozenset()) -> Cost:
        """From home to `goal` and back, avoiding the edges whose hours are in `shut`."""
        home, model = robot.end_place(self._site.depot), CostModel(self._site, robot)
        there, back = (self._metres(model.priced, home, towards, shut) for towards in (False, True))
        if isinstance(goal, Place):
            ways, at_the_goal = [(goal.name, goal.name)], model.serve(goal.name)
        else:
            at_its_door = model.stand(self._site.doors.get(goal.door or "", 0.0))
            ways, at_the_goal = [*goal.arcs], model.drive(goal.length) + at_its_door
        metres = min(there.get(a, math.inf) + back.get(b, math.inf) for a, b in ways)
        return model.drive(metres + 2 * model.to_dock(home)) + at_the_goal

    def allowed(self, goal: Place | Edge, shut: frozenset[Hours] = frozenset()) -> float:
        """Seconds of a window that the base needs before it sends the quickest able robot."""
        jobs = goal.jobs if isinstance(goal, Place) else ()
        seconds = (
            CostModel(self._site, robot).with_time_to_spare(self.cost(robot, goal, shut).seconds)
            for robot in self._fleet
            if robot.has_jobs(jobs)
        )
        return min(seconds, default=math.inf)


def _openings(fleet_hours: Hours | None, each: Iterable[Hours | None]) -> list[Openings]:
    """How long everything stays open, at each moment of a week at which something opens.

    Only those moments need checking, as no other is a better time to set out.
    """
    spans = {
        hours: common_spans((fleet_hours, hours), WEEK[0], WEEK[1] + 7 * DAY, ZONE)
        for hours in {None, *each}
    }
    moments = {opens for own in spans.values() for opens, _ in own if opens < WEEK[1]}
    return [
        {hours: b - moment for hours, own in spans.items() for a, b in own if a <= moment < b}
        for moment in sorted(moments)
    ]


def hours_faults(draft: Draft, site: Site, fleet: Fleet) -> Iterator[InputFault]:
    """A fault for each place or edge that the hours leave no time to get to.

    With no fleet, only the faults that would hold however fast the robots were.
    """
    places = [site.places[name] for name in site.servable]
    edges = [edge for edge in site.edges if edge.hours]
    fleet_hours, of_edges = fleet[0].hours if fleet else None, {e.hours for e in edges if e.hours}
    if not (fleet_hours or edges or any(place.hours for place in places)):
        return
    outings = Outings(site, fleet or with_all_jobs((Robot("any"),), site))
    openings = _openings(fleet_hours, (*of_edges, *(place.hours for place in places)))

    @cache
    def chances(own: Hours | None) -> dict[frozenset[Hours], float]:
        """For each set of edge hours that must be avoided, the longest time there is to go."""
        longest: dict[frozenset[Hours], float] = defaultdict(float)
        for left in (left for left in openings if own in left):
            for seconds in {min(left[own], left.get(hours, 0.0)) for hours in (own, *of_edges)}:
                if seconds:
                    shut = frozenset(h for h in of_edges if left.get(h, 0.0) < seconds)
                    longest[shut] = max(longest[shut], seconds)
        return longest

    def reason(goal: Place | Edge) -> str | None:
        if not (windows := chances(goal.hours)):
            return "its hours never overlap the fleet's. Change one of them."
        if outings.allowed(goal) == math.inf:
            return None  # it is cut off at any time, or nobody has its jobs: each has its message
        times = [(outings.allowed(goal, shut), seconds) for shut, seconds in windows.items()]
        needed, seconds = min(times, key=lambda pair: pair[0] - pair[1])
        if needed == math.inf:
            return "no way there and back is open during its hours and the fleet's. Change some."
        if fleet and needed > seconds:
            return (
                f"getting there and home again takes {in_minutes(needed)} with time to spare, and "
                f"the hours leave {in_minutes(seconds)} at most. Lengthen its own, the fleet's, or "
                "those of the edges on the way."
            )
        return None

    others: list[Place] = []
    for place in places:
        if (why := reason(place)) and (place.hours or not others):
            message = f"place {quoted(place.name)} would never be served: {why}"
            yield InputFault.at([place], message, draft.place_lines[place.name])
        if why and not place.hours:  # one cause, such as the fleet's hours, may take hundreds
            others.append(place)
    if rest := others[1:]:
        yield InputFault.at(
            rest,
            f"as with {quoted(others[0].name)}, the hours of the fleet or of edges leave no time "
            f"for {quoted_list([place.name for place in rest])}.",
            draft.place_lines[rest[0].name],
        )
    for edge in edges:
        if why := reason(edge):
            a, b = site.places[edge.source], site.places[edge.target]
            yield InputFault(
                f"the edge from {quoted(a.name)} to {quoted(b.name)} would never be driven: {why}",
                draft.edge_lines.get((a.name, b.name)),
                (((a.x + b.x) / 2, (a.y + b.y) / 2),),
                a.floor,
            )
