"""What the robots carried, and which places they found overflowing."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass

from tocpur_ros.report.snapshot import Snapshot


@dataclass(frozen=True)
class RobotLoads:
    """One robot's amounts over the run."""

    name: str
    collected: float
    unloaded: float
    unloadings: int
    partial_services: int  # at which it filled up


@dataclass(frozen=True)
class PlaceOverflow:
    """The services of a place that was found over its `holds`, or was not emptied."""

    name: str
    holds: float | None
    readings: int
    overflowing: int
    most: float  # that one service took
    partial_services: int


@dataclass(frozen=True)
class LoadSummary:
    """`robots` is empty if none has a capacity. Places are judged by the `holds` of today."""

    robots: list[RobotLoads]
    places: list[PlaceOverflow]  # the most often overflowing first
    readings: int  # at places that have a `holds`
    overflowing: int


def measure_loads(snapshot: Snapshot) -> LoadSummary | None:
    """None for a patrol with no dump, no `holds` and no robot that has carried a load."""
    site, unloaded, unloadings = snapshot.site, defaultdict[str, float](float), Counter[str]()
    for (_, robot), (amount, count) in snapshot.unloadings.items():
        unloaded[robot] += amount
        unloadings[robot] += count
    holds = {name: most for name in site.servable if (most := site.places[name].holds)}
    if not (holds or unloaded or site.dumps):
        return None
    robots = [
        RobotLoads(name, collected, unloaded.get(name, 0.0), unloadings[name], partial)
        for name, collected, partial in snapshot.amounts_by_robot()
    ]
    if not (unloaded or site.dumps or any(robot.partial_services for robot in robots)):
        robots = []
    places = [PlaceOverflow(*row) for row in snapshot.amounts_by_place(holds)]
    found = [p for p in places if p.name in site.places and (p.overflowing or p.partial_services)]
    return LoadSummary(
        robots,
        sorted(found, key=lambda p: (-p.overflowing, -p.partial_services, -p.most)),
        sum(place.readings for place in places if place.holds),
        sum(place.overflowing for place in places),
    )
