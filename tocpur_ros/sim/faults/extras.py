"""What some fault schedules add to their grid: a floor above it, or loads and dumps."""

from __future__ import annotations

import random
from dataclasses import replace

from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.model import Edge, Lift, Place, Site

GROUND, UPPER = "L1", "L2"
RIDE_SECONDS, DOOR_SECONDS = 20.0, 4.0
FOR_A_FLOOR, FOR_A_DUMP = 60.0, 20.0  # metres added to each budget


def with_a_floor(rng: random.Random, site: Site, fleet: Fleet) -> tuple[Site, Fleet]:
    """Three more places, one or two lifts, and a door on each floor.

    The floors lie side by side, so that the checks need only a point to know where a robot is.
    """
    max_gap = site.places[site.depot].max_gap
    places = {name: replace(place, floor=GROUND) for name, place in site.places.items()}
    for name, x, y in (("landing", 33.0, 0.0), ("hall", 37.0, 0.0), ("lab", 37.0, 3.0)):
        places[name] = Place(name, x, y, floor=UPPER, max_gap=max_gap)
    with_a_door = rng.choice(site.edges)
    edges = [replace(e, door="gate", narrow=True) if e is with_a_door else e for e in site.edges]
    edges += [Edge("landing", "hall", 4.0), Edge("hall", "lab", 3.0, narrow=True, door="lab")]
    shafts = {"west": (("p02", -3.0), ("landing", 30.0)), "east": (("p20", 11.0), ("hall", 40.0))}
    lifts = {}
    for name in [*shafts][: rng.choice((1, 1, 2))]:
        for lobby, x in shafts[name]:
            car, floor = f"in_{name}_{places[lobby].floor}", places[lobby].floor
            places[car] = Place(car, x, places[lobby].y, serve=False, floor=floor)
            edges.append(Edge(lobby, car, 3.0, narrow=True))
        lifts[name] = Lift((f"in_{name}_{GROUND}", f"in_{name}_{UPPER}"), RIDE_SECONDS)
    site = replace(
        site,
        places=places,
        edges=tuple(edges),
        floors={GROUND: None, UPPER: None},
        doors={"gate": DOOR_SECONDS, "lab": DOOR_SECONDS},
        lifts=lifts,
    )
    return site, tuple(  # with budgets, as wherever robots take turns
        replace(
            robot,
            budget=(robot.budget or robot.allowance * robot.speed) + FOR_A_FLOOR,
            shift=None,
            dock=robot.dock and replace(robot.dock, floor=GROUND),
        )
        for robot in fleet
    )


def with_loads(rng: random.Random, site: Site, fleet: Fleet) -> tuple[Site, Fleet]:
    """Capacities that a round can fill, up to two dumps, and places that can overflow."""
    places = dict(site.places)
    plain = [n for n, p in places.items() if not (p.must_visit or p.every or p.jobs or p.hours)]
    for name in rng.sample(plain, min(len(plain), rng.choice((0, 1, 1, 2)))):
        places[name] = replace(places[name], dump=True, max_gap=None, service_time=6.0)
    site = replace(site, places=dict(places))
    for name in (name for name in site.servable if rng.random() < 0.5):
        places[name] = replace(places[name], holds=rng.uniform(1.0, 4.0))
    return replace(site, places=places), tuple(
        replace(
            robot,
            capacity=rng.uniform(2.0, 6.0),
            budget=robot.budget and robot.budget + FOR_A_DUMP,
            shift=robot.shift and robot.shift + FOR_A_DUMP / robot.speed,
        )
        for robot in fleet
    )
