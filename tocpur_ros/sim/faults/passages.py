"""Invariants of doors and lifts, judged from the simulation's truth, and crashes in them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

from tocpur_ros.base.settings import RunState
from tocpur_ros.robot.passages.driver import POLL_SECONDS
from tocpur_ros.sim.faults.fleet import ScheduledFleet
from tocpur_ros.sim.faults.injector import PLANNER, Crash
from tocpur_ros.sim.faults.schedules import Stage
from tocpur_ros.sim.faults.turns import lies_between
from tocpur_ros.site.fleet import Passage
from tocpur_ros.site.model import Point

IN_THE_CAR, AT_ITS_DOORS = 1.0, 1.5  # metres from a lift's stop
LONGEST_HOLD = 2.0  # seconds for which an idle robot may hold a door or a lift that it is clear of
LONGEST_STAY = 15.0  # seconds for which it may stand in one


class Thresholds:
    """Checks that robots pass only what is open, that nothing closes on one, and none is kept."""

    def __init__(self, fleet: ScheduledFleet) -> None:
        self._fleet, self._building, site = fleet, fleet.building, fleet.scenario.site
        at = {name: (place.x, place.y) for name, place in site.places.items()}
        self._doors = {e.door: (at[e.source], at[e.target]) for e in site.edges if e.door}
        self._cars = {at[stop]: (lift, site.places[stop].floor) for stop, lift in site.cars.items()}
        self._found: list[str] = []
        self._since: dict[object, float] = {}  # for what must not last
        self._calm_at: dict[tuple[str, str], float] = {}  # by lift and robot, on the robot's clock
        self._kills = [*fleet.schedule.ambushes]
        for name, body in fleet.bodies.items() if site.passages else ():
            body.on_event = partial(self._look, name)

    def on_drive(self, robot: str, start: Point, end: Point) -> None:
        building, now = self._building, self._fleet.bodies[robot].time
        for door, (a, b) in self._doors.items() if start != end else ():
            is_on_it = lies_between(a, b, start) and lies_between(a, b, end)
            half, sides = math.dist(a, b) / 2, sorted((math.dist(a, start), math.dist(a, end)))
            is_open = building.doors.get((door, robot), math.inf) <= now
            if is_on_it and sides[0] < half < sides[1] and not is_open:
                self._found.append(f"{robot} drives through the shut door {door}")
        for car, (name, floor) in self._cars.items() if start != end else ():
            lift, before, after = building.lifts[name], math.dist(car, start), math.dist(car, end)
            is_open = lift.is_open and (lift.session, lift.floor) == (robot, floor)
            if min(before, after) < IN_THE_CAR and not is_open:
                self._found.append(f"{robot} drives in lift {name}, which is not open for it there")
            is_warned = now - self._calm_at.get((name, robot), now) > POLL_SECONDS
            if after <= IN_THE_CAR < before and name in building.on_fire and is_warned:
                self._found.append(f"{robot} boards lift {name} in fire mode")

    def _look(self, robot: str) -> None:
        """Check the robot after each turn of its executor, and crash that if a kill is due."""
        body, building = self._fleet.bodies[robot], self._building
        for name in building.lifts.keys() - building.on_fire:
            self._calm_at[name, robot] = body.time
        inside, stage = self._inside(robot), None
        if inside and inside.kind == "door":
            stage = Stage.IN_A_DOOR
            if (inside.name, robot) not in building.doors:
                self._found.append(f"door {inside.name} closes on {robot}")
        elif inside:
            lift, away = building.lifts[inside.name], self._metres_to_a_car(robot)
            if lift.session != robot or (away > IN_THE_CAR and not lift.is_open):
                self._found.append(f"lift {inside.name} closes on {robot}, or leaves with it")
            stage = Stage.AT_THE_CAR if away else Stage.ARRIVED if lift.is_open else Stage.RIDING
        elif held := [lift for lift in building.lifts.values() if lift.session == robot]:
            stage = Stage.BEFORE_THE_CAR if held[0].is_open else Stage.CALLING
        if (
            self._kills
            and stage is self._kills[0][0]
            and self._fleet.now.steady > self._kills[0][1]
        ):
            del self._kills[0]
            raise Crash

    def violations(self) -> Iterator[str]:
        """Call after each step."""
        fleet, building, now = self._fleet, self._building, self._fleet.now.steady
        holders = {robot for _, robot in building.doors}
        holders |= {lift.session for n, lift in building.lifts.items() if n not in building.silent}
        lasting, is_paused = {}, fleet.run_state is RunState.PAUSED
        is_in_charge = not (is_paused or PLANNER in fleet.down or fleet.has_a_bad_network)
        for robot in sorted(holders & fleet.bodies.keys() - fleet.down):
            executor, supervisor = fleet.executors[robot], fleet.planner.roster.supervisors[robot]
            if executor.busy:
                continue
            if not self._is_on_a_doorway(robot):
                lasting[f"{robot} keeps a door or a lift that it is clear of"] = LONGEST_HOLD
            elif is_in_charge and not supervisor.fault:
                lasting[f"{robot} is left in a doorway or a car"] = LONGEST_STAY
        self._since = {what: self._since.get(what, now) for what in lasting}
        yield from (what for what, most in lasting.items() if now - self._since[what] > most)
        yield from self._found

    def _metres_to_a_car(self, robot: str) -> float:
        return min(math.dist(car, self._fleet.bodies[robot].true_point) for car in self._cars)

    def _inside(self, robot: str) -> Passage | None:
        """The door or the lift that would hit the robot, or take it along."""
        point = self._fleet.bodies[robot].true_point
        for door, (a, b) in self._doors.items():
            if math.dist(point, ((a[0] + b[0]) / 2, (a[1] + b[1]) / 2)) < AT_ITS_DOORS / 2:
                return Passage("door", door) if lies_between(a, b, point) else None
        near = (
            name for car, (name, _) in self._cars.items() if math.dist(car, point) < AT_ITS_DOORS
        )
        return next((Passage("lift", name) for name in near), None)

    def _is_on_a_doorway(self, robot: str) -> bool:
        site, point = self._fleet.scenario.site, self._fleet.bodies[robot].true_point
        ways = (e for e in site.edges if e.door or {e.source, e.target} & site.cars.keys())
        lines = (site.polyline(edge.source, edge.target) for edge in ways)
        return point in self._cars or any(
            lies_between(a, b, point) and point not in (a, b) for a, b in lines
        )
